// Plain puts and calls with a maturity share their solves: a scout finds each volatility roughly,
// and patches then find it exactly, in rounds of narrower patches and tighter solves. Whatever else
// there is, and whatever that leaves, has a search of its own.

#include "perpetua/quotes/series.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/parts.h"
#include "perpetua/methods/solve.h"
#include "perpetua/model/process.h"
#include "perpetua/numerics/standard_normal.h"
#include "perpetua/pricing/black_variance.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/pricing/price_alone.h"
#include "perpetua/pricing/volatility_search.h"
#include "perpetua/quotes/lone_target.h"
#include "perpetua/quotes/patch.h"
#include "perpetua/quotes/quote_checks.h"
#include "perpetua/quotes/scout.h"

namespace perpetua {
namespace {

// Of the spot and the strike: what decimals lose when a payoff is worked out from them.
constexpr double kPayoffRounding = 4 * std::numeric_limits<double>::epsilon();

// A smaller time value is followed at this level, which reprices it well enough.
constexpr double kLeastLevel = 0.3 * SeriesSetting::kRepricing;

// The scout's lowest volatility. Jumps have a price without any, and are dear to solve with little.
constexpr double kLowestForBlackScholes = 0.1 / 64;
constexpr double kLowestOtherwise = 0.025;

constexpr int kMostRounds = 6;
// A patch spans at most this ratio of volatilities, beside a margin for their estimates.
constexpr double kFirstSpan = 2.2;
constexpr double kMargin = 1.05;
// Early exercise weighs the dividends against the interest on the strike. So over a patch's
// strikes, the yield that they amount to varies by no more than this, over at least so many years.
constexpr double kYieldSpan = 0.01;
constexpr double kLeastYieldTime = 0.5;
constexpr size_t kMostLevelsInPatch = 2048;  // Bounds the memory, and lets threads share a series.

// The first tolerance on a mesh, over that of a volatility. A mesh is finer where prices are
// smaller, so its errors follow vega.
constexpr double kBlackScholesShare = 0.02;
constexpr double kJumpsShare = 0.1;
// Below this range prices need only be repriced, and above it a looser solve saves nothing.
constexpr Interval kUsefulTolerances = {1e-6, 1e-2};

constexpr double kWorkPerTarget = 600;
constexpr double kWorkPerStop = 10;

// Parts levels into runs, each as long as `fits(first, last, member)` allows for its member with
// the least `span`.
template <typename Fits>
std::vector<std::span<Level*>> Runs(std::span<Level*> levels, double Level::* span, Fits fits) {
  std::vector<std::span<Level*>> runs;
  while (!levels.empty()) {
    const Level* strictest = levels[0];
    size_t size = 1;
    for (; size < std::min(levels.size(), kMostLevelsInPatch); ++size) {
      if (levels[size]->*span < strictest->*span) strictest = levels[size];
      if (!fits(levels[0], levels[size], strictest)) break;
    }
    runs.push_back(levels.first(size));
    levels = levels.subspan(size);
  }
  return runs;
}

class SeriesSolver {
 public:
  SeriesSolver(const SeriesSetting& setting, const Problem& problem, Context& context)
      : setting_(setting),
        context_(context),
        path_(problem, setting.regime()),
        maturity_(*problem.claim.maturity),
        sign_(problem.claim.payoff.Sign()),
        is_black_scholes_(Process(problem.dynamics.model).IsBlackScholes()),
        has_formula_(is_black_scholes_ && path_.NeverPaysToExercise() && !setting.has_cash &&
                     setting.scale.IsUniform()),
        first_tolerance_(IsSolvedOnMesh(Simplest(problem))
                             ? (is_black_scholes_ ? kBlackScholesShare : kJumpsShare) *
                                   std::clamp(setting.tolerance, kUsefulTolerances.lower,
                                              kUsefulTolerances.upper)
                             : kTightestSolve) {}

