// The path is known, so one waits for as long as the discounted payoff rises along it. That ends
// at the exercise region or at expiry. The variable is the depth in the money, z = sign power x.

#include "perpetua/methods/integral_equation/deterministic.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>

namespace perpetua {
namespace {

// Work, in the units of Context::Spend.
constexpr double kWorkPerStillPoint = 50;

std::optional<Interval> ExerciseDepths(const UnitPut& market, const Payoff& payoff) {
  const UnitPut put = payoff.type == OptionType::kPut ? market : market.Mirrored();
  std::optional<Interval> depths;
  if (put.IsEverExercised()) {
    depths = Interval{.lower = 0};
    if (put.HasLowerBoundary() || put.yield > put.rate) {
      (put.HasLowerBoundary() ? depths->upper : depths->lower) = -std::log(put.rate / put.yield);
    }
  }
  if (!payoff.IsCapped()) return depths;
  // The cap is taken at once, unless the rate is negative.
  const double kink = std::abs(payoff.power * payoff.Kink());
  if (market.rate >= 0) return Interval{.lower = depths ? std::min(depths->lower, kink) : kink};
  if (depths) depths->upper = std::min(depths->upper, kink);
  return depths;
}

class Deterministic final : public Solution {
 public:
  Deterministic(SolutionSummary summary, const UnitPut& market, const Payoff& payoff,
                std::optional<Interval> depths)
      : Solution(std::move(summary)), market_(market), payoff_(payoff), depths_(depths) {}

  void EvaluateWaiting(int, std::span<const double> points, JetColumns out) const override {
    for (size_t i = 0; i < points.size(); ++i) {
      const Jet jet = At(payoff_.power * points[i]);
      out.values[i] = jet.value;
      out.firsts[i] = payoff_.power * jet.first;
      out.seconds[i] = payoff_.power * (payoff_.power * jet.second);
    }
  }

  double WorkPerPoint() const override { return kWorkPerStillPoint; }
  size_t Bytes() const override { return sizeof(*this) + SummaryBytes(); }

 private:
  // By y = power x. A point inside the region takes the nearest side's value.
  Jet At(double y) const {
    if (!depths_) return AtExpiry(y);
    const double sign = payoff_.Sign();
    const double growth = market_.rate - market_.yield;
    const bool is_deep = sign * y > (depths_->lower + depths_->upper) / 2;
    if (!is_deep && depths_->lower == 0 && sign * growth <= 0) return {};
    const double edge = sign * (is_deep ? depths_->upper : depths_->lower);
    const double arrival = (edge - y) / growth;
    if (growth == 0 || arrival > market_.maturity) return AtExpiry(y);
    const double exponent = market_.rate / growth;
    const double value = std::min(sign * std::expm1(edge), payoff_.cap) *
                         std::exp(-market_.rate * std::max(0.0, arrival));
    return {value, exponent * value, exponent * exponent * value};
  }

  Jet AtExpiry(double y) const {
    const double sign = payoff_.Sign();
    const double forward = y + (market_.rate - market_.yield) * market_.maturity;
    if (sign * forward <= 0) return {};
    const double cash = std::exp(-market_.rate * market_.maturity);
    if (sign * std::expm1(forward) > payoff_.cap) return {.value = cash * payoff_.cap};
    const double asset = std::exp(y - market_.yield * market_.maturity);
    return {-(sign > 0 ? asset : cash) * std::expm1(-sign * forward), sign * asset, sign * asset};
  }

  UnitPut market_;
  Payoff payoff_;
  std::optional<Interval> depths_;
};

}  // namespace

SolutionPtr DeterministicSolution(const UnitPut& market, const Payoff& payoff,
                                  SolutionSummary summary) {
  const std::optional<Interval> depths = ExerciseDepths(market, payoff);
  summary.regions.resize(1);
  if (depths) {
    const double scale = payoff.Sign() * payoff.power;
    const auto [lower, upper] = std::minmax({depths->lower / scale, depths->upper / scale});
    summary.regions[0].push_back({lower, upper});
  }
  return std::make_shared<Deterministic>(std::move(summary), market, payoff, depths);
}

}  // namespace perpetua
