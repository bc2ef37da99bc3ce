// Theta from the pricing equation, and vega and rho from the price's own plan, run again at nearby
// parameters. Most of its error then cancels, and the levels measure what is left.

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/stepping/doubts.h"
#include "perpetua/methods/stepping/stepped_solution.h"
#include "perpetua/problem/refusals.h"

namespace perpetua::stepping {
namespace {

// Shifts are shares of a change that would alter the value by much. Steps by phases are smooth in
// the parameters while thresholds move slowly, so a tiny shift one way does. Its error is about
// that share of the derivative.
constexpr double kTinyShift = 1e-5;

// Between dates, the rate moves a threshold across many nodes, and so does anything after a date.
// The error wavers as it passes them, which a wider shift, both ways, averages out. This is it at
// the usual tolerance, and it shrinks with the cells.
constexpr double kWideShift = 0.018;

// What is left then converges in good order, and the rougher result may miss by this factor.
constexpr double kWideSlack = 1.2;

// Work, for a point in each of the moved profiles.
constexpr double kWorkPerDifferencedPoint = 300;

// Near a rate of 0 a threshold moves with the rate's logarithm, unless a yield holds it.
double RateScale(const Setting& setting) {
  constexpr double kUsual = 0.1;
  constexpr double kShareOfYield = 0.01;
  constexpr double kLeast = 1e-9;
  double scale = std::min(kUsual, 1 / setting.legs.front().end);
  for (const Leg& leg : setting.legs) {
    for (const Motion& motion : leg.motions) {
      if (!leg.may_exercise || !motion.rate) continue;
      const double own =
          std::abs(*motion.rate) + kShareOfYield * std::abs(*motion.rate - motion.growth);
      if (*motion.rate != 0) scale = std::min(scale, std::max(own, kLeast));
    }
  }
  return scale;
}

// The least volatility that is not 0. Where it is 0, so is the slope of the variance.
double VolatilityScale(const Setting& setting) {
  double least = kInfinity;
  for (const Leg& leg : setting.legs) {
    for (const Motion& motion : leg.motions) {
      if (motion.variance > 0) least = std::min(least, motion.variance);
    }
  }
  return least < kInfinity ? std::sqrt(least) / setting.power : 0;
}

// A choice that a shift would just tip makes no difference to the derivative, and stays.
void KeepChoices(const Setting& center, bool keeps_stillness, Setting& shifted) {
  shifted.takes_cap = center.takes_cap;
  shifted.has_half_lines = center.has_half_lines;
  for (size_t i = 0; i < center.legs.size(); ++i) {
    shifted.legs[i].may_exercise = center.legs[i].may_exercise;
    for (int regime = 0; keeps_stillness && regime < center.regimes(); ++regime) {
      if (center.legs[i].motions[regime].variance == 0)
        shifted.legs[i].motions[regime] = center.legs[i].motions[regime];
    }
  }
}

// One derivative, as a difference of two solves. There are no profiles if it is 0.
struct Difference {
  double span = 0;
  std::vector<Profile> above{};
  std::vector<Profile> below{};  // None if that is the center.
  std::vector<RegionList> doubts{};
};

class Differences final : public Derivatives {
 public:
  Differences(std::vector<Profile> center, std::array<Difference, kParameters.size()> parts,
              double power)
      : center_(std::move(center)), parts_(std::move(parts)), power_(power) {}

  void Evaluate(int regime, std::span<const double> points, std::span<Slopes> out) const override {
    for (size_t i = 0; i < points.size(); ++i) {
      const double y = power_ * points[i];
      for (size_t k = 0; k < parts_.size(); ++k) {
        const auto& [span, above, below, doubts] = parts_[k];
        out[i][k] = {};
        if (above.empty()) continue;
        const double rise =
            above[regime].Continued(y) - (below.empty() ? center_ : below)[regime].Continued(y);
        out[i][k] = {rise / span, !Holds(doubts[regime], y)};
      }
    }
  }

  double WorkPerPoint() const override { return kWorkPerDifferencedPoint; }

  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + BytesOf(center_);
    for (const Difference& part : parts_)
      bytes += BytesOf(part.above) + BytesOf(part.below) + BytesOf(part.doubts);
    return bytes;
  }

 private:
  std::vector<Profile> center_;
  std::array<Difference, kParameters.size()> parts_;
  double power_;
};

// One solve, at the nodes where the center waits.
struct Sampled {
  Sampled(const Profile& center, const Profile& best, const Profile& rough)
      : values(Of(center, best)), gaps(Of(center, rough)) {
    for (size_t i = 0; i < gaps.size(); ++i) gaps[i] -= values[i];
  }

  static std::vector<double> Of(const Profile& center, const Profile& profile) {
    const std::span<const double> nodes = center.nodes();
    std::vector<double> values(nodes.size());
    profile.Sample(nodes, values, /*with_exercise=*/false);
    for (size_t i = 0; i < nodes.size(); ++i) {
      if (Holds(center.regions(), nodes[i])) {
        values[i] = 0;
      } else if (Holds(profile.regions(), nodes[i])) {
        values[i] = profile.Continued(nodes[i]);
      }
    }
    return values;
  }

