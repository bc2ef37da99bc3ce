// A convex payoff's price only rises with volatility. With a maturity, its Black variance is nearly
// linear in the model's, so a few secant steps find the target. Otherwise the price is scanned
// upward over a ladder of volatilities until it crosses the target, and the crossing is refined.
// Prices that may rise and fall, as with a cap, take small steps from 0, and the scan looks into
// each peak and trough that it passes.

#include "perpetua/pricing/volatility_search.h"

#include <algorithm>
#include <boost/math/tools/minima.hpp>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "perpetua/cache/memoize.h"
#include "perpetua/methods/solve.h"
#include "perpetua/numerics/safe_range.h"
#include "perpetua/pricing/black_variance.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/pricing/price_alone.h"
#include "perpetua/pricing/request.h"
#include "perpetua/problem/refusals.h"

namespace perpetua {
namespace {

using Finding = VolatilityFinding;

// The rounding of a price that a formula gives, as a share of it.
constexpr double kFormulaRounding = 1e-14;
// A price within this share of the target, and within its own error, is the target.
constexpr double kSamePrice = 1e-9;
// Beyond this share of the target, a large error does not excuse a miss. The last step, and the
// last miss, are also this much smaller than the variance and the error.
constexpr double kMostExcused = 1e-4;
constexpr double kLastStepShare = 1e-3;
// The volatility that is tried as "a small one". Where one exercises, the price is exact.
constexpr double kSmallVolatility = 1e-3;
constexpr double kSmallExercisedVolatility = 1e-6;
// A price that may not be monotone is scanned from this volatility, in short steps.
constexpr double kFirstScanned = 0.01;
constexpr double kScanRatio = 1.4;
// A dip need only be placed well enough to show whether it reaches the target.
constexpr int kMostDipSteps = 20;
constexpr int kDipBits = 16;
// See IsTooLow.
constexpr double kLeastPerpetualVolatility = 1e-9;
// Halving toward finite prices ends after this many steps, or this near the brink.
constexpr int kMostBrinkSteps = 50;
constexpr double kBrinkShare = 1e-7;
// A root is wanted to about 11 digits, which is more than any price supports.
constexpr int kRootBits = 36;
constexpr int kMostRootSteps = 80;
// A root that misses by this many errors, and this share of the target, is a jump in the price.
constexpr double kErrorsOfJump = 10;
constexpr double kShareOfJump = 1e-6;
// A price that is the same at this multiple of the volatility has reached its limit.
constexpr double kSlightlyHigher = 1.01;

// The tolerances of trials that only find the way, and of one that only goes into a message.
enum class Effort { kFull, kRough, kRoughest };
constexpr double kRough = 1e-3;
constexpr double kRoughest = 1e-2;

// A price that is too large to compute counts as infinite.
struct Trial {
  double volatility;
  double price;
  double error = 0;
  bool exercised = false;
  std::vector<Warning> warnings{};
};

class Search {
 public:
  Search(PriceRequest request, const VolatilityScale& scale, double target, Context& context)
      : request_(std::move(request)),
        scale_(scale),
        target_(target),
        context_(context),
        tolerance_(request_.tolerance) {
    const Problem problem = Compile(request_);
    rises_ = TraitsOf(problem).rises_with_volatility;
    gains_by_roughness_ = IsSolvedOnMesh(problem);
  }

  absl::StatusOr<Finding> Run() {
    std::optional<Finding> answer =
        rises_ && request_.contract.maturity > 0.0 ? BySecant() : std::nullopt;
    if (!answer) {
      const Trial still = Try(0);
      answer = Matches(still) ? AtZero(still) : Scan(still);
    }
    if (!failure_.ok()) return failure_;
    return *std::move(answer);
  }

