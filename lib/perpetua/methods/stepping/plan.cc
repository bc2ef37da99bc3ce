#include "perpetua/methods/stepping/plan.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <iterator>
#include <numeric>
#include <optional>
#include <utility>

#include "perpetua/numerics/interval_sets.h"

namespace perpetua::stepping {
namespace {

// The mesh reaches this far from the strike, and its margin further. What a payoff does at a
// smaller spot is below any tolerance that the engine can meet.
constexpr double kReach = 14;

// A mesh with too many nodes is placed again, with cells that grow this much faster.
constexpr double kCoarsening = 1.2;
// A rate's bend is sharper on a shorter span if it grows by this, which a smooth one's does not.
constexpr double kSharperBend = 1.1;

// The shape of a plan, at a scale of 1.
struct Grain {
  double zone_widths;   // A focus reaches so many widths to each side of its kink.
  double growth;        // Away from it cells grow by this, but at most double,
  double far_speeding;  // and so many times faster
  double near_share;    // beyond this share of the margin.
  double steps;         // For a fresh kink of the usual size, or a threshold until the last date.
};
constexpr double kUsualSize = 0.2;  // Strength times width.

// Each took the least work, refinement included, on market-like options. Jumps and switching give
// the value long tails, which want cells that grow slowly.
const Grain& GrainOf(const Setting& setting) {
  static constexpr Grain kBlackScholes{1.5, 1.5, 3, 0.3, 0.25};
  static constexpr Grain kOther{0.6, 1.05, 7, 0.5, 0.17};
  return setting.IsBlackScholes() ? kBlackScholes : kOther;
}

// Today's threshold decides the error beside it directly, with nothing left to smooth it, and
// extrapolation does not raise that error's order. So its share of the cell that a kink would get
// is this times the scale, for this share of a width around it.
constexpr double kThresholdCell = 0.5;
constexpr double kThresholdZone = 0.15;

// A threshold that races outward leaves an error of the size of the last step, so that is made
// tiny.
constexpr double kLastStepToday = 0;

// Jumps across a cap's kink make the value singular beside it, so its cells are that much finer.
constexpr double kCapWidthWithJumps = 0.015;

// A price shrinks with a kink's width, and its delta does not. So a kink that is narrower than this
// today gets as many cells and steps as one that is not.
constexpr double kWidthForDelta = 0.03;

// A mesh stands still unless moving would save a kink this many widths of travel across it.
constexpr double kSlightTravel = 0.5;

// No kink is resolved more finely than this.
constexpr double kLeastWidth = 1e-6;
constexpr double kLeastStepWidth = 1e-3;  // Nor does a step count as steeper than over this.
constexpr double kLeastRateWidth = 0.01;  // Nor a corner in the discount rate than this.

// A kink that drifts across a mesh is given at most this many cells on its way, at a scale of 1.
constexpr double kMostCellsOnPath = 30;

// Over the distance between two features, the width at which they count as one.
constexpr double kMergingWidth = 2;

// For the coarsest level, at a scale of 1. Jumps without phases make the work grow with the square
// of it.
constexpr double kMostNodes = 150;
constexpr double kMostNodesWithJumps = 30;
constexpr size_t kNodesPerEdge = 40;  // More, at any scale.

// How fast a regime carries a feature of this width. Jumps that are short beside it act as a drift.
double VelocityOf(const Setting& setting, const Leg& leg, int regime, double width) {
  constexpr double kTypicalFrequency = 2;  // Times the width.
  const Motion& motion = leg.motions[regime];
  if (setting.jumps.empty() || width < kLeastWidth) return motion.drift;
  return motion.growth + setting.jumps[regime].At(kTypicalFrequency / width).lead;
}

// Without a diffusion the value has a step at a corner. Jumps see it as two kinks that grow as the
// cells shrink, so unequal cells there would make an error that no finer mesh removes.
void Align(const Setting& setting, std::span<const double> targets, std::vector<double>& nodes) {
  AlignNodes(targets, nodes);
  if (setting.jumps.empty()) return;
  for (const double corner : setting.corners) EvenOut(corner, targets, nodes);
}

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
        own += setting.jumps[regime].variance;
      }
      most = std::max(most, own);
    }
    variance += most * leg.Length();
  }
  return std::min(kDeviations * std::sqrt(variance) + variance / 2, kMost);
}

absl::InlinedVector<double, 8> LastingKinks(const Setting& setting, const Leg& leg) {
  absl::InlinedVector<double, 8> kinks(setting.edges.begin(), setting.edges.end());
  if (leg.may_exercise && setting.payoff.IsCapped()) kinks.push_back(setting.payoff.Kink());
  return kinks;
}