  std::vector<double> values;
  std::vector<double> gaps;  // To the rougher ones.
};

// `below` is null for a difference from the center.
RegionList DoubtsOfDifference(std::span<const double> nodes, const Sampled& center,
                              const Sampled& above, const Sampled* below, double span,
                              double allowed) {
  const Sampled& start = below != nullptr ? *below : center;
  const auto scale = [&](size_t i) { return span * std::max(1.0, center.values[i]); };
  double peak = 0;
  std::vector<double> changes(nodes.size());
  for (size_t i = 0; i < nodes.size(); ++i) {
    peak = std::max(peak, std::abs(above.values[i] - start.values[i]) / scale(i));
    // An error that wavers can cancel between the two sides, so each counts.
    changes[i] =
        (std::abs(above.gaps[i] - center.gaps[i]) + std::abs(center.gaps[i] - start.gaps[i])) /
        scale(i);
  }
  RegionList doubts;
  for (size_t i = 0; i < nodes.size(); ++i) {
    // A large value or derivative is held to the same share of itself.
    const double size =
        std::max(scale(i), std::abs(above.values[i] - start.values[i]) / kLargeValue);
    // The formula's error is about the square of this over the derivative's peak.
    const double bend =
        below != nullptr ? (above.values[i] - 2 * center.values[i] + below->values[i]) / size : 0;
    const double most = (below != nullptr ? kWideSlack : 1) * allowed * size / scale(i);
    const auto own = changes.begin() + static_cast<ptrdiff_t>(i);
    if (!std::all_of(own - std::min(kNearbyNodes, own - changes.begin()),
                     own + std::min(kNearbyNodes + 1, changes.end() - own),
                     [&](double change) { return change <= most; }) ||
        bend * bend > allowed * std::max(peak, allowed)) {
      AddDoubt(nodes, i, doubts);
    }
  }
  return doubts;
}

}  // namespace

absl::StatusOr<DerivativesPtr> SteppedSolution::Differentiate(const Problem& problem,
                                                              double allowed,
                                                              Context& context) const {
  if (!problem.claim.maturity) return nullptr;  // The perpetual that follows the dates has no plan.
  PERPETUA_ASSIGN_OR_RETURN(Setting center,
                            Setting::Of(problem, tolerance_, nullptr, jumps_, context));
  const auto run = [&](Parameter parameter, double shift) -> absl::StatusOr<Estimate> {
    if (parameter == Parameter::kMaturity) {
      std::vector<Level> levels;
      levels.reserve(levels_.size());
      for (const Level& level : levels_) levels.push_back(Lengthened(center, plan_, level, shift));
      return EstimateFrom(center, plan_, std::move(levels));
    }
    const std::optional<Problem> moved = Shifted(problem, parameter, shift);
    if (!moved) return TooExtremeError();
    PERPETUA_ASSIGN_OR_RETURN(Setting setting,
                              Setting::Of(*moved, tolerance_, nullptr, jumps_, context));
    KeepChoices(center, parameter == Parameter::kVolatility && problem.dynamics.periods.empty(),
                setting);
    std::swap(setting.tables, center.tables);
    absl::StatusOr<Estimate> estimate = RunLevels(setting, plan_, nullptr, context);
    std::swap(setting.tables, center.tables);
    return estimate;
  };

  std::vector<Sampled> sampled;
  sampled.reserve(profiles_.size());
  for (size_t regime = 0; regime < profiles_.size(); ++regime)
    sampled.emplace_back(profiles_[regime], profiles_[regime], rough_[regime]);

  const std::array scales = {VolatilityScale(center), RateScale(center), center.legs.back().end};
  const double wide = kWideShift * std::sqrt(std::sqrt(std::min(tolerance_ / kMeshTolerance, 1.0)));
  std::array<Difference, kParameters.size()> parts;
  for (size_t k = 0; k < parts.size(); ++k) {
    if (scales[k] == 0) continue;
    const bool moves_far =
        kParameters[k] == Parameter::kRate || (kParameters[k] == Parameter::kVolatility &&
                                               (!problem.IsConstant() || center.IsBlackScholes()));
    const bool wavers = moves_far && std::ranges::any_of(center.legs, &Leg::may_exercise);
    const bool is_wide = wavers && Shifted(problem, kParameters[k], -wide * scales[k]);
    const double shift = (is_wide ? wide : kTinyShift) * scales[k];
    PERPETUA_ASSIGN_OR_RETURN(Estimate above, run(kParameters[k], shift));
    std::optional<Estimate> below;
    if (is_wide) {
      PERPETUA_ASSIGN_OR_RETURN(below, run(kParameters[k], -shift));
    }
    Difference& part = parts[k];
    part.span = is_wide ? 2 * shift : shift;
    part.above = std::move(above.level.slice.profiles);
    if (below) part.below = std::move(below->level.slice.profiles);
    for (int regime = 0; regime < center.regimes(); ++regime) {
      const Profile& own = profiles_[regime];
      std::optional<Sampled> start;
      if (below) start.emplace(own, part.below[regime], below->rough[regime]);
      part.doubts.push_back(DoubtsOfDifference(own.nodes(), sampled[regime],
                                               {own, part.above[regime], above.rough[regime]},
                                               start ? &*start : nullptr, part.span, allowed));
    }
  }
  return std::make_shared<Differences>(profiles_, std::move(parts), power_);
}

}  // namespace perpetua::stepping