  absl::Status Run(std::span<Target> targets) {
    for (Target& target : targets) {
      PERPETUA_RETURN_IF_ERROR(context_.Spend(kWorkPerTarget + kWorkPerStop * path_.size()));
      Begin(target);
    }
    for (std::vector<Level*>& family : OpenFamilies()) {
      std::erase_if(family, [](const Level* level) { return level->volatility == 0; });
      PERPETUA_RETURN_IF_ERROR(Scout(setting_, family,
                                     is_black_scholes_ ? kLowestForBlackScholes : kLowestOtherwise,
                                     context_));
    }
    for (int round = 0; round < kMostRounds; ++round) {
      PERPETUA_RETURN_IF_ERROR(CompareWithMinimum());
      std::vector<Patch> patches;
      for (std::vector<Level*>& family : OpenFamilies()) Cover(std::move(family), patches);
      PERPETUA_RETURN_IF_ERROR(RunParts(patches.size(), context_, [&](size_t i, Context& own) {
        return ImplyOnPatch(setting_, patches[i], own);
      }));
    }
    return CompareWithMinimum();
  }

 private:
  double Rounding(const Target& target) const {
    return kPayoffRounding * std::max(setting_.spot(), target.strike);
  }

  // Settles what needs no solve, and makes levels of the rest.
  void Begin(Target& target) {
    const double spot = setting_.spot();
    // Dividends stop at a spot of 0. That bends the price the other way, unless it is much farther
    // off than the strike.
    const double cash = path_.AtExpiry().cash;
    if (cash > 0 && !(2 * std::sqrt(cash * std::max(target.strike, spot)) < spot - cash)) return;
    const Carry carry = path_.AtBestExercise(spot, target.strike);
    const double least = std::max(sign_ * carry.Gain(spot, target.strike), 0.0);
    if (!std::isnormal(carry.discount * carry.Forward(spot))) return;
    const double time_value = target.price - least;
    const bool has_time_value = time_value > (least > 0 ? Rounding(target) : 0);
    if (is_black_scholes_ && !has_time_value) {
      if (time_value < -Rounding(target)) return target.Miss(least);
      if (carry.Forward(spot) != target.strike) target.status = QuoteStatus::kNotUnique;
      return;
    }
    const double value =
        has_formula_ ? time_value : std::max(time_value, kLeastLevel * target.strike);
    const double deviation =
        std::sqrt(BlackVariance(carry.Forward(spot), target.strike, value / carry.discount));
    const double volatility = deviation / std::sqrt(maturity_);
    if (!(volatility < kHighestVolatility)) return;
    if (has_formula_) return FindByFormula(carry, deviation, target);
    levels_.push_back({.target = &target,
                       .family = carry.cash,
                       .steepest = &path_.Steepest(),
                       .carry = carry,
                       .weight = least > 0 ? sign_ : 0,
                       .side = least > 0 ? -sign_ : sign_,
                       .time_value = time_value / target.strike,
                       .value = value / target.strike,
                       .position = std::log((spot - carry.cash) / target.strike),
                       .volatility = is_black_scholes_ || value == time_value ? volatility : 0,
                       .tolerance = first_tolerance_,
                       .strike_span = kYieldSpan * std::max(maturity_, kLeastYieldTime) / cash,
                       .volatility_span = kFirstSpan});
  }

  void FindByFormula(const Carry& carry, double deviation, Target& target) const {
    const double forward = carry.Forward(setting_.spot());
    const double d = std::log(forward / target.strike) / deviation + deviation / 2;
    target.Find(deviation / std::sqrt(maturity_));
    target.delta = sign_ * carry.discount * carry.growth * StandardNormalTail(-sign_ * d);
    target.vega = carry.discount * forward * StandardNormalDensity(d) * std::sqrt(maturity_);
  }

  std::vector<Level*> OpenLevels() {
    std::vector<Level*> open;
    for (Level& level : levels_) {
      if (!level.target->status && !std::isnan(level.volatility)) open.push_back(&level);
    }
    return open;
  }

  // The open levels, parted by the dividends that are paid before they would be exercised. Time
  // value has a kink at the strike where that changes.
  std::vector<std::vector<Level*>> OpenFamilies() {
    std::map<double, std::vector<Level*>> by_cash;
    for (Level* level : OpenLevels()) by_cash[level->family].push_back(level);
    std::vector<std::vector<Level*>> families;
    families.reserve(by_cash.size());
    for (auto& [cash, family] : by_cash) families.push_back(std::move(family));
    return families;
  }

