#include "perpetua/fluctuation/rule_solver.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/panel_segment.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua {
namespace {

// The memory that the panels of one solve may take.
constexpr double kPanelMemory = 1.5e8;
// So few pieces are not worth sorting through.
constexpr size_t kAlwaysKept = 16;

// More panels than this, or more rounds of splitting them, are chasing rounding.
constexpr double kMostRulePanels = 2e4;
constexpr int kMostSplittingRounds = 40;
// Work: driving the modes without their cubic part, and matching for each cubed unknown.
constexpr double kWorkToDrive = 2.5e3;
constexpr double kWorkPerMatchedCube = 0.3;
// One halving gains about this much, so a worse panel is cut in three.
constexpr double kGainOfHalving = 1e5;

// The reward of the stop that covers `domain`, or kWaits.
int ActionOn(const std::vector<Stop>& stops, Interval domain) {
  for (const Stop& stop : stops) {
    if (stop.where.lower <= domain.lower && domain.upper <= stop.where.upper) return stop.reward;
  }
  return kWaits;
}

}  // namespace

RuleSolver::Options RuleSolver::Options::ForValues(double origin, double growth, double fastest,
                                                   double tolerance) {
  // Panels' errors add up, and each digit is cheap until rounding.
  constexpr double kPanelShare = 0.02;
  constexpr Interval kPanelTolerances = {2e-12, 1e-8};
  constexpr double kValueFloor = 1e-2;  // Small values keep two digits more, for their Greeks.
  // The rewards must stay doubles wherever there is a panel in which they are paid.
  return {.origin = origin,
          .ceiling = growth > 0 ? kSafeExponent / growth : kInfinity,
          .span = std::min(kUsualSpan, kSafeExponent / fastest),
          .tolerance =
              std::clamp(kPanelShare * tolerance, kPanelTolerances.lower, kPanelTolerances.upper),
          .floor = kValueFloor,
          .growth = growth};
}

double FitToleranceFor(double tolerance, bool has_constant_rates) {
  // An exact value should not lose its digits in storage. Few of its pieces need a fit.
  constexpr double kShareOfExact = 0.01;
  constexpr double kShareOfPanels = 0.1;
  constexpr Interval kFitTolerances = {1e-12, 1e-7};
  return std::clamp((has_constant_rates ? kShareOfExact : kShareOfPanels) * tolerance,
                    kFitTolerances.lower, kFitTolerances.upper);
}

RuleSolver::RuleSolver(const Process& process, Rewards rewards, const Options& options,
                       Context& context)
    : embedding_(process),
      rewards_(std::move(rewards)),
      options_(options),
      context_(context),
      mesh_(embedding_, options.origin, options.focus, options.ceiling),
      max_panels_(
          static_cast<int>(std::min(kMostRulePanels, kPanelMemory / PanelBytes(embedding_)))),
      conditions_(embedding_.TraceSize()),
      actions_(process.size()),
      rates_(process.size()) {}

template <typename Value, typename Make>
absl::StatusOr<std::shared_ptr<const Value>> RuleSolver::Reuse(Shelf<Value>& shelf, Make make) {
  Kept<Value>& kept = shelf[key_];
  kept.last_used = solves_;
  if (!kept.value) {
    PERPETUA_ASSIGN_OR_RETURN(kept.value, make());
  }
  return kept.value;
}

