#include "perpetua/methods/stepping/run.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <numbers>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/stepping/held_nodes.h"
#include "perpetua/methods/stepping/implicit_step.h"
#include "perpetua/methods/stepping/kernels.h"
#include "perpetua/problem/refusals.h"

namespace perpetua::stepping {
namespace {

// Each step is two implicit solves with one matrix, over this share of it (Alexander, 1977). That
// has second order, damps a kink at once, and needs no history, so a date costs nothing extra.
constexpr double kStage = 1 - 1 / std::numbers::sqrt2;

// For the mesh, the events and the profile.
constexpr double kWorkPerNode = 55;
constexpr double kWorkPerLeg = 2500;

// The values are stepped times exp(offset * elapsed). That stills what a payoff is made of deep in
// the money, so that no error of the steps decides a tie there. On a fixed mesh the value settles,
// and is left so unless it grows.
double RateOffset(const Setting& setting, const Leg& leg, const LegPlan& plan) {
  double offset = plan.frame == LegPlan::Frame::kFixed ? 0 : kInfinity;
  for (const Motion& motion : leg.motions) {
    const double decay = setting.payoff.Grows() ? motion.ruin - motion.growth + plan.Speed(leg) : 0;
    offset = std::min(offset, motion.rate.value_or(0) + decay);
  }
  constexpr double kMostLogFactor = 50;  // Leaves room for the values in a double.
  return std::min(offset, kMostLogFactor / leg.Length());
}

// Steps the values, in the order of the unknowns, from the leg's end to its start.
class LegStepper {
 public:
  LegStepper(const Setting& setting, const Leg& leg, const LegPlan& plan, const Mesh& mesh,
             int level)
      : plan_(plan),
        shared_(setting.IsBlackScholes() ? 1 : level),
        paces_(static_cast<size_t>(plan.steps) * level),
        step_{setting,
              leg,
              mesh,
              level,
              plan.Speed(leg),
              RateOffset(setting, leg, plan),
              {paces_.data(), paces_.size()}},
        size_(step_.Size()),
        columns_(std::make_unique_for_overwrite<double[]>(kColumns * size_)),
        stopped_(size_) {
    for (size_t i = 0; i < paces_.size(); ++i) {
      paces_[i] = i % shared_ > 0 ? paces_[i - 1] : 1 / (kStage * (Elapsed(i + 1) - Elapsed(i)));
    }
    if (setting.HasEdges()) held_.emplace(step_);
    if (!leg.may_exercise) return;
    const std::span<double> levels = Column(kLevels);
    for (int regime = 0; regime < setting.regimes(); ++regime)
      Scatter(mesh.nodes(), regime, levels);
    Expm1Column(setting.payoff.power, levels, levels.data());
  }

  absl::Status Advance(std::vector<NodeValues>& at_nodes, Context& context) {
    bool is_done = false;
    if (step_.setting.IsBlackScholes()) {
      PERPETUA_ASSIGN_OR_RETURN(is_done, TakeSteps(*MakeTridiagonalStep(step_), at_nodes, context));
    } else if (const auto phases = MakePhaseStep(step_)) {
      PERPETUA_ASSIGN_OR_RETURN(is_done, TakeSteps(*phases, at_nodes, context));
    }
    for (const bool upwind : {false, true}) {
      if (is_done) break;
      PERPETUA_ASSIGN_OR_RETURN(const auto banded, MakeBandedStep(step_, upwind, context));
      PERPETUA_ASSIGN_OR_RETURN(is_done, TakeSteps(*banded, at_nodes, context));
    }
    const double factor = std::exp(-step_.rate_offset * step_.leg.Length());
    double poison = 0;
    for (int regime = 0; regime < std::ssize(at_nodes); ++regime) {
      const int size = step_.mesh.size();
      at_nodes[regime].stopped.resize(size);
      double* values = at_nodes[regime].values.data();
      uint8_t* stopped = at_nodes[regime].stopped.data();
      const auto [first, stride] = UnknownsOf(regime);
      const double* from = Column(kValues).data() + first;
      const uint8_t* flags = stopped_.data() + first;
      for (int node = 0; node < size; ++node) {
        values[node] = factor * from[node * stride];
        stopped[node] = flags[node * stride];
      }
      // The last solve has applied the generator.
      const double* source = Column(kSource).data() + first;
      at_nodes[regime].trends.resize(step_.leg.start == 0 ? size : 0);
      for (int node = 0; node < std::ssize(at_nodes[regime].trends); ++node) {
        at_nodes[regime].trends[node] =
            factor * paces_.back() * (from[node * stride] - source[node * stride]) -
            step_.rate_offset * values[node];
      }
      if (held_) held_->Settle(regime, at_nodes[regime]);
      // Each solve spreads a number that is not finite to an end.
      poison += values[0] + values[1] + values[size - 2] + values[size - 1];
    }
    return is_done && std::isfinite(poison) ? absl::OkStatus() : TooExtremeError();
  }

 private:
  enum Columns { kValues, kStaged, kSource, kObstacle, kLevels, kEarned, kColumns };

