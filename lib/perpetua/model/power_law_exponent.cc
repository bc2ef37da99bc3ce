#include "perpetua/model/power_law_exponent.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/model/jump_kernel.h"
#include "perpetua/numerics/safe_range.h"
#include "perpetua/numerics/sign_change.h"

namespace perpetua {
namespace {

constexpr double kCutProbability = 1e-15;
constexpr double kLargestExponent = 1e100;

// Jumps may be cut only if few leave less than this share of the spot.
constexpr double kDeepFall = 0.1;
// The cut is placed to this, and used from just short of the exponent 1, where the moment may
// diverge.
constexpr double kCutAccuracy = 1e-9;
constexpr double kCutFrom = 0.99;
// At a rate of 0 the search starts clear of the root at 0.
constexpr double kFirstExponent = 1e-10;

// The integral of exp(-exponent * size) - 1 against a measure, with the cut where it applies.
class Moment {
 public:
  explicit Moment(const JumpMeasure& measure) : measure_(measure) {
    const double intensity = measure.UpIntensity() + measure.DownIntensity();
    ruins_ = measure.BankruptcyIntensity() > 0 &&
             measure.BankruptcyIntensity() >= kCutProbability * intensity;
    // The density of log(1 + return) has the tail exp(size) when the returns' is smooth at -1.
    if (measure.Strip().lower != -1 || intensity == kInfinity || measure.AsPhaseType()) return;
    const JumpKernel kernel({std::shared_ptr<void>(), &measure}, 1, {0, 0});
    const auto room = [&](double size) {
      double mass = 0;
      for (const Atom& node : kernel.Nodes({.upper = size})) mass += node.intensity;
      return kCutProbability * intensity - mass;
    };
    may_cut_ = room(std::log(kDeepFall)) > 0;
    const Interval reach = kernel.Reach();
    const double quantile =
        FindSignChange(room, reach.lower, reach.upper, reach.Width() / 8, kCutAccuracy)
            .value_or(reach.lower);
    kept_ = kernel.Nodes({.lower = quantile});
  }

  // The exponents below this have a moment.
  double Limit() const {
    if (ruins_) return 0;
    return may_cut_ ? kLargestExponent : std::min(kLargestExponent, -measure_.Strip().lower);
  }

  double At(double exponent) const {
    return may_cut_ && exponent > kCutFrom ? Cut(exponent) : measure_.Exponent(-exponent).real();
  }

  // Whether the law has a quantile to cut at, allowed or not, and the moment after that cut.
  bool ReachesRuin() const { return !kept_.empty(); }
  double Cut(double exponent) const {
    double sum = 0;
    for (const Atom& node : kept_) sum += node.intensity * std::expm1(-exponent * node.size);
    return sum;
  }

 private:
  const JumpMeasure& measure_;
  bool ruins_ = false;
  bool may_cut_ = false;
  std::vector<Atom> kept_;
};

}  // namespace

std::optional<double> PowerLawMoment(const JumpMeasure& measure, double exponent) {
  const Moment moment(measure);
  if (exponent >= moment.Limit()) return std::nullopt;
  const double value = moment.At(exponent);
  return std::isfinite(value) ? std::optional(value) : std::nullopt;
}

std::optional<double> PowerLawExponent(const Regime& regime) {
  const double rate = *regime.discount.Constant();
  std::optional<Moment> moment;
  if (regime.jumps) moment.emplace(*regime.jumps);
  const auto without_jumps = [&](double exponent) {
    return rate +
           exponent * (regime.drift - 0.5 * regime.volatility * regime.volatility * exponent);
  };
  // Dividing by the exponent removes the root that a rate of 0 has at 0.
  const auto room = [&](double exponent) {
    return (without_jumps(exponent) - (moment ? moment->At(exponent) : 0)) / exponent;
  };
  const double limit = moment ? moment->Limit() : kLargestExponent;
  const double start = rate > 0 ? kNearZero : kFirstExponent;
  if (limit <= start || !(room(start) > 0)) return std::nullopt;
  // The pole at 1 always makes a root. One that only the pole explains stands for a larger one.
  if (limit == 1 && moment->ReachesRuin() && without_jumps(1) >= moment->Cut(1)) {
    return std::nullopt;
  }
  return FindSignChange(room, start, limit, 1);
}

}  // namespace perpetua
