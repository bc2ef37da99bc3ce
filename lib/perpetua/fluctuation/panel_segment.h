#ifndef PERPETUA_FLUCTUATION_PANEL_SEGMENT_H_
#define PERPETUA_FLUCTUATION_PANEL_SEGMENT_H_

#include <span>

#include "perpetua/fluctuation/panel_series.h"
#include "perpetua/fluctuation/segment.h"

namespace perpetua {

// Work, for a value and for each of its unknowns.
inline constexpr double kWorkPerPanelValue = 200;
inline constexpr double kWorkPerPanelUnknown = 20;

// A spectral element, for an interval on which discount rates vary. The arguments are those of
// SolvePanel().
class PanelSegment final : public Segment {
 public:
  // The Legendre series of a value and of its two derivatives.
  using JetSeries = Eigen::Matrix<double, legendre::kTerms, 3>;

  PanelSegment(const Embedding& embedding, const Rewards& rewards, std::span<const int> actions,
               const RateFunction& rate, Interval domain);

  JetSeries SeriesOf(int regime, const Unknowns& unknowns) const;

  Jet Value(int regime, double x, const Unknowns& unknowns) const override;
  double ValueWork() const override {
    return kWorkPerPanelValue + kWorkPerPanelUnknown * unknowns_;
  }
  double AfterJumps(int regime, double x, const Unknowns& unknowns) const override;
  double Error(const Unknowns& unknowns, double floor) const override;
  bool CanRefine() const override { return true; }
  double ShortestScale() const override { return domain_.Width() / 8; }
  double AppendTo(Curve& curve, int regime, const Unknowns& unknowns,
                  double tolerance) const override;

 private:
  PanelSegment(PanelSeries series, std::span<const int> actions, Interval domain);

  legendre::Series Resolve(const Matrix& table, int regime, const Unknowns& unknowns) const;
  legendre::Series PolynomialsAt(double x) const;
  Jet JetAt(const JetSeries& series, double x) const;

  PanelSeries series_;
  int regimes_;
  RegimeSet waiting_ = 0;
};

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_PANEL_SEGMENT_H_
