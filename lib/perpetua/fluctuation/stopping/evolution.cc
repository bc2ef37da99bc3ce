#include "perpetua/fluctuation/stopping/evolution.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/galerkin.h"
#include "perpetua/numerics/laplace_inversion.h"
#include "perpetua/numerics/shifted_krylov.h"

namespace perpetua::stopping {
namespace {

using Column = ShiftedKrylov::Column;

// The space grows by a third between two looks. Kinks in time would take it beyond any size.
constexpr int kFirstSolves = 15;
constexpr int kMostSolves = 400;
constexpr double kKinkSafety = 4;

// Times the expiry. A higher pace suits a sharper history, which takes more solves.
constexpr double kLeastPace = 26;
constexpr double kPacePerSolve = 0.7;

// Each frequency of the inversion takes about so many dimensions.
constexpr int kSolvesPerOrder = 3;

// The rounding of a solve, in units of a double's.
constexpr double kRoundingsOfASolve = 64;
constexpr double kRoundingOfOneSolve = 1e-12;

// Work: an entry of an orthogonalization, and the size that a small solve's set-up is worth.
constexpr double kWorkPerBasisEntry = 0.6;
constexpr int kSetUpInSize = 50;

Column Flattened(const std::vector<Modes>& parts) {
  Column column;
  column.reserve(parts.size() * kModes);
  for (const Modes& part : parts) column.insert(column.end(), part.begin(), part.end());
  return column;
}

std::vector<Modes> ByPart(const Column& column) {
  std::vector<Modes> parts(column.size() / kModes);
  for (size_t i = 0; i < column.size(); ++i) parts[i / kModes][i % kModes] = column[i];
  return parts;
}

// An implicit step: (pace mass + matrix) v = pace mass start + load.
class Step {
 public:
  Step(const Elements& elements, double pace, int modes)
      : elements_(elements), pace_(pace), modes_(modes), factors_(elements.matrix) {
    for (int i = 0; i < factors_.size(); ++i)
      factors_.Add(i, i, pace, Mass(elements.parts[i].width));
    factors_.KeepModes(modes);
  }

  absl::Status Factorize(Context& context) { return factors_.Factorize(context); }
  double Work() const { return factors_.SolveWork(); }

  std::vector<Modes> Solve(const std::vector<Modes>& start, std::vector<Modes> load) const {
    load.resize(start.size());
    for (size_t i = 0; i < load.size(); ++i) {
      for (int n = 0; n < kModes; ++n) {
        load[i][n] = n < modes_
                         ? load[i][n] + pace_ * elements_.parts[i].width / (2 * n + 1) * start[i][n]
                         : 0;
      }
    }
    return factors_.Solve(std::move(load));
  }

 private:
  const Elements& elements_;
  double pace_;
  int modes_;
  BlockMatrix factors_;
};

// The discounted time spent waiting is positive wherever it is finite. Beyond that, the equation's
// solution is not. Wide panels lie far out, and are left out of the count.
bool WaitsForEver(const Elements& elements, const Step& step) {
  constexpr double kClearlyNegative = 1e-3;  // Far beyond the elements' error.
  std::vector<double> widths;
  widths.reserve(elements.parts.size());
  for (const Elements::Part& part : elements.parts) widths.push_back(part.width);
  std::ranges::sort(widths);
  std::vector<Modes> load(widths.size());
  for (size_t i = 0; i < load.size(); ++i) {
    if (elements.parts[i].panel != Elements::kSpotZero)
      load[i][0] = std::min(elements.parts[i].width, widths[widths.size() / 2]);
  }
  Interval times{0, 0};
  for (const Modes& time : step.Solve(std::vector<Modes>(load.size()), load))
    times = {std::min(times.lower, time[0]), std::max(times.upper, time[0])};
  return times.lower < -kClearlyNegative * times.upper;
}

// With K one step without the load, and b the change in one step with it, the change since expiry
// has the transform (I + (rate / pace - 1) K)^-1 b / rate.
std::vector<Modes> ChangeBy(const LaplaceInversion& inversion, int order, double pace,
                            const ShiftedKrylov& krylov) {
  const std::vector<double> weights = inversion.Weights(order);
  Column coordinates(krylov.size());
  for (int k = 0; k < std::ssize(weights); ++k)
    krylov.AddSolution(inversion.Rate(k) / pace - 1.0, weights[k] / inversion.Rate(k), coordinates);
  return ByPart(krylov.Combine(coordinates));
}

std::vector<Modes> Sum(std::vector<Modes> sum, double scale, const std::vector<Modes>& other) {
  AddMultiple(scale, other, sum);
  return sum;
}

}  // namespace

absl::StatusOr<Evolution> Evolve(const Elements& elements, const Claim& claim,
                                 const EvolutionOptions& options, Context& context) {
  const double pace =
      claim.HasFixedExpiry()
          ? options.growth +
                std::max(kLeastPace, kPacePerSolve * options.expected_solves) / *claim.expiry
          : claim.ExpiryRate();
  Step step(elements, pace, options.modes);
  PERPETUA_RETURN_IF_ERROR(step.Factorize(context));
  std::vector<Modes> start = elements.at_expiry;
  for (Modes& part : start) std::fill(part.begin() + options.modes, part.end(), 0);
  Evolution evolution{.values = step.Solve(start, elements.load), .floor = kRoundingOfOneSolve};
  if (!claim.HasFixedExpiry()) {
    evolution.changes.resize(start.size());
    evolution.is_infinite = options.growth > pace && !start.empty() && WaitsForEver(elements, step);
    return evolution;
  }

  const LaplaceInversion inversion(*claim.expiry, options.growth, options.tolerance);
  evolution.floor = inversion.Aliasing() + kRoundingsOfASolve * inversion.Rounding();
  ShiftedKrylov krylov(Flattened(Sum(evolution.values, -1, start)), [&](const Column& column) {
    return Flattened(step.Solve(ByPart(column), {}));
  });
  int& order = evolution.order;
  for (int size = std::max(kFirstSolves, options.expected_solves / 2);; size += size / 3) {
    while (krylov.size() < size && krylov.Grow()) {
      PERPETUA_RETURN_IF_ERROR(context.Spend(step.Work() + kWorkPerBasisEntry * kModes *
                                                               static_cast<double>(start.size()) *
                                                               krylov.size()));
    }
    const bool is_first = order == 0;
    order = LaplaceInversion::kLeastOrder + size / kSolvesPerOrder;
    PERPETUA_RETURN_IF_ERROR(
        context.Spend(2.0 * order * (size + kSetUpInSize) * (size + kSetUpInSize) / 4));
    std::vector<Modes> values = Sum(ChangeBy(inversion, order, pace, krylov), 1, start);
    evolution.changes = Sum(std::exchange(evolution.values, values), -1, values);
    evolution.solves = size;
    if (!is_first && options.is_good(evolution)) break;
    if (size < kMostSolves) continue;
    evolution.has_kink = true;
    // At a kink the error falls only as the inverse of the order.
    for (Modes& change : evolution.changes) AddMultiple(kKinkSafety, Modes(change), change);
    break;
  }
  for (const double share : kEarlierTimes) {
    const LaplaceInversion shorter(share * *claim.expiry, options.growth, options.tolerance);
    evolution.earlier.push_back(Sum(ChangeBy(shorter, order, pace, krylov), 1, start));
  }
  return evolution;
}

}  // namespace perpetua::stopping