  std::span<double> Column(Columns column) { return {&columns_[column * size_], size_}; }

  // A regime's first node among the unknowns, and the way to the next.
  std::pair<int, ptrdiff_t> UnknownsOf(int regime) const {
    const int regimes = step_.setting.regimes();
    return {step_.Place(0) * regimes + regime, (step_.Place(1) - step_.Place(0)) * regimes};
  }

  void Scatter(std::span<const double> by_node, int regime, std::span<double> unknowns) const {
    const auto [first, stride] = UnknownsOf(regime);
    for (ptrdiff_t node = 0; node < std::ssize(by_node); ++node)
      unknowns[first + node * stride] = by_node[node];
  }

  double Elapsed(size_t steps) const {
    const auto share = [&](size_t count) {
      return plan_.Elapsed(static_cast<double>(count) / static_cast<double>(paces_.size()));
    };
    const size_t within = steps % shared_;
    const double start = share(steps - within);
    if (within == 0) return step_.leg.Length() * start;
    return step_.leg.Length() *
           std::lerp(start, share(steps - within + shared_),
                     static_cast<double>(within) / static_cast<double>(shared_));
  }

  std::span<const double> Obstacle(double elapsed) {
    if (!step_.leg.may_exercise) return {};
    if (has_obstacle_ && step_.speed == 0 && step_.rate_offset == 0) return Column(kObstacle);
    has_obstacle_ = true;
    const Payoff& payoff = step_.setting.payoff;
    const double factor = std::exp(step_.rate_offset * elapsed);
    const double moved = std::expm1(-payoff.power * step_.speed * elapsed);
    AffineColumn(payoff.Sign() * factor * (1 + moved), payoff.Sign() * factor * moved,
                 factor * payoff.cap, Column(kLevels), Column(kObstacle).data());
    if (held_) held_->Bound(factor, Column(kObstacle));
    return Column(kObstacle);
  }

  // With what is earned in an implicit solve.
  std::span<const double> Source(std::span<const double> start, size_t step, double elapsed) {
    if (!held_) return start;
    CombineColumns(std::exp(step_.rate_offset * elapsed) / paces_[step], held_->incomes(), 1,
                   start.data(), Column(kEarned).data());
    return Column(kEarned);
  }

  absl::StatusOr<bool> TakeSteps(ImplicitStep& implicit, const std::vector<NodeValues>& at_nodes,
                                 Context& context) {
    const std::span<double> values = Column(kValues);
    const std::span<double> staged = Column(kStaged);
    const std::span<double> source = Column(kSource);
    for (int regime = 0; regime < std::ssize(at_nodes); ++regime)
      Scatter(at_nodes[regime].values, regime, values);
    const bool needs_guesses = implicit.NeedsGuesses();
    if (needs_guesses) std::ranges::copy(values, staged.begin());
    for (size_t i = 0; i < paces_.size(); ++i) {
      const auto step = static_cast<int>(i);
      const double middle = Elapsed(i) + 1 / paces_[i];
      const double end = Elapsed(i + 1);
      if (needs_guesses && i > 0) {
        const double ahead = kStage / (1 - kStage) * paces_[i - 1] / paces_[i];
        CombineColumns(1 + ahead, values, -ahead, staged.data(), staged.data());
      }
      PERPETUA_ASSIGN_OR_RETURN(
          bool is_solved, implicit.Solve(step, middle, Source(values, i, middle), Obstacle(middle),
                                         staged, stopped_, context));
      if (!is_solved) return false;
      CombineColumns(1 / kStage - 1, staged, 2 - 1 / kStage, values.data(), source.data());
      if (needs_guesses)
        CombineColumns(1 / kStage, staged, 1 - 1 / kStage, values.data(), values.data());
      PERPETUA_ASSIGN_OR_RETURN(
          is_solved, implicit.Solve(step, end, Source(source, i, end), Obstacle(end), values,
                                    stopped_, context));
      if (!is_solved) return false;
    }
    return true;
  }

