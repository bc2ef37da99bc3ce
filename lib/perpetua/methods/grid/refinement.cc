#include "perpetua/methods/grid/refinement.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/safe_range.h"
#include "perpetua/problem/refusals.h"

namespace perpetua::grid {
namespace {

constexpr int kMaxPilots = 6;          // Each can find a feature that the last one's mesh hid.
constexpr int kMaxPilotLevel = 2;      // A value that is still infinite then is left to the levels.
constexpr double kMaxBaseCells = 2e4;  // Three levels of more would not fit in the work allowed.
constexpr int kMaxLevel = 10;          // Beyond it, rounding in the differences outgrows the gain.

// A stretch's corrections are continued this many coarse cells toward its boundaries.
constexpr double kCellsContinued = 1.5;
// No level resolves a thinner boundary layer.
constexpr double kThinnestSeenLayer = 1e-6;
// A larger value has overflowed, or will in the next step.
constexpr double kLargestMeshValue = 1e290;
// A level costs at most this multiple of the last: twice the nodes, jumps and iterations.
constexpr double kMostWorkGrowth = 16;
// Errors are taken to fall by at least this from level to level, and the sum of those to come has
// this margin.
constexpr double kLeastFall = 1.5;
constexpr double kSafetyOfSum = 1.5;
// Part of the error is erratic, and does not average out: a boundary stays in one cell.
constexpr double kErraticSafety = 1.2;
// A change that falls by more than this in one level is luck.
constexpr double kLuckyFall = 10;
// On coarse meshes extrapolation may leave this much of what it should remove.
constexpr double kCorrectionLeft = 0.7;
// What rounding adds up to over a mesh.
constexpr double kMeshRounding = 1e-11;

// Whether a pilot's mesh resolved, nearly, all that it showed to need resolving.
bool Resolves(std::span<const double> nodes, const Spacing& wanted) {
  for (size_t i = 1; i < nodes.size(); ++i) {
    const double width = std::min(wanted.Width(nodes[i - 1]), wanted.Width(nodes[i]));
    if (nodes[i] - nodes[i - 1] > 6 * width) return false;
  }
  return true;
}

// Adds a third of fine - coarse to the fine values of one stretch of waiting, which removes an
// error of second order (Richardson).
void ExtrapolateStretch(std::span<const double> coarse, std::span<const uint8_t> coarse_stopped,
                        int first, int last, std::span<double> fine) {
  int low = (first + 1) / 2;
  int high = last / 2;
  while (low <= high && coarse_stopped[low] && low > 0) ++low;
  while (low <= high && coarse_stopped[high] && high + 1 < std::ssize(coarse)) --high;
  if (low >= high) return;
  std::vector<double> changes(high - low + 1);
  for (int j = low; j <= high; ++j) changes[j - low] = (fine[2 * j] - coarse[j]) / 3;
  for (int i = first; i <= last; ++i) {
    const double place = std::clamp(0.5 * i - low, -kCellsContinued, high - low + kCellsContinued);
    const int cell = std::clamp(static_cast<int>(place), 0, high - low - 1);
    fine[i] += changes[cell] + (place - cell) * (changes[cell + 1] - changes[cell]);
  }
}

// Returns the largest relative change within `near`.
double Extrapolate(const MeshValues& coarse, Interval near, MeshValues& fine) {
  const int size = static_cast<int>(fine.size());
  const std::vector<double> before = fine.values;
  double largest = 0;
  for (int regime = 0; regime * fine.size() < fine.values.size(); ++regime) {
    const std::span<const uint8_t> stopped = fine.StoppedIn(regime);
    const std::span<double> values(&fine.values[regime * fine.size()], fine.size());
    for (int first = 0; first < size; ++first) {
      if (stopped[first]) continue;
      int last = first;
      while (last + 1 < size && !stopped[last + 1]) ++last;
      ExtrapolateStretch(coarse.ValuesIn(regime), coarse.StoppedIn(regime), first, last, values);
      first = last;
    }
    for (int i = 0; i < size; ++i) {
      if (!near.Contains(fine.nodes[i])) continue;
      const double change = values[i] - before[regime * size + i];
      largest = std::max(largest, std::abs(change) / std::max(1.0, values[i]));
    }
  }
  return largest;
}

// The width, and so roughly the height, of a boundary layer too thin for any level to see.
double HiddenLayer(const StandardForm& form) {
  double widest = 0;
  for (int regime = 0; regime < form.regimes(); ++regime) {
    const Motion& motion = form.motion(regime);
    if (motion.diffusion == 0) continue;
    const double layer = motion.diffusion / std::abs(motion.drift);
    if (layer < kThinnestSeenLayer) widest = std::max(widest, layer);
  }
  return widest;
}

}  // namespace

Refinement::Refinement(const StandardForm& form, const Domain& domain, Context& context)
    : form_(form),
      domain_(domain),
      context_(context),
      design_(form, domain),
      spacing_(design_.FirstGuess()) {}

Refinement Refinement::Refitted() const {
  Refinement next(form_, domain_, context_);
  next.spacing_ = design_.Refit(latest_, profiles_, latest_.at_nodes.size() / 4.0);
  next.profiles_ = profiles_;
  return next;
}

absl::StatusOr<MeshSolution> Refinement::Solve(int level, double allowed) {
  if (!std::isfinite(spacing_.Cells())) return TooExtremeError();
  if (spacing_.Cells() > kMaxBaseCells) return absl::AbortedError("the mesh is too large");
  MeshValues start{spacing_.Nodes(level), {}, {}};
  for (const Profile& profile : profiles_) {
    for (const double y : start.nodes) {
      start.values.push_back(profile.Value(form_, y));
      start.stopped.push_back(profile.Exercises(y));
    }
  }

  PERPETUA_ASSIGN_OR_RETURN(MeshSolution solution, SolveOnMesh(form_, domain_, std::move(start),
                                                               allowed - work_, context_));
  const auto is_number = [](double value) { return std::abs(value) < kLargestMeshValue; };
  solution.is_finite &= std::ranges::all_of(solution.at_nodes.values, is_number);
  work_ += solution.work;
  return solution;
}

std::vector<Profile> Refinement::ProfilesOf(const MeshValues& values) const {
  std::vector<Profile> profiles;
  profiles.reserve(form_.regimes());
  for (int regime = 0; regime < form_.regimes(); ++regime) {
    profiles.emplace_back(form_, domain_, regime, values.nodes, values.ValuesIn(regime),
                          values.StoppedIn(regime));
  }
  return profiles;
}

absl::Status Refinement::Start(double allowed) {
  for (int pilots = 0, level = 0; pilots < kMaxPilots && level <= kMaxPilotLevel;) {
    absl::StatusOr<MeshSolution> attempt = Solve(level, allowed);
    if (absl::IsAborted(attempt.status())) {
      Abandon(allowed);
      break;
    }
    PERPETUA_ASSIGN_OR_RETURN(const MeshSolution pilot, std::move(attempt));
    if (!pilot.is_finite) {
      ++level;
      continue;
    }
    ++pilots;
    profiles_ = ProfilesOf(pilot.at_nodes);
    spacing_ = design_.Fit(pilot, profiles_);
    if (Resolves(pilot.at_nodes.nodes, spacing_)) break;
  }
  return absl::OkStatus();
}

absl::Status Refinement::Refine(double allowed) {
  absl::StatusOr<MeshSolution> attempt = Solve(level_ + 1, allowed);
  if (absl::IsAborted(attempt.status())) {
    Abandon(allowed);
    return absl::OkStatus();
  }
  PERPETUA_ASSIGN_OR_RETURN(MeshSolution solution, std::move(attempt));
  // Where no rate is negative, it is the mesh that has failed, and the levels before it stand.
  if (!solution.is_finite && finite_levels_ > 1 && form_.LowestRate() >= 0) {
    is_exhausted_ = true;
    return absl::OkStatus();
  }
  ++level_;
  if (finite_levels_ > 0) {
    work_growth_ = std::clamp(solution.work / latest_.work, 2.0, kMostWorkGrowth);
    entry_growth_ = static_cast<double>(solution.entries) / latest_.entries;
  }
  const double last_error = error().typical;
  if (solution.is_finite) {
    Accept(solution);
  } else {
    finite_levels_ = 0;
    errors_ = {};
  }
  gain_ = last_error / error().typical;
  latest_ = std::move(solution);
  return absl::OkStatus();
}

void Refinement::Abandon(double allowed) {
  is_exhausted_ = true;
  work_ = allowed;
}

bool Refinement::CanRefine(double allowed) const {
  return !is_exhausted_ && level_ < kMaxLevel && work_ + work_growth_ * latest_.work <= allowed &&
         entry_growth_ * latest_.entries <= kMaxEntries;
}

void Refinement::Accept(const MeshSolution& solution) {
  MeshValues improved = solution.at_nodes;
  if (++finite_levels_ > 1) {
    const double correction = Extrapolate(latest_.at_nodes, domain_.near, improved);
    errors_ = ErrorMap(form_, domain_, profiles_, improved, level_);
    // If errors fall by `fall` from level to level, what is left is the last change over fall - 1.
    const double fall = finite_levels_ > 2 ? correction_ / (correction + kNearZero) : 2;
    double safety = kSafetyOfSum / (std::clamp(fall, kLeastFall, 4.0) - 1);
    safety += kErraticSafety;
    // Two levels can also agree by chance.
    const double change = error().typical + kNearZero;
    if (finite_levels_ > 3) safety *= std::max(1.0, change_ / kLuckyFall / change);
    change_ = change;
    if (finite_levels_ > 2)
      safety =
          std::max(safety, kCorrectionLeft * correction / change / (1 << (finite_levels_ - 3)));
    correction_ = correction;
    const double unmeasured = solution.iteration_error + HiddenLayer(form_) + kMeshRounding;
    const bool is_bounded_by_one = !form_.IsTilted() && std::ranges::max(improved.values) <= 1;
    const double relative = (is_bounded_by_one ? 0 : unmeasured) + domain_.relative_error;
    errors_.Widen(safety, unmeasured, relative);
  }
  profiles_ = ProfilesOf(improved);
}

}  // namespace perpetua::grid