void LegPlan::Follow(const Setting& setting, const Leg& leg, std::span<const Kink> moved) {
  if (moved.empty()) return;
  absl::InlinedVector<double, 8> targets;
  // Those that were crowded out stay so, or the mesh would change even if no kink had moved.
  const auto has_node = [&](double y) { return std::ranges::binary_search(nodes, y); };
  std::ranges::copy_if(LastingKinks(setting, leg), std::back_inserter(targets), has_node);
  for (double& kink : kinks) {
    if (!has_node(kink)) continue;
    const auto distance = [&](const Kink& other) { return std::abs(other.position - kink); };
    kink = std::ranges::min_element(moved, {}, distance)->position;
    targets.push_back(kink);
  }
  Align(setting, {targets.data(), targets.size()}, nodes);
}

Planner::Planner(const Setting& setting, const Fineness& fineness)
    : setting_(setting), fineness_(fineness), margin_(EndMargin(setting)) {}

// A jump in the curvature counts as the jump in the slope that it builds up over `width`. A call's
// value is held to a share of itself far in the money.
double Planner::StrengthOf(const Kink& kink, double width) const {
  const double size = setting_.payoff.Grows() ? std::exp(std::max(kink.position, 0.0)) : 1;
  return (kink.step / std::max(width, kLeastStepWidth) + kink.strength + kink.bend * width) / size;
}

double Planner::WidenedIn(int regime, const Leg& leg, double width, double age) const {
  double added = leg.motions[regime].variance * leg.Length();
  if (!setting_.jumps.empty()) {
    const RegimeJumps& jumps = setting_.jumps[regime];
    added += std::pow(jumps.Smoothing(age + leg.Length()), 2) - std::pow(jumps.Smoothing(age), 2);
  }
  return std::sqrt(width * width + std::max(added, 0.0));
}

// By the regime that smooths least.
double Planner::Widened(const Leg& leg, double width, double age) const {
  double least = kInfinity;
  for (int regime = 0; regime < setting_.regimes(); ++regime)
    least = std::min(least, WidenedIn(regime, leg, width, age));
  return least;
}

// The error after extrapolation is about strength * width * (cell / width)^4. However steep a
// payoff is, it rises by no more than about 1.
Focus Planner::FocusOn(Interval path, double strength, double width) const {
  width = std::max({width, kLeastWidth, std::min(setting_.tolerance / strength, 1.0)});
  const double cell =
      std::max(width / std::sqrt(std::sqrt(std::min(strength * width, std::max(width, 1.0)))),
               path.Width() / kMostCellsOnPath);
  const double spread = GrainOf(setting_).zone_widths * width + width * width / 2;
  return {{path.lower - spread, path.upper + spread}, fineness_.scale * cell};
}

void Planner::ChooseFrame(const Leg& leg, LegPlan& plan) const {
  const double horizon = setting_.legs.front().end - leg.start;
  double width = kInfinity;
  for (int regime = 0; regime < setting_.regimes(); ++regime) {
    const double by_jumps = setting_.jumps.empty() ? 0 : setting_.jumps[regime].Smoothing(horizon);
    const double own = std::sqrt(leg.motions[regime].variance * horizon + by_jumps * by_jumps);
    if (own >= width) continue;
    width = own;
    plan.leader = regime;
  }
  const Motion& motion = leg.motions[plan.leader];
  const double velocity = VelocityOf(setting_, leg, plan.leader, width);
  plan.frame = std::abs(velocity - motion.growth) < std::abs(velocity - motion.drift)
                   ? LegPlan::Frame::kGrowth
                   : LegPlan::Frame::kDrift;
  // Only Black-Scholes steps cost no more on a mesh that moves.
  const double gain = (std::abs(velocity) - std::abs(velocity - plan.Speed(leg))) * horizon;
  if (!setting_.IsBlackScholes() && gain < kSlightTravel * width)
    plan.frame = LegPlan::Frame::kFixed;
  // A threshold that stands still is best on a mesh that does. A cap's kink is one, and so is the
  // edge of the thin layer that forms where the drift leads away from exercise.
  const double away = -setting_.payoff.Sign() * plan.Speed(leg) * horizon;
  const bool has_layer =
      away > 0 && setting_.payoff.power * width * width > setting_.tolerance * away;
  if (leg.may_exercise && (setting_.payoff.IsCapped() || has_layer))
    plan.frame = LegPlan::Frame::kFixed;
  // Without a diffusion, what happens at a threshold drifts along beside it for a long time. A mesh
  // that moves too leaves nothing to carry, which is worth a threshold that crosses it.
  constexpr double kMostDeviations = 2;
  if (setting_.regimes() == 1 && !setting_.jumps.empty() && !setting_.payoff.IsCapped() &&
      motion.variance == 0 && motion.drift != motion.growth &&
      std::abs(motion.drift) * horizon <
          kMostDeviations * std::sqrt(setting_.jumps[0].variance * horizon)) {
    plan.frame = LegPlan::Frame::kDrift;
  }
  if (setting_.HasEdges()) plan.frame = LegPlan::Frame::kFixed;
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
  if (plan.frame != LegPlan::Frame::kFixed) {
    // A drift that leads away from exercise keeps the payoff's corner in the value.
    if (leg.start == 0 && payoff.Sign() * travel < 0)
      foci_.push_back(FocusOn({travel, travel}, payoff.power, width));
    return;
  }
  const double drift = std::abs(leg.motions[plan.leader].drift) * horizon;
  const double layer = width * width < width * drift ? width * width / drift : width;
  if (layer < width) add(0, payoff.power, layer);
  if (!payoff.IsCapped()) return;
  add(payoff.Kink(), payoff.power * (1 + payoff.Sign() * payoff.cap),
      std::min(layer, Widened(leg, 0, 0)) * (setting_.jumps.empty() ? 1 : kCapWidthWithJumps));
}

