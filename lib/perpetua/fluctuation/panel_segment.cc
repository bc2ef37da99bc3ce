#include "perpetua/fluctuation/panel_segment.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace perpetua {
namespace {

using legendre::Series;

// Slopes may be this much less accurate than values.
constexpr double kSlopeWeight = 0.02;

}  // namespace

PanelSegment::PanelSegment(const Embedding& embedding, const Rewards& rewards,
                           std::span<const int> actions, const RateFunction& rate, Interval domain)
    : PanelSegment(SolvePanel(embedding, rewards, actions, rate, domain), actions, domain) {}

PanelSegment::PanelSegment(PanelSeries series, std::span<const int> actions, Interval domain)
    : Segment(domain, static_cast<int>(series.values.cols()) - 1,
              static_cast<int>(series.lower_trace.rows())),
      series_(std::move(series)),
      regimes_(static_cast<int>(actions.size())) {
  MutableTrace(kDown) = std::exchange(series_.lower_trace, {});
  MutableTrace(kUp) = std::exchange(series_.upper_trace, {});
  for (int i = 0; i < regimes_; ++i) waiting_ |= actions[i] == kWaits ? Only(i) : 0;
}

Series PanelSegment::Resolve(const Matrix& table, int regime, const Unknowns& unknowns) const {
  const auto rows = RowsOf(table, regime);
  Series series = rows.col(unknowns_);
  for (int j = 0; j < unknowns_; ++j) series += unknowns[j] * rows.col(j);
  return series;
}

Series PanelSegment::PolynomialsAt(double x) const {
  return legendre::At((x - domain_.lower) / domain_.Width());
}

PanelSegment::JetSeries PanelSegment::SeriesOf(int regime, const Unknowns& unknowns) const {
  JetSeries series;
  series.col(0) = Resolve(series_.values, regime, unknowns);
  series.col(1) = Has(waiting_, regime)
                      ? Resolve(series_.slopes, regime, unknowns)
                      : Series(legendre::Derivative(series.col(0)) / domain_.Width());
  series.col(2) = legendre::Derivative(series.col(1)) / domain_.Width();
  return series;
}

Jet PanelSegment::JetAt(const JetSeries& series, double x) const {
  const Series polynomials = PolynomialsAt(x);
  return {series.col(0).dot(polynomials), series.col(1).dot(polynomials),
          series.col(2).dot(polynomials)};
}

Jet PanelSegment::Value(int regime, double x, const Unknowns& unknowns) const {
  return JetAt(SeriesOf(regime, unknowns), x);
}

double PanelSegment::AfterJumps(int regime, double x, const Unknowns& unknowns) const {
  return Resolve(series_.after_jumps, regime, unknowns).dot(PolynomialsAt(x));
}

// The last terms of a series show what it leaves out. A layer too thin to show there shows as a
// step between the series and the trace.
double PanelSegment::Error(const Unknowns& unknowns, double floor) const {
  double worst = 0;
  for (int i = 0; i < regimes_; ++i) {
    const Series value = Resolve(series_.values, i, unknowns);
    const Series slope = Resolve(series_.slopes, i, unknowns);
    double error = 3 * std::max(value.tail<2>().cwiseAbs().sum(),
                                kSlopeWeight * slope.tail<2>().cwiseAbs().sum());
    for (const int end : {kDown, kUp}) {
      const auto step = [&](int row, const Series& series) {
        return std::abs(ResolveTrace(end, row, unknowns) - series.dot(legendre::AtEnd(end)));
      };
      if (Has(waiting_, i)) error = std::max(error, step(i, value));
      if (Has(series_.exact_slopes, i))
        error = std::max(error, kSlopeWeight * step(regimes_ + i, slope));
    }
    const double size = std::abs(value[0]) + kSlopeWeight * std::abs(slope[0]);
    worst = std::max(worst, error / std::max(floor, size));
  }
  return worst;
}

double PanelSegment::AppendTo(Curve& curve, int regime, const Unknowns& unknowns,
                              double tolerance) const {
  const JetSeries series = SeriesOf(regime, unknowns);
  return curve.AddFit(domain_, [&](double x) { return JetAt(series, x); }, tolerance, 4);
}

}  // namespace perpetua