absl::Status RuleSolver::AddModal(Interval domain, Segments& segments) {
  const int extent = std::isinf(domain.upper) ? kUp : std::isinf(domain.lower) ? kDown : 0;
  const double inside = extent != 0 ? extent * kInfinity : domain.lower + 0.5 * domain.Width();
  for (int i = 0; i < embedding_.regimes(); ++i) {
    rates_[i] = Has(waiting_, i) ? mesh_.RateAt(i, inside) : 0;
  }
  key_ = rates_;
  for (const int action : actions_) key_.push_back(action);
  key_.push_back(extent);
  const auto drive = [&]() -> absl::StatusOr<std::shared_ptr<const DrivenModes>> {
    key_.resize(rates_.size());
    key_.push_back(static_cast<double>(waiting_));
    const auto factor = [&] { return FactorFluidSystem(embedding_, waiting_, rates_, context_); };
    PERPETUA_ASSIGN_OR_RETURN(const auto system, Reuse(systems_, factor));
    if (extent != 0 && !system->is_split) {
      return absl::InternalError("the model is too close to one whose values are unbounded");
    }
    PERPETUA_RETURN_IF_ERROR(context_.Spend(kWorkToDrive + std::pow(system->size(), 3)));
    return DriveModes(embedding_, *system, rewards_, actions_, rates_, extent,
                      options_.focus.Width() + options_.span);
  };
  PERPETUA_ASSIGN_OR_RETURN(auto modes, Reuse(modes_, drive));
  segments.push_back(MakeModalSegment(std::move(modes), domain));
  return absl::OkStatus();
}

absl::Status RuleSolver::AddPanels(Interval domain, Segments& segments) {
  std::vector<double> ends;
  mesh_.Divide(domain, waiting_, levels_, ends);
  ends.push_back(domain.upper);
  if (std::ssize(segments) + std::ssize(ends) > 2 * max_panels_) {
    return absl::ResourceExhaustedError(
        "the discount functions need more memory than one call may take; use fewer table points, "
        "regimes or phases");
  }
  Interval panel{0, domain.lower};
  for (const double end : ends) {
    panel = {panel.upper, end};
    key_.assign({panel.lower, panel.upper});
    for (const int action : actions_) key_.push_back(action);
    const auto make = [&]() -> absl::StatusOr<std::shared_ptr<const Segment>> {
      PERPETUA_RETURN_IF_ERROR(context_.Spend(PanelWork(embedding_)));
      return std::make_shared<const PanelSegment>(embedding_, rewards_, actions_, mesh_.Rates(),
                                                  panel);
    };
    PERPETUA_ASSIGN_OR_RETURN(segments.emplace_back(), Reuse(panels_, make));
  }
  return absl::OkStatus();
}

// Means after jumps are continuous. So are a waiting regime's value, if it moves, and its slope, if
// it diffuses. A value meets the reward at a stop only from a side whence the process creeps there.
void RuleSolver::Match(const StoppingRule& rule, const Segment& left, const Segment& right) {
  const double x = left.domain().upper;
  size_t count = 0;
  const auto add = [&](const Condition& condition) { conditions_[count++] = condition; };
  for (int k = 0; k < embedding_.phases(); ++k) add({embedding_.PhaseRow(k), 1, -1});
  for (int i = 0; i < embedding_.regimes(); ++i) {
    const bool creeps_up = embedding_.Creeps(i, kUp);
    const bool creeps_down = embedding_.Creeps(i, kDown);
    const int action = ActionOn(rule[i], {x, x});
    if (action == kWaits) {
      if (creeps_up || creeps_down) add({i, 1, -1});
      if (!creeps_up || !creeps_down) continue;
      const double scale = embedding_.StepsAt(i, mesh_.RateAt(i, x)).Total();
      add({embedding_.SlopeRow(i), scale, -scale});
      continue;
    }
    const auto reward = [&](int row) { return -rewards_.At(rewards_.on_stopping, row, x); };
    if (creeps_up && ActionOn(rule[i], left.domain()) == kWaits) {
      add({i, 1, 0, reward(action)});
    }
    if (creeps_down && ActionOn(rule[i], right.domain()) == kWaits) {
      // Of stops that touch, a path from the right meets the last.
      const auto last = std::find_if(rule[i].rbegin(), rule[i].rend(),
                                     [x](const Stop& stop) { return stop.where.Contains(x); });
      add({i, 0, 1, reward(last->reward)});
    }
  }
  const double weight = options_.growth * x > 0 ? std::exp(-options_.growth * x) : 1;
  const int before = left.unknowns();
  const int after = right.unknowns();
  staircase_.AddGroup(after, static_cast<int>(count));
  const Segment::Trace left_trace = left.EndTrace(kUp);
  const Segment::Trace right_trace = right.EndTrace(kDown);
  for (int index = 0; const Condition& condition : std::span(conditions_).first(count)) {
    const std::span<double> equation = staircase_.Equation(index++);
    const auto from_left = left_trace.row(condition.row);
    const auto from_right = right_trace.row(condition.row);
    for (int j = 0; j < before; ++j) equation[j] = condition.left * from_left[j];
    for (int j = 0; j < after; ++j) equation[before + j] = condition.right * from_right[j];
    equation.back() = condition.left * from_left[before] + condition.right * from_right[after] +
                      condition.constant;
    if (weight == 1) continue;
    for (double& number : equation) number *= weight;
  }
}