std::vector<double> Planner::Nodes(const Leg& leg, double travel, Interval needed) {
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
  range = {std::max({range.lower - kReach - margin_, -kFarthest, needed.lower}),
           std::min({range.upper + kReach + margin_, kFarthest, needed.upper})};
  const double most = (setting_.HasPhases() ? kMostNodes : kMostNodesWithJumps) / fineness_.scale;

  // With a node on each kink at every level, the levels' errors keep their proportions. A cap's
  // comes first: it lasts, and jumps see it in the middle of the cells beside it, so unequal ones
  // would make an error of first order.
  absl::InlinedVector<double, 8> targets = LastingKinks(setting_, leg);
  for (const Kink& kink : fresh_kinks_) targets.push_back(kink.position);
  if (travel == 0) targets.insert(targets.end(), rate_kinks_.begin(), rate_kinks_.end());
  const Grain& grain = GrainOf(setting_);
  for (double growth = std::min(grain.growth * fineness_.scale, 1.0);;
       growth = std::min(kCoarsening * growth, 1.0)) {
    // A few nodes beyond a barrier let it take one.
    constexpr double kCellsBeyond = 5;
    const double room = kCellsBeyond * edge_cell_;
    const Interval kept =
        Overlap(range, {setting_.alive.lower - room, setting_.alive.upper + room});
    std::vector<double> nodes = PlaceNodes(
        foci_, {growth, std::min(grain.far_speeding * growth, 1.0), grain.near_share * margin_},
        std::clamp(anchor_, kept.lower, kept.upper), kept,
        static_cast<size_t>(most + kept.Width()) + kNodesPerEdge * setting_.edges.size());
    if (!nodes.empty()) {
      Align(setting_, {targets.data(), targets.size()}, nodes);
      return nodes;
    }
    wasted_work_ += most * static_cast<double>(foci_.size());
    constexpr double kFinestRetry = 1e-9;  // Bounds the doublings.
    for (Focus& focus : foci_) focus.cell = 2 * std::fmax(focus.cell, kFinestRetry);
    edge_cell_ *= 2;
  }
}

// Beyond it the value is the payoff at all times, which an end cell holds exactly.
Interval Planner::WaitingRange(const Slice& today, const LegPlan& plan, double travel) const {
  constexpr ptrdiff_t kSpareCells = 2;  // For a finer solve's threshold.
  if (!setting_.stays_exercised) return {};
  const double sign = setting_.payoff.Sign();
  double depth = setting_.payoff.IsCapped() ? sign * setting_.payoff.Kink() : 0;
  for (const Profile& profile : today.profiles) {
    if (!Holds(profile.regions(), sign * kInfinity)) return {};
    depth = std::max(depth,
                     sign > 0 ? profile.regions().back().lower : -profile.regions().front().upper);
  }
  const ptrdiff_t above =
      std::ranges::upper_bound(plan.nodes, sign * depth + travel) - plan.nodes.begin();
  const ptrdiff_t spare = sign > 0 ? above + kSpareCells - 1 : above - kSpareCells;
  if (spare < 0 || spare >= std::ssize(plan.nodes)) return {};
  const double end = plan.nodes[spare] + sign * std::max(-sign * travel, 0.0);
  return sign > 0 ? Interval{.upper = end} : Interval{.lower = end};
}