  // For the levels that seem to need no volatility at all.
  absl::Status CompareWithMinimum() {
    std::vector<Level*> low = OpenLevels();
    std::erase_if(
        low, [](const Level* level) { return level->volatility > 0 || level->is_above_minimum; });
    if (low.empty()) return absl::OkStatus();
    PriceRequest still = setting_.At(0);
    for (const Level* level : low) {
      if (still.strikes.empty() || still.strikes.back() != level->target->strike)
        still.strikes.push_back(level->target->strike);
    }
    // Black-Scholes has been compared already, so what is left is too low to follow.
    const absl::StatusOr<PriceResult> least =
        is_black_scholes_ ? absl::StatusOr<PriceResult>() : PriceAlone(still, context_);
    for (Level* level : low) {
      Target& target = *level->target;
      const size_t i =
          std::ranges::lower_bound(still.strikes, target.strike) - still.strikes.begin();
      const double excess = least.ok() ? target.price - least->prices[i] : 0;
      if (excess < -Rounding(target)) {
        target.Miss(least->prices[i]);
      } else if (least.ok() && excess <= Rounding(target) && least->exercise_now[i]) {
        target.status = QuoteStatus::kNotUnique;
      } else if (excess > 0 && level->time_value > 0) {
        level->is_above_minimum = true;
      } else {
        level->volatility = std::numeric_limits<double>::quiet_NaN();
      }
    }
    return context_.Spend(0);
  }

  // Adds the fewest patches that give each of the levels what it asks for.
  void Cover(std::vector<Level*> levels, std::vector<Patch>& patches) const {
    // Beside jumps, a small volatility matters by its difference and not by its ratio.
    const double offset = is_black_scholes_ ? 0 : kLowestOtherwise;
    const auto size = [&](const Level* level) { return level->volatility + offset; };
    const auto strike_fits = [](const Level* first, const Level* last, const Level* member) {
      return 1 / first->target->strike - 1 / last->target->strike <= member->strike_span;
    };
    const auto volatility_fits = [&](const Level* first, const Level* last, const Level* member) {
      return size(last) <= member->volatility_span * size(first);
    };
    for (const std::span<Level*> strikes : Runs(levels, &Level::strike_span, strike_fits)) {
      std::ranges::stable_sort(strikes, {}, size);
      for (const std::span<Level*> run : Runs(strikes, &Level::volatility_span, volatility_fits)) {
        const double highest = run.back()->volatility > 0 ? size(run.back()) : 2 * offset;
        patches.push_back(
            {{run.begin(), run.end()},
             {std::max(size(run[0]) / kMargin - offset, 0.0), highest * kMargin - offset}});
      }
    }
  }

  const SeriesSetting& setting_;
  Context& context_;
  CarryPath path_;
  double maturity_;
  double sign_;
  bool is_black_scholes_;
  bool has_formula_;
  double first_tolerance_;
  std::vector<Level> levels_;  // By rising strike.
};

void CompareWithPayoff(const SeriesSetting& setting, Target& target) {
  const Contract& contract = setting.request.contract;
  const double level = std::pow(setting.spot(), contract.power);
  const double payoff =
      std::clamp(contract.type == OptionType::kCall ? level - target.strike : target.strike - level,
                 0.0, contract.cap.value_or(kInfinity));
  if (!std::isfinite(level)) return;
  const double rounding = payoff > 0 ? kPayoffRounding * std::max(level, target.strike) : 0;
  if (std::abs(target.price - payoff) > rounding) return target.Miss(payoff);
  target.status = QuoteStatus::kNotUnique;
}

}  // namespace

absl::Status ImplySeries(const SeriesSetting& setting, std::span<Target> targets,
                         Context& context) {
  const Contract& contract = setting.request.contract;
  const auto has_own_drift = [](const Levy& levy) { return levy.log_drift || levy.discount; };
  if (contract.maturity == 0.0) {
    for (Target& target : targets) CompareWithPayoff(setting, target);
  } else if (contract.maturity && IsPlain(contract) &&
             std::ranges::none_of(RegimesOf(setting.request.model), has_own_drift)) {
    PERPETUA_RETURN_IF_ERROR(SeriesSolver(setting, Compile(setting.request), context).Run(targets));
  }
  std::vector<Target*> rest;
  for (Target& target : targets) {
    if (!target.status) rest.push_back(&target);
  }
  return RunParts(rest.size(), context,
                  [&](size_t i, Context& own) { return ImplyAlone(setting, *rest[i], own); });
}

}  // namespace perpetua
