#ifndef PERPETUA_METHODS_EUROPEAN_TERMINAL_LAW_H_
#define PERPETUA_METHODS_EUROPEAN_TERMINAL_LAW_H_

#include <complex>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/model/process.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/problem/problem.h"

namespace perpetua::european {

// The law of Y, the change in log spot^power until the expiry, under the discount D. An everlasting
// option's expiry is exponential.
class TerminalLaw {
 public:
  // Requires constant discount rates and no cash dividend.
  static absl::StatusOr<TerminalLaw> Of(const Problem& problem);

  int regimes() const { return legs_[0].process.size(); }

  // Where Y's law has an atom or its sharpest peak.
  double center() const { return center_; }

  // The least variance that diffusion gives Y.
  double variance() const { return variance_; }

  bool IsNormal() const {
    return regimes() == 1 && !legs_[0].process.HasJumps() && expiry_rate_ == 0;
  }

  // The real z for which exp(z Y) has a mean.
  Interval Strip() const;

  // E[D exp(z (Y - center) - log_unit); no bankruptcy], from each regime.
  void Transform(std::complex<double> z, double log_unit,
                 std::span<std::complex<double>> from_regimes) const;

  // An upper bound on the log of that for a real z and no unit. It is exact with one regime.
  double LogBound(double z) const;

  // E[D], from each regime.
  std::vector<double> Discounts() const;

  // Jumps of nearly one size make the transform rise again after it has faded. Up to the frequency
  // `until`, it may have peaks that are only `width` wide.
  struct Echoes {
    double until = 0;
    double width = kInfinity;
  };
  Echoes EchoesOnLine(double real_part) const;

  // Of one call of Transform, in the units of Context::Spend.
  double Work() const;

 private:
  // A time in which the regimes' parameters differ from one another by constant amounts, so that
  // only their means matter.
  struct Leg {
    double length;
    Process process;
    double reference_drift = 0;
    double log_drop = 0;  // With an exponential expiry: of spot^power, by a dividend at its end.
  };

  std::complex<double> Growth(const Leg& leg, int regime, std::complex<double> z) const;

  // The mean of exp(the integral of growth(leg, regime)) along the chain, from each regime.
  template <typename GrowthOf>
  void Propagate(GrowthOf growth, std::span<std::complex<double>> from_regimes) const;

  // The same for an exponential expiry, with a factor drop^z for each dividend until then. The
  // regimes may be taken for one.
  template <typename GrowthOf>
  void Average(GrowthOf growth, std::complex<double> z,
               std::span<std::complex<double>> from_regimes) const;

  double FastestGrowth(const Leg& leg, double z) const;

  std::vector<Leg> legs_;
  double expiry_rate_ = 0;
  double maturity_ = 0;
  double power_ = 1;
  double center_ = 0;
  double variance_ = 0;
};

}  // namespace perpetua::european

#endif  // PERPETUA_METHODS_EUROPEAN_TERMINAL_LAW_H_