absl::StatusOr<StoppedValue> RuleSolver::Solve(const StoppingRule& rule) {
  ++solves_;
  levels_.clear();
  for (const std::vector<Stop>& stops : rule) {
    for (const Stop& stop : stops) {
      if (std::isfinite(stop.where.lower)) levels_.push_back(stop.where.lower);
      if (std::isfinite(stop.where.upper)) levels_.push_back(stop.where.upper);
    }
  }
  std::ranges::sort(levels_);
  ends_ = levels_;
  for (const double x : mesh_.Seams()) {
    const auto waits = [&](const std::vector<Stop>& stops) {
      return ActionOn(stops, {x, x}) == kWaits;
    };
    if (std::ranges::any_of(rule, waits)) ends_.push_back(x);
  }
  if (ends_.empty()) ends_.push_back(options_.focus.lower);
  ends_.push_back(kInfinity);
  std::ranges::sort(ends_);

  Segments segments;
  segments.reserve(ends_.size());
  Interval domain{0, -kInfinity};
  for (const double end : ends_) {
    if (end == domain.upper) continue;
    domain = {domain.upper, end};
    waiting_ = 0;
    for (int i = 0; i < embedding_.regimes(); ++i) {
      actions_[i] = ActionOn(rule[i], domain);
      if (actions_[i] == kWaits) waiting_ |= Only(i);
    }
    PERPETUA_RETURN_IF_ERROR(mesh_.Varies(waiting_, domain) ? AddPanels(domain, segments)
                                                            : AddModal(domain, segments));
  }
  const auto is_stale = [&](const auto& entry) { return entry.second.last_used < solves_ - 2; };
  if (systems_.size() + modes_.size() + panels_.size() > kAlwaysKept) {
    std::erase_if(systems_, is_stale);
    std::erase_if(modes_, is_stale);
    std::erase_if(panels_, is_stale);
  }

  staircase_.Start(segments[0]->unknowns());
  for (size_t i = 1; i < segments.size(); ++i) {
    const double size = segments[i]->unknowns() + 8;
    PERPETUA_RETURN_IF_ERROR(context_.Spend(kWorkPerMatchedCube * size * size * size));
    Match(rule, *segments[i - 1], *segments[i]);
  }
  std::optional<std::vector<double>> unknowns = staircase_.Solve();
  if (!unknowns) return absl::InternalError("the pieces of the value do not fit together");
  if (!std::ranges::all_of(*unknowns, [](double x) { return std::isfinite(x); })) {
    return absl::OutOfRangeError("the model's numbers lead to a value too large for a double");
  }
  return StoppedValue(std::move(segments), *std::move(unknowns));
}

bool RuleSolver::Refine(const StoppedValue& value) {
  bool refined = false;
  for (int i = 0; i < value.size() && std::ssize(mesh_.points()) < max_panels_; ++i) {
    const Segment& segment = value.segment(i);
    if (!segment.CanRefine()) continue;
    const double excess = segment.Error(value.unknowns(i), options_.floor) / options_.tolerance;
    if (excess > 1 && mesh_.Split(segment.domain(), excess > kGainOfHalving ? 3 : 2))
      refined = true;
  }
  return refined;
}

absl::StatusOr<StoppedValue> RuleSolver::SolveAccurately(const StoppingRule& rule) {
  for (int round = 0;; ++round) {
    absl::StatusOr<StoppedValue> value = Solve(rule);
    if (!value.ok() || round == kMostSplittingRounds || !Refine(*value)) return value;
  }
}

}  // namespace perpetua
