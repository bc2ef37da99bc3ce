#include "perpetua/methods/integral_equation/waiting_side.h"

#include <algorithm>
#include <cmath>

#include "perpetua/methods/integral_equation/scheme.h"
#include "perpetua/numerics/safe_range.h"
#include "perpetua/numerics/standard_normal.h"

namespace perpetua {
namespace {

// Each larger rule resolves this many more deviations of travel.
constexpr double kSharpnessPerRule = 1.25;
// The patch covers the edge, so the rule need resolve only this part of it.
constexpr double kCellsPerPatch = 20;

struct Effort {
  int rule;
  double patch;  // The patch's width, as a fraction of the shortest length over which values vary.
};

constexpr std::array<Effort, Scheme::kLevels> kEfforts = {
    {{0, 0.5}, {1, 0.25}, {2, 0.15}, {3, 0.1}, {4, 0.05}, {5, 0.03}, {6, 0.02}}};

// Where drift outweighs diffusion, the integrand steps sharply at the date when the spot is due to
// reach the boundary, and needs more nodes.
const GaussRule& RuleFor(const UnitPut& put, const Region& region, int first_rule) {
  const double drift = std::max(std::abs(put.Drift()), std::abs(put.AssetDrift()));
  const double sharpness = (drift * region.end() + region.upper().FinalDepth()) /
                           (put.volatility * std::sqrt(put.maturity));
  const double index = first_rule + (region.upper().map().focus ? 5 : 0) +
                       std::max(0.0, sharpness / kSharpnessPerRule - 1);
  return PremiumRule(static_cast<int>(std::min<double>(index, kPremiumRules - 1)));
}

// exp(log_size) Phi(d), which may be finite where the first factor is not.
double ScaledNormal(double log_size, double d) {
  const double probability = StandardNormalTail(-d);
  if (log_size < kLastExponent) return std::exp(log_size) * probability;
  return probability > 0 ? std::exp(log_size + std::log(probability)) : 0;
}

}  // namespace

WaitingSide::WaitingSide(const UnitPut& put) : put_(put), claims_(put) { claims_.AddEuropean(); }

WaitingSide::WaitingSide(const UnitPut& put, const Region& region, const Boundary& boundary,
                         int level, bool is_premium, const WaitingSide* pattern)
    : put_(put), claims_(put), side_(boundary.side()) {
  const Effort effort = kEfforts[level];
  const double end = region.end();
  const double depth = boundary.FinalDepth();
  rule_ =
      pattern != nullptr
          ? pattern->rule_
          : &RuleFor(put, region, effort.rule + (region.fate() == Region::Fate::kClosed ? 1 : 0));
  switch (region.fate()) {
    case Region::Fate::kMoving: {
      edge_ = boundary.Position(depth);
      const double deviation = boundary.deviation();
      const double width =
          effort.patch / ((1 + depth / deviation / 2) / deviation +
                          std::abs(put.Drift()) / (put.volatility * put.volatility) + 1);
      claims_.AddAlong(boundary, {*rule_, end, width / deviation / 4, !is_premium});
      patch_width_ = width;
      if (is_premium) break;
      form_ = Form::kMoving;
      BuildPatch(width, boundary.Carry(depth));
      break;
    }
    case Region::Fate::kSettled:
      form_ = Form::kSettled;
      edge_ = boundary.Position(boundary.perpetual_depth());
      settled_time_ = put.maturity - end;
      exponent_ = boundary.perpetual_exponent();
      claims_.AddAlong(boundary, {*rule_, end, 1, !is_premium});
      patch_width_ = kEfforts.back().patch / (1 + std::abs(exponent_));
      break;
    case Region::Fate::kClosed: {
      // Just after the region closes, the integrand is sharp near the point where it did.
      const double finest =
          std::clamp(std::sqrt(put.maturity / end - 1), effort.patch / kCellsPerPatch, 1.0);
      const Claims::Quadrature quadrature{*rule_, end, finest, !is_premium};
      claims_.AddAlong(region.upper(), quadrature);
      if (region.lower()) claims_.AddAlong(*region.lower(), quadrature);
      edge_ = boundary.Position(boundary.Depth(end));
      break;
    }
  }
}

// Hermite interpolation. The slope has a polynomial of its own, so that the value's error is not
// magnified in gamma. The two disagree by the rule's error and the boundary's, which measures them.
void WaitingSide::BuildPatch(double width, double edge_carry) {
  const double x = edge_ + side_ * width;
  const Shape far = BeyondPatch(x);
  const Shape payoff = ExerciseShape(x);
  const double value = far.value - payoff.value;
  const double slope = side_ * width * (far.first - payoff.first);
  const double bend = width * width * (far.curvature + (far.first - payoff.first));
  const double edge_bend = 2 * edge_carry * std::pow(width / put_.volatility, 2);
  patch_slope_ = {edge_bend, 3 * slope - bend - 2 * edge_bend, bend + edge_bend - 2 * slope};
  const double mismatch = value - slope / 2 - (edge_bend - bend) / 12;
  patch_value_ = {edge_bend / 2, patch_slope_[1] / 3 + 10 * mismatch,
                  patch_slope_[2] / 4 - 15 * mismatch, 6 * mismatch};
  error_ = std::abs(mismatch);
}

Shape WaitingSide::Patch(double distance) const {
  const double t = distance / patch_width_;
  const auto& v = patch_value_;
  const auto& s = patch_slope_;
  const double first = side_ * t * (s[0] + t * (s[1] + t * s[2])) / patch_width_;
  const double second = (s[0] + t * (2 * s[1] + 3 * t * s[2])) / patch_width_ / patch_width_;
  const Shape payoff = ExerciseShape(edge_ + side_ * distance);
  return {payoff.value + t * t * (v[0] + t * (v[1] + t * (v[2] + t * v[3]))), payoff.first + first,
          second - first};
}

Shape WaitingSide::BeyondPatch(double x) const {
  const Shape sum = claims_.At(x);
  if (side_ > 0) return sum;
  const Shape payoff = ExerciseShape(x);
  return {sum.value + payoff.value, sum.first + payoff.first, sum.curvature};
}

// While the boundary stands still, the premium is the perpetual value less what that is expected to
// be worth at the end of the time. Smooth fit cancels the densities in both derivatives.
Shape WaitingSide::SettledPart(double distance) const {
  const double time = settled_time_;
  const double deviation = put_.volatility * std::sqrt(time);
  const double offset = side_ * distance;
  // All three terms take their arguments from this one, so that its rounding cancels among them.
  const double d = (offset + put_.Drift() * time) / deviation;
  const double perpetual =
      -std::expm1(edge_) * ScaledNormal(exponent_ * offset, -side_ * (d + exponent_ * deviation));
  const double cash = side_ * ScaledNormal(-put_.rate * time, -d);
  const double asset = side_ * ScaledNormal(edge_ + offset - put_.yield * time, -d - deviation);
  return {perpetual - cash + asset, exponent_ * perpetual + asset,
          exponent_ * (exponent_ - 1) * perpetual};
}

Shape WaitingSide::At(double x) const {
  if (form_ == Form::kClaimsAlone) return claims_.At(x);
  const double distance = std::max(side_ * (x - edge_), 0.0);
  if (form_ == Form::kMoving) return distance < patch_width_ ? Patch(distance) : BeyondPatch(x);
  const Shape settled = SettledPart(distance);
  const Shape moving = claims_.At(distance > 0 ? x : edge_);
  return {settled.value + moving.value, settled.first + moving.first,
          settled.curvature + moving.curvature};
}

}  // namespace perpetua
