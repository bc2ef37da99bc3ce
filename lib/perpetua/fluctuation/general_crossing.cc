// Passage and exit as claims that stop.

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/crossing.h"
#include "perpetua/fluctuation/embedding.h"
#include "perpetua/fluctuation/stopping/value.h"
#include "perpetua/numerics/interval_sets.h"

namespace perpetua {
namespace {

using stopping::Payment;

// Jumps of fixed sizes, with nothing between them, can land exactly on a level. Moving the level by
// this much settles on which side that is. It is 0 for any other process.
double TieBreak(const Process& process) {
  constexpr double kShareOfJump = 1e-8;
  double longest = 0;
  for (const Regime& regime : process.regimes()) {
    if (regime.volatility > 0 || regime.drift != 0 || !regime.jumps) continue;
    for (const Atom& atom : regime.jumps->Atoms()) longest = std::max(longest, std::abs(atom.size));
  }
  return kShareOfJump * longest;
}

// Builds a claim in x = X - origin. A level makes the best origin, since layers are thinnest there,
// unless it is so far that it stands for none.
class ClaimMaker {
 public:
  ClaimMaker(const PassageSetting& setting, std::span<const double> levels,
             std::span<const double> starts)
      : setting_(setting), points_(starts.begin(), starts.end()) {
    constexpr double kFar = 1e3;  // A farther level would cost a start three digits.
    const double level =
        std::ranges::min(levels, {}, [&](double own) { return std::abs(own - starts[0]); });
    claim_.origin = std::abs(level) < kFar * (1 + std::abs(starts[0])) ? level : 0;
    claim_.regimes.resize(setting.process.size());
    claim_.expiry = setting.horizon;
    for (double& point : points_) point -= claim_.origin;
    const auto by_growth = [&](double x) { return setting.exponent * x; };
    const double rise = setting.exponent * (std::ranges::max(levels, {}, by_growth) -
                                            std::ranges::min(starts, {}, by_growth));
    claim_.growth = stopping::GrowthWorthTaking(setting.process, claim_, setting.exponent, rise);
  }

  stopping::Claim::InRegime& operator[](int regime) { return claim_.regimes[regime]; }

  Payment Nothing(Interval where) const {
    return {{where.lower - claim_.origin, where.upper - claim_.origin}};
  }

  // h(Z) exp(exponent X) |X - center|^power.
  Payment Paying(Interval where, int regime, double center, double power) const {
    Payment payment = Nothing(where);
    const double weight = setting_.weights[regime] * std::exp(setting_.exponent * center);
    if (weight != 0 && setting_.weights[regime] != 0)
      payment.terms = {{weight, setting_.exponent, center - claim_.origin, power}};
    return payment;
  }

  absl::StatusOr<Expected> Evaluate(Context& context) const {
    if (!IsFiniteFarOut(setting_.process, claim_)) return NegativeRateError();
    stopping::Accuracy accuracy{setting_.tolerance, points_};
    SortUnique(accuracy.points);
    PERPETUA_ASSIGN_OR_RETURN(const std::optional<stopping::Value> value,
                              ValueOf(setting_.process, claim_, accuracy, context));
    if (!value) return NegativeRateError();
    PERPETUA_RETURN_IF_ERROR(context.Spend(value->work_per_point * std::ssize(points_)));
    Expected expected{std::vector<double>(points_.size()), value->ErrorAt(setting_.today, points_)};
    std::vector<double> unused(points_.size());
    value->AddTo(setting_.today, points_, {expected.values, unused, unused});
    return expected;
  }

 private:
  const PassageSetting& setting_;
  std::vector<double> points_;
  stopping::Claim claim_;
};

}  // namespace

absl::StatusOr<Expected> GeneralCrossing(const PassageSetting& setting, const Crossing& crossing,
                                         std::span<const double> starts, Context& context) {
  const auto& [direction, levels, power, min_shortfall, other_end] = crossing;
  std::vector<double> all_levels = levels;
  if (other_end) all_levels.push_back(*other_end);
  ClaimMaker maker(setting, all_levels, starts);
  const double nudge = direction * TieBreak(setting.process);
  for (int i = 0; i < setting.process.size(); ++i) {
    stopping::Payments& stops = maker[i].stops;
    if (other_end) stops.push_back(maker.Nothing(Ray(*other_end + nudge, -direction)));
    // Landing on the end of an interval leaves it, but is not strictly beyond a level.
    double edge = levels[i] + (other_end ? -nudge : nudge);
    if (min_shortfall > 0) {
      const double least = levels[i] + direction * min_shortfall - nudge;
      const double paid_from = direction * std::max(direction * least, direction * edge);
      stops.push_back(maker.Nothing({std::min(edge, paid_from), std::max(edge, paid_from)}));
      edge = paid_from;
    }
    stops.push_back(maker.Paying(Ray(edge, direction), i, levels[i], power));
    if (direction == kDown) std::ranges::reverse(stops);
  }
  return maker.Evaluate(context);
}

absl::StatusOr<Expected> GeneralStaying(const PassageSetting& setting, Interval inside,
                                        Staying paid, std::span<const double> starts,
                                        Context& context) {
  const std::array<double, 2> ends = {inside.lower, inside.upper};
  ClaimMaker maker(setting, ends, starts);
  const double nudge = TieBreak(setting.process);
  inside = {inside.lower + nudge, inside.upper - nudge};
  for (int i = 0; i < setting.process.size(); ++i) {
    for (const int side : {kDown, kUp})
      maker[i].stops.push_back(maker.Nothing(Ray(EndOf(inside, side), side)));
    if (paid == Staying::kInterest && setting.process[i].discount.Constant() == 0.0) continue;
    (paid == Staying::kInterest ? maker[i].interest_on : maker[i].at_expiry)
        .push_back(maker.Paying(inside, i, starts[0], 0));
  }
  return maker.Evaluate(context);
}

}  // namespace perpetua