  const LegPlan& plan_;
  size_t shared_;  // So many steps in a row are equal, and share their factors.
  absl::InlinedVector<double, 16> paces_;
  StepSetting step_;
  size_t size_;
  std::unique_ptr<double[]> columns_;
  std::vector<uint8_t> stopped_;
  std::optional<HeldNodes> held_;
  bool has_obstacle_ = false;
};

// A dividend moves a corner into the open, where the value may have a step. Its node takes the mean
// around it, or the error would be of first order.
void AverageSteps(const Setting& setting, const ValueBefore& start, int regime, const Mesh& mesh,
                  std::span<double> values) {
  for (const double corner : setting.corners) {
    const double y = start.Undropped(corner);
    const auto node =
        static_cast<int>(std::ranges::lower_bound(mesh.nodes(), y) - mesh.nodes().begin());
    if (node < 1 || node + 1 >= mesh.size() || mesh.nodes()[node] != y) continue;
    const double below = mesh.Width(node - 1);
    const double above = mesh.Width(node);
    const std::array<double, 2> points = {y - below / 4, y + above / 4};
    std::array<double, 2> sides{};
    start.Sample(regime, points, sides);
    values[node] = (below * sides[0] + above * sides[1]) / (below + above);
  }
}

absl::StatusOr<Level> RunLeg(const Setting& setting, const Leg& leg, const LegPlan& plan,
                             const ValueBefore& start, int level, Context& context) {
  // Fewer are left only when a power puts the barriers beyond the range of a double.
  constexpr size_t kFewestNodes = 4;
  if (plan.nodes.size() < kFewestNodes) return TooExtremeError();
  // Jumps weigh the slope across a short cell heavily. Without them, each kink can have its node.
  constexpr double kLeastGapWithJumps = 0.25;
  absl::InlinedVector<double, 8> kinks = LastingKinks(setting, leg);
  absl::InlinedVector<double, 8> exact = kinks;
  exact.push_back(setting.payoff.Kink());
  for (const double corner : setting.corners) exact.push_back(start.Undropped(corner));
  for (const Kink& kink : start.kinks()) kinks.push_back(kink.position);
  std::ranges::sort(kinks);
  Level result{Mesh(plan.nodes, level,
                    {{kinks.data(), kinks.size()},
                     setting.jumps.empty() ? 0 : kLeastGapWithJumps,
                     {exact.data(), exact.size()}}),
               std::vector<NodeValues>(setting.regimes()),
               {}};
  Mesh& mesh = result.mesh;
  PERPETUA_RETURN_IF_ERROR(
      context.Spend(kWorkPerLeg + kWorkPerNode * mesh.size() * setting.regimes()));
  for (int regime = 0; regime < setting.regimes(); ++regime) {
    std::vector<double>& values = result.at_nodes[regime].values;
    values.resize(mesh.size());
    start.Sample(regime, mesh.nodes(), values);
    if (leg.at_end.dividend) AverageSteps(setting, start, regime, mesh, values);
    // At a negative rate a perpetual may grow without bound toward u = 0, where it is never read.
    if (&leg == setting.legs.data()) values[0] = std::min(values[0], 2 * std::max(values[1], 1.0));
  }
  PERPETUA_RETURN_IF_ERROR(
      LegStepper(setting, leg, plan, mesh, level).Advance(result.at_nodes, context));
  mesh.Shift(-plan.Speed(leg) * leg.Length());
  result.slice = MakeSlice(setting, leg, plan, mesh, result.at_nodes);
  return result;
}

}  // namespace

Slice MakeSlice(const Setting& setting, const Leg& leg, const LegPlan& plan, const Mesh& mesh,
                std::span<const NodeValues> at_nodes) {
  Slice slice;
  slice.profiles.reserve(at_nodes.size());
  for (int regime = 0; regime < setting.regimes(); ++regime) {
    const Motion& motion = leg.motions[regime];
    // A drift toward exercise fits smoothly too.
    const bool fits_smoothly =
        motion.variance > 0 || setting.payoff.Sign() * motion.drift > 0 ||
        (setting.process[regime].jumps && !setting.process[regime].jumps->HasFiniteVariation());
    const Profile& profile = slice.profiles.emplace_back(
        mesh, at_nodes[regime], setting.payoff,
        Profile::Options{plan.keeps_kinks, fits_smoothly, setting.edges});
    slice.kinks.insert(slice.kinks.end(), profile.kinks().begin(), profile.kinks().end());
  }
  if (plan.keeps_kinks) {
    for (const int node : mesh.kink_nodes()) slice.kinks.push_back({mesh.nodes()[node], 0});
  }
  return slice;
}

Level Lengthened(const Setting& setting, const Plan& plan, Level level, double time) {
  const Leg& leg = setting.legs.back();
  for (auto& [values, stopped, trends] : level.at_nodes)
    CombineColumns(time, trends, 1, values.data(), values.data());
  level.mesh.Shift(-plan.back().Speed(leg) * time);
  level.slice = MakeSlice(setting, leg, plan.back(), level.mesh, level.at_nodes);
  return level;
}

absl::StatusOr<Level> Run(const Setting& setting, Plan& plan, Planner* planner, int level,
                          Context& context) {
  Slice slice = LastSlice(setting);
  for (size_t index = 0;; ++index) {
    const Leg& leg = setting.legs[index];
    const ValueBefore start(setting, leg.at_end, slice);
    if (planner != nullptr) {
      plan.push_back(planner->Next(leg, start));
      PERPETUA_RETURN_IF_ERROR(context.Spend(planner->TakeWastedWork()));
    } else if (level == 1 && index > 0) {
      plan[index].Follow(setting, leg, {start.kinks().data(), start.kinks().size()});
    }
    PERPETUA_ASSIGN_OR_RETURN(Level result,
                              RunLeg(setting, leg, plan[index], start, level, context));
    if (index + 1 < setting.legs.size()) {
      slice = std::move(result.slice);
    } else if (planner != nullptr && planner->AddThresholds(result.slice, plan[index])) {
      return RunLeg(setting, leg, plan[index], start, level, context);
    } else {
      return result;
    }
  }
}

}  // namespace perpetua::stepping