bool Planner::AddThresholds(const Slice& today, LegPlan& plan) {
  const Leg& leg = setting_.legs.back();
  const double travel = plan.Speed(leg) * leg.Length();
  const size_t before = foci_.size();
  for (int regime = 0; regime < setting_.regimes(); ++regime) {
    const double width = WidenedIn(regime, leg, 0, 0);
    for (const Kink& threshold : today.profiles[regime].kinks()) {
      const double center = threshold.position + travel;
      const double cell = kThresholdCell * fineness_.scale *
                          FocusOn({0, 0}, StrengthOf(threshold, width), width).cell;
      foci_.push_back({{center - kThresholdZone * width, center + kThresholdZone * width}, cell});
    }
  }
  if (foci_.size() == before) return false;
  plan.nodes = Nodes(leg, travel, WaitingRange(today, plan, travel));
  plan.last_step = kLastStepToday;
  return true;
}

// Widens each feature over the leg, gives it a focus, and returns the steps that they need.
double Planner::FollowFeatures(const Leg& leg, LegPlan& plan) {
  // A kink that drifts further than so many widths is hidden by exercise, or beyond help.
  constexpr double kMostSlip = 3;
  constexpr double kMostSize = 100;       // A value that has spread so far has left the mesh.
  constexpr double kSpreadByJumps = 0.2;  // Of their deviation.
  const double length = leg.Length();
  const double travel = plan.Speed(leg) * length;
  // Without any noise, a node on a kink is all that it needs.
  const bool is_still = plan.keeps_kinks && setting_.IsBlackScholes();
  double steps = 0;
  double finest = kInfinity;
  for (Feature& feature : features_) {
    const double width = Widened(leg, feature.width, feature.age);
    Interval slip{0, 0};  // How far the regimes carry it across the mesh, back in time.
    const size_t first_focus = foci_.size();
    for (int regime = 0; regime < setting_.regimes() && (width > 0 || !is_still); ++regime) {
      const double own = WidenedIn(regime, leg, feature.width, feature.age);
      const double path = travel - VelocityOf(setting_, leg, regime, own) * length;
      slip = {std::min(slip.lower, path), std::max(slip.upper, path)};
      // What the mesh and the steps get wrong is smoothed on the way to today.
      const double fading = std::sqrt((feature.age + length) / (feature.age + leg.end));
      const double strength =
          own > setting_.tolerance
              ? feature.strength * std::max(1.0, kWidthForDelta * fading * fading / own)
              : feature.strength;
      foci_.push_back(
          FocusOn({feature.position + std::min(path, 0.0), feature.position + std::max(path, 0.0)},
                  strength, own));
      // A kink that slips is blurred by the mesh, and jumps spread one that they leave sharp.
      double spread = std::max(own, std::abs(path) / kMostCellsOnPath);
      if (!setting_.jumps.empty())
        spread =
            std::max(spread, kSpreadByJumps * std::sqrt(setting_.jumps[regime].variance * length));
      const double size = std::sqrt(
          std::sqrt(std::min(std::max(feature.strength * spread, strength * own), kMostSize) *
                    fading / kUsualSize));
      const double grown = spread > 0 ? feature.width / spread : 1;
      const double needed = GrainOf(setting_).steps * size *
                            (1 - grown + std::min(std::abs(path) / (own + kLeastWidth), kMostSlip));
      if (needed > steps) {
        steps = needed;
        // Even in the kink's width.
        plan.first_step = 2 * grown / (1 + grown);
        plan.last_step = 2 - plan.first_step;
      }
    }
    for (const Focus& focus : std::span(foci_).subspan(first_focus)) {
      if (focus.cell >= finest) continue;
      finest = focus.cell;
      anchor_ = feature.position;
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

// A corner in the discount rate is a jump in the value's third derivative, which builds up over the
// width that the noise covers.
void Planner::AddDiscountFoci(const Leg& leg, double travel) {
  for (int regime = 0; regime < setting_.regimes(); ++regime) {
    if (leg.motions[regime].rate) continue;
    const double horizon = setting_.legs.front().end - leg.start;
    const double width = std::clamp(WidenedIn(regime, leg, 0, 0), kLeastRateWidth, 1.0);
    for (const double kink : setting_.process[regime].discount.Kinks()) {
      const double y = setting_.power * (kink - setting_.origin);
      if (std::abs(y) > kReach) continue;
      const auto rate = [&](double offset) { return setting_.RateAt(leg, regime, y + offset); };
      double strength = 0;
      double sharpest = width;
      for (double span = width; span >= kLeastRateWidth; span /= 2) {
        const double own = std::abs(rate(span) - 2 * rate(0) + rate(-span)) / span;
        if (own > kSharperBend * strength) sharpest = span;
        strength = std::max(strength, own);
      }
      if (!(strength > 0)) continue;
      rate_kinks_.push_back(y);
      foci_.push_back(FocusOn({y + std::min(travel, 0.0), y + std::max(travel, 0.0)},
                              strength * std::min(horizon, 1.0), sharpest));
    }
  }
}

// Beside a corner the value varies on the least of the diffusion's width, its layer against the
// drift, and the jumps' length. Without a diffusion it has a step or an infinite slope there.
void Planner::AddEdgeFoci(const Leg& leg) {
  constexpr double kSingularWidth = 1e-3;  // Of the width that the jumps cover.
  constexpr double kShareOfGap = 0.3;      // Three cells or more between two edges.
  const std::vector<double>& edges = setting_.edges;
  const double time =
      setting_.funding_rate > 0 ? 1 / setting_.funding_rate : setting_.legs.front().end - leg.start;
  double smooth = 1;
  double sharp = 1;
  for (int regime = 0; regime < setting_.regimes(); ++regime) {
    const Motion& motion = leg.motions[regime];
    const RegimeJumps* jumps = setting_.process[regime].jumps ? &setting_.jumps[regime] : nullptr;
    const double spread =
        std::sqrt(time * (motion.variance + (jumps != nullptr ? jumps->variance : 0)));
    const double travel = std::abs(motion.drift) * time;
    if (spread + travel > 0)
      smooth = std::min(smooth,
                        motion.variance > 0 ? std::sqrt(time * motion.variance) : spread + travel);
    double own =
        std::min(std::sqrt(time * motion.variance), motion.variance / std::abs(motion.drift));
    if (jumps != nullptr && jumps->length > 0) own = std::min(own, jumps->length);
    if (spread + travel > 0)
      sharp = std::min(sharp, std::fmax(own, kSingularWidth * std::min(spread + travel, 1.0)));
  }
  edge_cell_ = 0;
  for (size_t i = 0; i < edges.size(); ++i) {
    double width =
        std::ranges::binary_search(setting_.corners, edges[i]) ? std::min(sharp, smooth) : smooth;
    if (i > 0) width = std::min(width, kShareOfGap * (edges[i] - edges[i - 1]));
    if (i + 1 < edges.size()) width = std::min(width, kShareOfGap * (edges[i + 1] - edges[i]));
    width = std::max(width, kLeastWidth);
    foci_.push_back({{edges[i] - width, edges[i] + width}, fineness_.scale * width});
    edge_cell_ = std::max(edge_cell_, foci_.back().cell);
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
  constexpr double kMostSteps = 1e5;  // Keeps the count an int. The limit on work comes first.
  LegPlan plan;
  ChooseFrame(leg, plan);
  PassDate(leg, start);
  const double travel = plan.Speed(leg) * leg.Length();
  anchor_ = 0;
  foci_.clear();
  double steps = FollowFeatures(leg, plan);
  AddShapeFoci(leg, start, travel);
  rate_kinks_.clear();
  AddDiscountFoci(leg, travel);
  if (setting_.HasEdges()) AddEdgeFoci(leg);
  AddErrorFoci(leg, plan.Speed(leg));
  if (leg.may_exercise) AddExerciseFoci(leg, plan);
  if (leg.may_exercise || setting_.HasEdges()) {
    steps = std::max(steps,
                     GrainOf(setting_).steps * std::sqrt(leg.Length() / setting_.legs.front().end));
  }
  plan.nodes = Nodes(leg, travel);
  for (const Kink& kink : fresh_kinks_) plan.kinks.push_back(kink.position);
  steps = std::max({steps / std::pow(fineness_.scale, kStepsPower), StepsForGrowth(leg), 1.0});
  steps *= fineness_.steps * (leg.start == 0 ? fineness_.todays_steps : 1);
  plan.steps = static_cast<int>(std::ceil(std::min(steps, kMostSteps)));
  Merge();
  return plan;
}

}  // namespace perpetua::stepping