 private:
  // Boost's solvers cannot pass a status along, so a failure is kept and ends the search by
  // seeming to be the answer.
  Trial Try(double volatility, Effort effort = Effort::kFull) {
    if (!failure_.ok()) return {volatility, target_};
    scale_.Apply(volatility, request_);
    request_.tolerance = tolerance_;
    if (effort != Effort::kFull && gains_by_roughness_) {
      request_.tolerance =
          std::max(tolerance_.value_or(0), effort == Effort::kRough ? kRough : kRoughest);
    }
    const absl::StatusOr<PriceResult> result = PriceAlone(request_, context_);
    if (!result.ok()) {
      if (IsUnbounded(result.status()) || absl::IsOutOfRange(result.status())) {
        met_unbounded_ = true;
        return {volatility, kInfinity};
      }
      failure_ = result.status();
      return {volatility, target_};
    }
    Widen({volatility, result->prices[0]});
    // An approximation's distance from the truth does not blur its own price.
    const double error = request_.method == Method::kPowerLaw ? kFormulaRounding * result->prices[0]
                                                              : result->error_estimate;
    return {volatility, result->prices[0], error, result->exercise_now[0] != 0, result->warnings};
  }

  void Widen(Finding::Attained trial) {
    if (trial.price < lowest_.price) lowest_ = trial;
    if (trial.price > highest_.price) highest_ = trial;
  }

  double Excess(const Trial& trial) const { return trial.price - target_; }

  // An exercised price is the payoff, which is exact.
  bool Matches(const Trial& trial) const {
    return std::abs(Excess(trial)) <= (trial.exercised
                                           ? kFormulaRounding * target_
                                           : std::min(trial.error, kSamePrice * target_));
  }

  double VarianceOf(double price) const {
    const Contract& contract = request_.contract;
    const double level = std::pow(request_.spots[0], contract.power);
    const double strike = StrikesOf(request_)[0];
    const double payoff =
        std::max(contract.type == OptionType::kCall ? level - strike : strike - level, 0.0);
    return BlackVariance(level, strike, price - payoff) /
           (contract.power * contract.power * *contract.maturity);
  }

  // A refusal, if the target is clearly beyond the prices at the two ends.
  std::optional<Finding> RefuseBeyondEnds(const Trial& still) {
    const Trial wild = Try(kHighestVolatility, Effort::kRough);
    if (Excess(still) <= (still.exercised ? kFormulaRounding * target_ : still.error) &&
        -Excess(wild) <= wild.error)
      return std::nullopt;
    return Refuse(Finding::Kind::kNone);
  }

