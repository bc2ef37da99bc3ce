#include "perpetua/methods/stepping/plan.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <optional>
#include <utility>

namespace perpetua::stepping {
namespace {

// The mesh reaches this far from the strike, and its margin further. What a payoff does at a
// smaller spot is below any tolerance that the engine can meet.
constexpr double kReach = 14;

// The cells away from a focus grow by this times the scale, but at most double.
constexpr double kGrowth = 1.5;

// Cells grow faster beyond this share of the margin, about two deviations.
constexpr double kNearShare = 0.3;

// A focus reaches so many widths to each side of its kink.
constexpr double kZoneWidths = 1.5;

// The steps for a fresh kink of the usual size, and for a threshold until the last date, at a scale
// of 1. Near a threshold they converge more slowly than cells do, so their number grows faster.
constexpr double kSteps = 0.25;
constexpr double kUsualSize = 0.2;  // Strength times width.
constexpr double kStepsPower = 1.75;

// Today's threshold decides the error beside it directly, with nothing left to smooth it, and
// extrapolation does not raise that error's order. So its share of the cell that a kink would get
// is this times the scale, for this share of a width around it.
constexpr double kThresholdCell = 0.5;
constexpr double kThresholdZone = 0.15;

// A threshold that races outward leaves an error of the size of the last step, so that is made
// tiny.
constexpr double kLastStepToday = 0;

// Jumps across a cap's kink make the value singular beside it, so its cells are that much finer.
constexpr double kCapWidthWithJumps = 0.05;

// No kink is resolved more finely than this.
constexpr double kLeastWidth = 1e-6;

// A kink that drifts across a mesh is given at most this many cells on its way, at a scale of 1.
constexpr double kMostCellsOnPath = 30;

// Over the distance between two features, the width at which they count as one.
constexpr double kMergingWidth = 2;

// For the coarsest level, at a scale of 1. Jumps make the work grow with the square of it.
constexpr double kMostNodes = 150;
constexpr double kMostNodesWithJumps = 30;

}  // namespace

double LegPlan::Speed(const Leg& leg) const {
  const Motion& motion = leg.motions[leader];
  return frame == Frame::kFixed ? 0 : frame == Frame::kDrift ? motion.drift : motion.growth;
}

double EndMargin(const Setting& setting) {
  // Deviations, and the most that it need be: u is a martingale, so it rises that far only with
  // the chance exp(-40).
  constexpr double kDeviations = 6;
  constexpr double kMost = 40;
  double variance = 0;
  for (const Leg& leg : setting.legs) {
    double most = 0;
    for (int regime = 0; regime < setting.regimes(); ++regime) {
      double own = leg.motions[regime].variance;
      if (!setting.jumps.empty()) {
        own += setting.jumps[regime].Variance();
      }
      most = std::max(most, own);
    }
    variance += most * leg.Length();
  }
  return std::min(kDeviations * std::sqrt(variance) + variance / 2, kMost);
}

Planner::Planner(const Setting& setting, const Fineness& fineness)
    : setting_(setting), fineness_(fineness), margin_(EndMargin(setting)) {}

// A jump in the curvature counts as the jump in the slope that it builds up over `width`. A call's
// value is held to a share of itself far in the money.
double Planner::StrengthOf(const Kink& kink, double width) const {
  const double size = setting_.payoff.Grows() ? std::exp(std::max(kink.position, 0.0)) : 1;
  return (kink.strength + kink.bend * width) / size;
}

// By the regime that smooths least.
double Planner::Widened(const Leg& leg, double width, double age) const {
  double least = kInfinity;
  for (int regime = 0; regime < setting_.regimes(); ++regime) {
    double added = leg.motions[regime].variance * leg.Length();
    if (!setting_.jumps.empty()) {
      const RegimeJumps& jumps = setting_.jumps[regime];
      added += std::pow(jumps.Smoothing(age + leg.Length()), 2) - std::pow(jumps.Smoothing(age), 2);
    }
    least = std::min(least, added);
  }
  return std::sqrt(width * width + std::max(least, 0.0));
}

// The error after extrapolation is about strength * width * (cell / width)^4.
Focus Planner::FocusOn(Interval path, double strength, double width) const {
  width = std::max({width, kLeastWidth, std::min(setting_.tolerance / strength, 1.0)});
  const double cell =
      std::max(width / std::sqrt(std::sqrt(strength * width)), path.Width() / kMostCellsOnPath);
  const double spread = kZoneWidths * width + width * width / 2;
  return {{path.lower - spread, path.upper + spread}, fineness_.scale * cell};
}

void Planner::ChooseFrame(const Leg& leg, LegPlan& plan) const {
  const double horizon = setting_.legs.front().end - leg.start;
  double width = kInfinity;
  double jump_width = 0;
  for (int regime = 0; regime < setting_.regimes(); ++regime) {
    const double by_jumps = setting_.jumps.empty() ? 0 : setting_.jumps[regime].Smoothing(horizon);
    const double own = std::sqrt(leg.motions[regime].variance * horizon + by_jumps * by_jumps);
    if (own >= width) continue;
    width = own;
    jump_width = by_jumps;
    plan.leader = regime;
  }
  const Motion& motion = leg.motions[plan.leader];
  // Many small jumps act as a drift of their own, once they have left nothing sharp.
  const double spread =
      jump_width > 0 ? std::sqrt(setting_.jumps[plan.leader].Variance() * horizon) : kInfinity;
  const bool follows_growth =
      2 * jump_width > spread && std::abs(motion.growth - motion.drift) * horizon > spread;
  plan.frame = follows_growth ? LegPlan::Frame::kGrowth : LegPlan::Frame::kDrift;
  // A threshold that stands still is best on a mesh that does. A cap's kink is one, and so is the
  // edge of the thin layer that forms where the drift leads away from exercise.
  const double away = -setting_.payoff.Sign() * plan.Speed(leg) * horizon;
  const bool has_layer =
      away > 0 && setting_.payoff.power * width * width > setting_.tolerance * away;
  if (leg.may_exercise && (setting_.payoff.IsCapped() || has_layer))
    plan.frame = LegPlan::Frame::kFixed;
  plan.keeps_kinks = plan.Speed(leg) == motion.drift && Widened(leg, 0, 0) < kLeastWidth;
}

void Planner::PassDate(const Leg& leg, const ValueBefore& start) {
  for (Feature& feature : features_) {
    const double squeeze = start.Squeeze(feature.position);
    feature = {start.Undropped(feature.position), feature.strength / squeeze,
               feature.width * squeeze, feature.age};
  }
  const double width = Widened(leg, 0, 0);
  fresh_kinks_.clear();
  for (const Kink& kink : start.kinks()) {
    const double strength = StrengthOf(kink, width);
    if (!(strength > 0 && std::isfinite(kink.position))) continue;
    features_.push_back({kink.position, strength});
    fresh_kinks_.push_back({kink.position, strength});
  }
  std::ranges::sort(fresh_kinks_, std::greater(), &Kink::strength);
}

// Features of like width that overlap become one, so that their number grows only as a logarithm.
void Planner::Merge() {
  for (size_t i = 0; i < features_.size(); ++i) {
    for (size_t j = features_.size() - 1; j > i; --j) {
      Feature& kept = features_[i];
      const Feature& other = features_[j];
      const auto [narrow, wide] = std::minmax(kept.width, other.width);
      if (wide > kMergingWidth * narrow ||
          kMergingWidth * std::abs(kept.position - other.position) > narrow)
        continue;
      const double strength = kept.strength + other.strength;
      kept = {std::lerp(kept.position, other.position, other.strength / strength), strength,
              std::lerp(kept.width, other.width, other.strength / strength),
              std::min(kept.age, other.age)};
      features_.erase(features_.begin() + static_cast<ptrdiff_t>(j));
    }
  }
}

void Planner::AddExerciseFoci(const Leg& leg, const LegPlan& plan) {
  const Payoff& payoff = setting_.payoff;
  const double horizon = setting_.legs.front().end - leg.start;
  const double travel = plan.Speed(leg) * leg.Length();
  const double width = Widened(leg, 0, 0) * std::sqrt(horizon / leg.Length());
  const auto add = [&](double position, double strength, double own_width) {
    foci_.push_back(FocusOn({position + std::min(travel, 0.0), position + std::max(travel, 0.0)},
                            strength, own_width));
  };
  for (const Motion& motion : leg.motions) {
    // A threshold starts where the interest on the payoff equals its growth.
    const double rate = motion.rate.value_or(0);
    const double growth =
        payoff.power * motion.growth + payoff.power * (payoff.power - 1) * motion.variance / 2;
    const double level = rate / (rate + motion.ruin - growth);
    if (level > 0 && level < kInfinity && payoff.Sign() * (level - 1) > 0) {
      add(std::log(level) / payoff.power, payoff.power * std::abs(rate) * horizon,
          std::max(width, std::abs(motion.growth) * horizon));
    }
  }
  if (plan.frame != LegPlan::Frame::kFixed) return;
  const double drift = std::abs(leg.motions[plan.leader].drift) * horizon;
  const double layer = width * width < width * drift ? width * width / drift : width;
  if (layer < width) add(0, payoff.power, layer);
  if (!payoff.IsCapped()) return;
  add(payoff.Kink(), payoff.power * (1 + payoff.Sign() * payoff.cap),
      std::min(layer, Widened(leg, 0, 0)) * (setting_.jumps.empty() ? 1 : kCapWidthWithJumps));
}

std::vector<double> Planner::Nodes(const Leg& leg, double travel) {
  // The spots within reach of the strike today, and where they may drift to.
  Interval range{std::min(travel, 0.0), std::max(travel, 0.0)};
  for (const Leg& earlier : setting_.legs) {
    if (earlier.end > leg.end) continue;
    const auto [slowest, fastest] = std::ranges::minmax(earlier.motions, {}, &Motion::growth);
    range.lower += std::min(slowest.growth, 0.0) * earlier.Length();
    range.upper += std::max(fastest.growth, 0.0) * earlier.Length();
  }
  for (const Focus& focus : foci_) {
    const double center = std::midpoint(focus.zone.lower, focus.zone.upper);
    range = {std::min(range.lower, center), std::max(range.upper, center)};
  }
  // exp of an end must be a double, even at the far node beyond it.
  constexpr double kFarthest = 620;
  range = {std::max(range.lower - kReach - margin_, -kFarthest),
           std::min(range.upper + kReach + margin_, kFarthest)};
  const double most = (setting_.jumps.empty() ? kMostNodes : kMostNodesWithJumps) / fineness_.scale;
  const double anchor = std::clamp(anchor_, range.lower, range.upper);
  // With a node on each kink at every level, the levels' errors keep their proportions. A cap's
  // comes first: it lasts, and jumps see it in the middle of the cells beside it, so unequal ones
  // would make an error of first order.
  absl::InlinedVector<double, 8> targets;
  if (leg.may_exercise && setting_.payoff.IsCapped()) targets.push_back(setting_.payoff.Kink());
  for (const Kink& kink : fresh_kinks_) targets.push_back(kink.position);
  for (double growth = std::min(kGrowth * fineness_.scale, 1.0);;
       growth = std::min(1.2 * growth, 1.0)) {
    std::vector<double> nodes = PlaceNodes(foci_, growth, kNearShare * margin_, anchor, range,
                                           static_cast<size_t>(most + range.Width()));
    if (!nodes.empty()) {
      AlignNodes({targets.data(), targets.size()}, nodes);
      return nodes;
    }
    for (Focus& focus : foci_) focus.cell *= 2;
  }
}

bool Planner::AddThresholds(const Slice& today, LegPlan& plan) {
  const Leg& leg = setting_.legs.back();
  const double travel = plan.Speed(leg) * leg.Length();
  const double width = Widened(leg, 0, 0);
  const size_t before = foci_.size();
  for (const Profile& profile : today.profiles) {
    for (const Kink& threshold : profile.kinks()) {
      const double center = threshold.position + travel;
      foci_.push_back({{center - kThresholdZone * width, center + kThresholdZone * width},
                       kThresholdCell * fineness_.scale *
                           FocusOn({0, 0}, StrengthOf(threshold, width), width).cell});
    }
  }
  if (foci_.size() == before) return false;
  plan.nodes = Nodes(leg, travel);
  plan.last_step = kLastStepToday;
  return true;
}

// Widens each feature over the leg, gives it a focus, and returns the steps that they need.
double Planner::FollowFeatures(const Leg& leg, LegPlan& plan) {
  // A kink that drifts further than so many widths is hidden by exercise, or beyond help.
  constexpr double kMostSlip = 3;
  const double length = leg.Length();
  const double travel = plan.Speed(leg) * length;
  Interval slip{0, 0};  // How far the regimes carry a kink across the mesh, back in time.
  for (const Motion& motion : leg.motions) {
    const double own =
        travel - (plan.frame == LegPlan::Frame::kGrowth ? motion.growth : motion.drift) * length;
    slip = {std::min(slip.lower, own), std::max(slip.upper, own)};
  }
  // Without any noise, a node on a kink is all that it needs.
  const bool is_still = plan.keeps_kinks && setting_.IsBlackScholes();
  double steps = 0;
  double finest = kInfinity;
  for (Feature& feature : features_) {
    const double width = Widened(leg, feature.width, feature.age);
    if (width > 0 || !is_still) {
      foci_.push_back(FocusOn({feature.position + slip.lower, feature.position + slip.upper},
                              feature.strength, width));
      if (foci_.back().cell < finest) {
        finest = foci_.back().cell;
        anchor_ = feature.position;
      }
    }
    // What the steps get wrong is smoothed on the way to today.
    const double fading = std::sqrt((feature.age + length) / (feature.age + leg.end));
    const double size = std::sqrt(std::sqrt(feature.strength * width * fading / kUsualSize));
    const double grown = width > 0 ? feature.width / width : 1;
    const double needed =
        kSteps * size * (1 - grown + std::min(slip.Width() / (width + kLeastWidth), kMostSlip));
    if (needed > steps) {
      steps = needed;
      // Even in the kink's width.
      plan.first_step = 2 * grown / (1 + grown);
      plan.last_step = 2 - plan.first_step;
    }
    feature = {feature.position - travel + std::midpoint(slip.lower, slip.upper), feature.strength,
               width, feature.age + length};
  }
  return steps;
}

void Planner::AddShapeFoci(const Leg& leg, const ValueBefore& start, double travel) {
  // A power or a discount function has a scale of its own.
  foci_.push_back(
      FocusOn({std::min(travel, 0.0), std::max(travel, 0.0)}, 1, 1 / setting_.payoff.power));
  // A power below 1 of what a cash dividend leaves has an infinite slope at 0.
  constexpr double kCuspWidth = 1e-3;  // Of that of a kink.
  const std::optional<Dividend>& dividend = leg.at_end.dividend;
  if (setting_.power < 1 && setting_.payoff.type == OptionType::kPut && dividend &&
      dividend->amount > 0) {
    anchor_ = start.Undropped(-kInfinity);
    foci_.push_back(FocusOn({anchor_, anchor_}, std::exp(std::min(anchor_, 0.0)) / setting_.power,
                            kCuspWidth * Widened(leg, 0, 0)));
  }
}

// They hold for today, so they move with the mesh, and relax by the smoothing on the way.
void Planner::AddErrorFoci(const Leg& leg, double speed) {
  const auto [nearer, farther] = std::minmax({speed * leg.Length(), speed * leg.end});
  const double least = fineness_.foci.empty() ? 0
                                              : fineness_.scale * Widened(leg, 0, 0) *
                                                    std::sqrt(leg.start / leg.Length());
  for (const auto& [zone, cell] : fineness_.foci) {
    foci_.push_back({{zone.lower + nearer, zone.upper + farther}, std::max(cell, least)});
  }
}

// An implicit step fails if the value may grow by a factor of e^3 within it.
double Planner::StepsForGrowth(const Leg& leg) const {
  constexpr double kLowestRate = -100;  // A function that falls without bound does so out of reach.
  double fastest = 0;
  for (int regime = 0; regime < setting_.regimes(); ++regime) {
    const Motion& motion = leg.motions[regime];
    const double rate =
        motion.rate ? *motion.rate
                    : std::max(setting_.process[regime].discount.Range().lower, kLowestRate);
    fastest =
        std::max(fastest, (setting_.payoff.Grows() ? std::max(motion.growth, 0.0) : 0) - rate);
  }
  return fastest * leg.Length();
}

LegPlan Planner::Next(const Leg& leg, const ValueBefore& start) {
  constexpr double kMostSteps = 1e5;
  LegPlan plan;
  ChooseFrame(leg, plan);
  PassDate(leg, start);
  const double travel = plan.Speed(leg) * leg.Length();
  anchor_ = 0;
  foci_.clear();
  double steps = FollowFeatures(leg, plan);
  AddShapeFoci(leg, start, travel);
  AddErrorFoci(leg, plan.Speed(leg));
  if (leg.may_exercise) {
    AddExerciseFoci(leg, plan);
    steps = std::max(steps, kSteps * std::sqrt(leg.Length() / setting_.legs.front().end));
  }
  plan.nodes = Nodes(leg, travel);
  steps = std::max({steps / std::pow(fineness_.scale, kStepsPower), StepsForGrowth(leg), 1.0});
  if (leg.start == 0) steps *= fineness_.todays_steps;
  plan.steps = static_cast<int>(std::ceil(std::min(steps, kMostSteps)));
  Merge();
  return plan;
}

}  // namespace perpetua::stepping
