#include "perpetua/pricing/strike_interpolation.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <numeric>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/parts.h"
#include "perpetua/model/payoff.h"

namespace perpetua {
namespace {

// Chebyshev's extreme points on [-1, 1], where the strikes are solved.
constexpr int kAnchors = 5;
using AtAnchors = std::array<double, kAnchors>;
constexpr AtAnchors kAnchorPoints = {-1, -1 / std::numbers::sqrt2, 0, 1 / std::numbers::sqrt2, 1};

// Fewer entries than this are solved one by one.
constexpr size_t kFewestShared = size_t{2} * kAnchors;

// Of the tolerance. Interpolation can magnify the anchors' errors by 1.8.
constexpr double kAnchorShare = 0.4;

// A slope by the log spot, or a sensitivity, may be this much rougher than a price.
constexpr double kSlopeSlack = 30;

// The columns, each with the power of spot that makes it, over the strike, a pure number.
struct ScaledColumn {
  std::vector<double> PriceResult::* numbers;
  int spot_power;
};
constexpr std::array<ScaledColumn, 6> kScaledColumns = {{{&PriceResult::prices, 0},
                                                         {&PriceResult::deltas, 1},
                                                         {&PriceResult::gammas, 2},
                                                         {&PriceResult::vegas, 0},
                                                         {&PriceResult::rhos, 0},
                                                         {&PriceResult::thetas, 0}}};

AtAnchors LagrangeWeights(double point) {
  AtAnchors weights;
  for (int j = 0; j < kAnchors; ++j) {
    weights[j] = 1;
    for (int k = 0; k < kAnchors; ++k) {
      if (k != j) weights[j] *= (point - kAnchorPoints[k]) / (kAnchorPoints[j] - kAnchorPoints[k]);
    }
  }
  return weights;
}

// The sizes of the last two Chebyshev coefficients, which bound the error of a smooth function.
double LastTerms(const AtAnchors& f) {
  const double cubic = (f[4] - f[0]) / 4 - (f[3] - f[1]) / (2 * std::numbers::sqrt2);
  const double quartic = (f[0] + f[4]) / 8 - (f[1] + f[3] - f[2]) / 4;
  return std::abs(cubic) + std::abs(quartic);
}

class ChainPricer {
 public:
  ChainPricer(const Contract& contract, Traits traits, const Entries& chain, double tolerance,
              StrikePricer price, Context& context, PriceResult& result)
      : contract_(contract),
        traits_(traits),
        chain_(chain),
        tolerance_(tolerance),
        price_(price),
        context_(context),
        result_(result),
        offset_(result.prices.size()) {}

  // `members` are entries of the chain, by rising strike.
  absl::Status Fill(std::span<const size_t> members) {
    if (members.size() < kFewestShared) return SolveAlone(members, 1);
    if (chain_.strikes[members.front()] == chain_.strikes[members.back()])
      return SolveAlone(members, members.size());
    PERPETUA_ASSIGN_OR_RETURN(const std::vector<size_t> rest, Interpolate(members));
    const size_t half = rest.size() / 2;
    PERPETUA_RETURN_IF_ERROR(Fill(std::span(rest).first(half)));
    return Fill(std::span(rest).subspan(half));
  }

 private:
  // The dividends are proportional to this.
  double InverseScale(size_t entry) const {
    return 1 / SpotOfLevel(chain_.strikes[entry], contract_.power);
  }

  void Set(ScaledColumn column, size_t entry, double number) {
    (result_.*column.numbers).resize(offset_ + chain_.size());
    (result_.*column.numbers)[offset_ + entry] = number;
  }

  void SetExercise(size_t entry, uint8_t now) {
    result_.exercise_now.resize(offset_ + chain_.size());
    result_.exercise_now[offset_ + entry] = now;
  }

  // Each `sharing` members in a row have the same strike.
  absl::Status SolveAlone(std::span<const size_t> members, size_t sharing) {
    const auto solve = [&](size_t i, Context& context, PriceResult& own) {
      return price_({chain_.spots, chain_.strikes.subspan(members[i * sharing], 1), chain_.regime},
                    tolerance_, context, own);
    };
    const auto take = [&](size_t i, const PriceResult& own) {
      for (const size_t entry : members.subspan(i * sharing, sharing)) {
        for (const ScaledColumn column : kScaledColumns) {
          if (!(own.*column.numbers).empty()) Set(column, entry, (own.*column.numbers)[0]);
        }
        SetExercise(entry, own.exercise_now[0]);
      }
      result_.error_estimate = std::max(result_.error_estimate, own.error_estimate);
      for (const Warning& warning : own.warnings) AddWarning(warning, result_);
    };
    return GatherParts<PriceResult>(members.size() / sharing, context_, solve, take);
  }