  // Works in squared volatilities. Nothing if the answer is not a plain root, or is slow to come.
  std::optional<Finding> BySecant() {
    constexpr int kMostTrials = 14;         // A secant search that takes more is left to the scan.
    constexpr double kRoughUntil = 0.05;    // The step, over the variance.
    constexpr double kAsGoodAsZero = 0.02;  // Of the target's Black variance.
    constexpr double kClearChange = 10;  // Of two prices, over their errors, to trust their slope.
    const double goal = VarianceOf(target_);
    if (!(goal > 0 && goal < kHighestVolatility * kHighestVolatility))
      return RefuseBeyondEnds(Try(0, goal > 0 ? Effort::kRoughest : Effort::kRough));
    Interval bracket{-kInfinity, kHighestVolatility * kHighestVolatility};
    double variance = goal;
    double slope = 1;
    bool is_rough = true;
    bool has_tried_zero = false;
    std::optional<Trial> last;
    for (int trials = 0; trials < kMostTrials && failure_.ok(); ++trials) {
      const Trial trial = Try(std::sqrt(variance), is_rough ? Effort::kRough : Effort::kFull);
      const double reached = VarianceOf(trial.price);
      const bool is_plain = !trial.exercised && reached > 0 && reached < kInfinity;
      if (variance == 0 && Excess(trial) > trial.error) return RefuseBeyondEnds(trial);
      if (variance == 0 && is_rough && Excess(trial) >= -trial.error) {
        is_rough = false;
        continue;
      }
      if (variance == 0 && Excess(trial) >= -kSamePrice * target_) {
        if (!Matches(trial)) return std::nullopt;
        return is_plain ? std::optional<Finding>(Finding{Finding::Kind::kOne, 0, trial.warnings})
                        : std::nullopt;
      }
      if (std::abs(Excess(trial)) > trial.error)
        (Excess(trial) < 0 ? bracket.lower : bracket.upper) = variance;
      if (is_plain && last &&
          std::abs(trial.price - last->price) >
              (is_rough ? 1 : kClearChange) * std::min(trial.error, last->error)) {
        slope =
            (reached - VarianceOf(last->price)) / (variance - last->volatility * last->volatility);
      }
      double next = variance + (goal - reached) / slope;
      const bool is_within = is_plain && slope > 0 && next > bracket.lower && next < bracket.upper;
      // The last step needs no check once it is smaller than the price's error, and than itself.
      if (is_within && !is_rough && next > 0 &&
          std::abs(Excess(trial)) <= std::min(trial.error, kMostExcused * target_) &&
          std::abs(next - variance) < kLastStepShare * variance) {
        return Finding{Finding::Kind::kOne, std::sqrt(next), trial.warnings};
      }
      if (!is_within)
        next = std::min(std::midpoint(std::max(bracket.lower, 0.0), bracket.upper),
                        4 * std::max(variance, goal));
      // A small volatility is the dearest to solve, and 0 may be the answer.
      if (next < kAsGoodAsZero * goal && bracket.lower < 0 && variance > 0 && !has_tried_zero)
        next = 0;
      has_tried_zero |= next <= 0;
      is_rough &= std::abs(next - variance) > kRoughUntil * variance;
      if (is_plain) last = trial;
      variance = std::max(next, 0.0);
    }
    return std::nullopt;
  }

  // The target is the price without volatility: 0 is the answer unless a small one gives it too.
  Finding AtZero(const Trial& still) {
    if (Matches(Try(still.exercised ? kSmallExercisedVolatility : kSmallVolatility)))
      return RefuseRange();
    return Finding{Finding::Kind::kOne, 0, still.warnings};
  }

  Finding Scan(Trial last) {
    std::optional<Trial> before_last;
    for (double volatility = rises_ ? 0.25 : kFirstScanned;;
         volatility *= rises_ ? 3 : kScanRatio) {
      const Trial next = Try(std::min(volatility, kHighestVolatility));
      if (next.exercised && Matches(next)) return RefuseRange();
      if ((Excess(last) < 0) != (Excess(next) < 0) || Excess(next) == 0) {
        if (const std::optional<Trial> root = Refine(last, next)) return Accept(*root);
      } else if (!rises_ && before_last) {
        const std::optional<Trial> turn = TurnToward(*before_last, last, next);
        if (turn && (Excess(*turn) < 0) != (Excess(last) < 0)) {
          if (const std::optional<Trial> root = Refine(*before_last, *turn)) return Accept(*root);
        }
      }
      if (volatility >= kHighestVolatility || !failure_.ok()) return Refuse(Finding::Kind::kNone);
      before_last = std::exchange(last, next);
    }
  }

  // The peak or trough between the outer trials, if the middle one shows that there is one.
  std::optional<Trial> TurnToward(const Trial& left, const Trial& middle, const Trial& right) {
    const double side = Excess(middle) < 0 ? -1 : 1;
    const double depth =
        std::min(side * (left.price - middle.price), side * (right.price - middle.price));
    const double rise =
        std::max(side * (left.price - middle.price), side * (right.price - middle.price));
    if (!(depth >= 0 && rise > 2 * middle.error && rise < kInfinity)) return std::nullopt;
    std::uintmax_t iterations = kMostDipSteps;
    const auto distance = [&](double volatility) { return side * Excess(Try(volatility)); };
    return Try(boost::math::tools::brent_find_minima(distance, left.volatility, right.volatility,
                                                     kDipBits, iterations)
                   .first);
  }

  // A perpetual's search that gets this near 0 is closing in on a jump in the price, and would go
  // on to find roots in rounding noise.
  bool IsTooLow(double volatility) const {
    return volatility < kLeastPerpetualVolatility && !request_.contract.maturity;
  }

  // Nothing if the price jumps over the target, as a perpetual's can at volatility 0 or to
  // infinity.
  std::optional<Trial> Refine(Trial low, Trial high) {
    // The solver below needs finite prices, and is slow on the flat stretch where one exercises.
    for (int i = 0; i < kMostBrinkSteps && (std::isinf(low.price + high.price) || low.exercised);
         ++i) {
      // Solvers lose their footing on the very brink of an unbounded value.
      if (std::isinf(low.price + high.price) &&
          low.volatility > (1 - kBrinkShare) * high.volatility)
        break;
      if (IsTooLow(high.volatility)) break;
      const Trial middle = Try((low.volatility + high.volatility) / 2);
      ((Excess(middle) < 0) == (Excess(low) < 0) ? low : high) = middle;
    }
    if (std::isinf(low.price + high.price)) return std::nullopt;
    Trial best = std::abs(Excess(low)) < std::abs(Excess(high)) ? low : high;
    const auto excess = [&](double volatility) {
      if (IsTooLow(volatility)) return 0.0;
      const Trial trial = Try(volatility);
      if (std::abs(Excess(trial)) <= std::abs(Excess(best))) best = trial;
      // More digits than the price has would be noise.
      const bool close = std::abs(Excess(trial)) <
                             kLastStepShare * std::min(trial.error, kMostExcused * target_) &&
                         !trial.exercised;
      return close ? 0 : std::clamp(Excess(trial), -kNearInfinity, kNearInfinity);
    };
    std::uintmax_t iterations = kMostRootSteps;
    if (low.volatility < high.volatility) {
      boost::math::tools::toms748_solve(
          excess, low.volatility, high.volatility, Excess(low), Excess(high),
          boost::math::tools::eps_tolerance<double>(kRootBits), iterations);
    }
    if (std::abs(Excess(best)) > kErrorsOfJump * best.error + kShareOfJump * target_)
      return std::nullopt;
    return best;
  }

  // A price that has reached its limit is the same for every higher volatility.
  Finding Accept(const Trial& root) {
    const Trial higher =
        Excess(root) == 0 ? Try(kSlightlyHigher * root.volatility) : Trial{0, kInfinity};
    if (Excess(higher) == 0) return RefuseRange();
    return Finding{Finding::Kind::kOne, root.volatility, root.warnings};
  }

  Finding RefuseRange() {
    for (const double volatility : {0.03, 0.1, 0.3, 1.0, 3.0, 10.0, kHighestVolatility})
      Try(volatility);
    return Refuse(Finding::Kind::kRange);
  }

  Finding Refuse(Finding::Kind kind) const {
    return {.kind = kind, .lowest = lowest_, .highest = highest_, .met_unbounded = met_unbounded_};
  }

  PriceRequest request_;
  const VolatilityScale& scale_;
  double target_;
  Context& context_;
  std::optional<double> tolerance_;
  bool gains_by_roughness_;
  bool rises_;
  absl::Status failure_;
  bool met_unbounded_ = false;
  Finding::Attained lowest_{.price = kInfinity};
  Finding::Attained highest_{.price = -kInfinity};
};

}  // namespace

absl::StatusOr<VolatilityFinding> SearchVolatility(PriceRequest request,
                                                   const VolatilityScale& scale, double price,
                                                   Context& context) {
  request.region_times.clear();
  const CacheBypass bypass(context);
  return Search(std::move(request), scale, price, context).Run();
}

}  // namespace perpetua