  // Returns the members that it could not settle.
  absl::StatusOr<std::vector<size_t>> Interpolate(std::span<const size_t> members) {
    const double middle =
        std::midpoint(InverseScale(members.front()), InverseScale(members.back()));
    const double radius = InverseScale(members.front()) - middle;
    PERPETUA_RETURN_IF_ERROR(RunParts(kAnchors, context_, [&](size_t j, Context& context) {
      scales_[j] = 1 / (middle + radius * kAnchorPoints[j]);
      strikes_[j] = std::pow(scales_[j], contract_.power);
      std::vector<double> spots(members.size());
      for (size_t i = 0; i < members.size(); ++i)
        spots[i] = chain_.spots[0] * InverseScale(members[i]) * scales_[j];
      anchors_[j] = {};
      return price_({spots, {&strikes_[j], 1}, chain_.regime}, kAnchorShare * tolerance_, context,
                    anchors_[j]);
    }));
    // An anchor's rough Greek may be at a spot that no strike near it has. Closer ones will tell.
    const auto is_rough = [](const PriceResult& anchor) {
      return std::ranges::count(anchor.warnings, WarningCode::kApproximation, &Warning::code) > 0;
    };
    if (std::ranges::any_of(anchors_, is_rough)) return std::vector(members.begin(), members.end());
    std::vector<size_t> rest;
    for (size_t i = 0; i < members.size(); ++i) {
      if (!Settle(members[i], i, (InverseScale(members[i]) - middle) / radius))
        rest.push_back(members[i]);
    }
    return rest;
  }

  // Fills `entry` from the anchors' columns at `index`, if that is accurate enough.
  bool Settle(size_t entry, size_t index, double point) {
    const auto exercising = std::ranges::count_if(
        anchors_, [&](const PriceResult& anchor) { return anchor.exercise_now[index]; });
    if (exercising % kAnchors != 0) return false;
    const double strike = chain_.strikes[entry];
    const AtAnchors weights = LagrangeWeights(point);
    double error = 0;
    for (int j = 0; j < kAnchors; ++j)
      error += std::abs(weights[j]) * anchors_[j].error_estimate / strikes_[j];
    for (const ScaledColumn column : kScaledColumns) {
      if ((anchors_[0].*column.numbers).empty()) continue;
      AtAnchors numbers;
      for (int j = 0; j < kAnchors; ++j) {
        numbers[j] = (anchors_[j].*column.numbers)[index] / strikes_[j] *
                     std::pow(scales_[j] * InverseScale(entry), column.spot_power);
      }
      const double roughness = LastTerms(numbers);
      if (column.numbers == &PriceResult::prices) error += roughness;
      const bool is_rough =
          column.spot_power < 2 &&
          roughness * std::pow(chain_.spots[0], column.spot_power) > kSlopeSlack * tolerance_;
      if (is_rough || !(error <= tolerance_)) return false;
      Set(column, entry,
          strike * std::inner_product(weights.begin(), weights.end(), numbers.begin(), 0.0) + 0.0);
    }
    const double gain = std::pow(chain_.spots[0], contract_.power) - strike;
    const double payoff = std::clamp(contract_.type == OptionType::kCall ? gain : -gain, 0.0,
                                     contract_.cap.value_or(kInfinity));
    double& price = result_.prices[offset_ + entry];
    price = exercising > 0 ? payoff : std::max(price, traits_.is_floored ? payoff : 0);
    if (traits_.is_convex)
      result_.gammas[offset_ + entry] = std::max(result_.gammas[offset_ + entry], 0.0);
    SetExercise(entry, exercising > 0 ? 1 : 0);
    result_.error_estimate = std::max(result_.error_estimate, error * strike);
    return true;
  }

  const Contract& contract_;
  Traits traits_;
  const Entries& chain_;
  double tolerance_;
  StrikePricer price_;
  Context& context_;
  PriceResult& result_;
  size_t offset_;
  AtAnchors scales_{};  // The spots at the money.
  AtAnchors strikes_{};
  std::array<PriceResult, kAnchors> anchors_;
};

}  // namespace

absl::Status AppendChain(const Contract& contract, Traits traits, const Entries& chain,
                         double tolerance, StrikePricer price, Context& context,
                         PriceResult& result) {
  std::vector<size_t> members(chain.size());
  std::iota(members.begin(), members.end(), 0);
  std::ranges::stable_sort(members, {}, [&](size_t entry) { return chain.strikes[entry]; });
  return ChainPricer(contract, traits, chain, tolerance, price, context, result).Fill(members);
}

}  // namespace perpetua
