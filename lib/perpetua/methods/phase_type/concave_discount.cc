#include "perpetua/methods/phase_type/concave_discount.h"

#include <Eigen/LU>
#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/decaying_solutions.h"

namespace perpetua {
namespace {

using Cell = DecayingSolutions::Cell;

constexpr double kLeastTolerance = 2e-9;  // Ten times that of the decaying solutions.
constexpr int kMaxTiles = 4;              // A threshold farther off is left to the general search.
// A state this small adds nothing to any value.
constexpr double kNegligible = 1e-20;

// Beyond these, the powers of the spot that the decaying solutions meet may overflow.
constexpr double kMostConcavePower = 10;
constexpr double kFarthestOrigin = 50;
// The threshold is found to rounding, which takes far fewer steps than this.
constexpr double kThresholdWidth = 1e-12;
constexpr int kMostThresholdSteps = 50;

// Concave and rising as a function of spot^power, and never negative.
bool IsConcave(const Discount& discount, double power) {
  if (const auto* law = std::get_if<PowerDiscount>(&discount)) {
    return law->coefficient > 0 && law->shift >= 0 && law->exponent > 0 && law->exponent <= power;
  }
  if (const auto* law = std::get_if<ArctanDiscount>(&discount)) {
    return law->coefficient > 0 && law->shift >= 0 && power >= 1;
  }
  const auto* table = std::get_if<TableDiscount>(&discount);
  if (table == nullptr || power < 1 || table->spots[0] > 0 || table->rates[0] < 0) return false;
  double last_slope = kInfinity;
  for (size_t k = 1; k < table->spots.size(); ++k) {
    const double slope =
        (table->rates[k] - table->rates[k - 1]) / (table->spots[k] - table->spots[k - 1]);
    if (slope < 0 || slope > last_slope) return false;
    last_slope = slope;
  }
  return true;
}

bool Applies(const ConstantProblem& problem) {
  const Payoff& payoff = problem.payoff;
  if (problem.process.size() > 1 || payoff.type != OptionType::kPut || payoff.IsCapped() ||
      problem.tolerance < kLeastTolerance || payoff.power > kMostConcavePower ||
      std::abs(problem.origin) > kFarthestOrigin) {
    return false;
  }
  const Regime& regime = problem.process[0];
  const size_t down_phases = regime.jumps ? regime.jumps->AsPhaseType()->down.initial.size() : 0;
  return down_phases <= 1 && (down_phases == 1 || regime.volatility > 0) &&
         IsConcave(regime.discount.discount(), payoff.power);
}

// Exercise at and below a log spot in a fine cell.
struct Trial {
  Eigen::Vector2d state;  // At the cell's lower end, of the solution that meets the payoff there.
  double gain;            // Positive if a lower threshold is better.
};

Trial Try(const ConstantProblem& problem, const DecayingSolutions& solutions, const Cell& cell,
          double threshold) {
  const legendre::Series at = legendre::At((threshold - cell.domain.lower) / cell.domain.Width());
  const double power = problem.payoff.power;
  const double growth = std::exp(power * (threshold - problem.origin));
  Eigen::Matrix2d states = Eigen::Matrix2d::Identity();
  Eigen::Vector2d paid = Eigen::Vector2d::Zero();
  const Eigen::RowVector2d values = at.transpose().lazyProduct(cell.values);
  if (solutions.creeps_down) {
    states.row(0) = values;
    paid[0] = 1 - growth;
  }
  if (solutions.down_rate > 0) {
    states.row(1) = at.transpose().lazyProduct(cell.after_down_jump);
    paid[1] = 1 - growth * solutions.down_rate / (solutions.down_rate + power);
  }
  const Eigen::Vector2d state = states.inverse() * paid;
  return {state, solutions.creeps_down ? at.dot(cell.slopes.lazyProduct(state)) + power * growth
                                       : values.dot(state) - (1 - growth)};
}

SolutionPtr Package(const ConstantProblem& problem, const DecayingSolutions& solutions,
                    size_t first, double threshold) {
  Eigen::Vector2d state = Try(problem, solutions, solutions.cells[first], threshold).state;
  const double error = 4 * solutions.error * std::max(1.0, state.cwiseAbs().maxCoeff());
  if (!(error < problem.tolerance)) return nullptr;
  Curve curve;
  curve.Reserve(2 * static_cast<int>(solutions.cells.size() - first));
  size_t next = first;
  for (; next < solutions.cells.size() && !state.isZero(kNegligible); ++next) {
    curve.AddCombination(solutions.cells[next].curves, {state.data(), 2}, -problem.origin);
    state = solutions.cells[next].to_next * state;
  }
  std::vector<Exponential> tail;
  for (int j = 0; j < 2 && next == solutions.cells.size(); ++j) {
    for (const Exponential& term : solutions.tail[j]) {
      tail.push_back({state[j] * term.weight, term.rate, term.anchor - problem.origin});
    }
  }
  const double end = next > first ? solutions.cells[next - 1].domain.upper : threshold;
  curve.AddExponentials({.lower = end - problem.origin}, tail);
  return MakeSolution({.method = Method::kCollocation,
                       .regions = {{{.upper = std::min(0.0, threshold - problem.origin)}}},
                       .absolute_error = error},
                      std::move(curve));
}

// The threshold is in the fine cells.
SolutionPtr Search(const ConstantProblem& problem, const DecayingSolutions& solutions) {
  const auto cell = std::partition_point(
      solutions.cells.begin(), solutions.cells.begin() + solutions.fine_cells - 1,
      [&](const Cell& c) { return Try(problem, solutions, c, c.domain.upper).gain < 0; });
  const auto gain = [&](double x) { return Try(problem, solutions, *cell, x).gain; };
  const auto [lower, upper] = cell->domain;
  const double at_lower = gain(lower);
  const double at_upper = gain(upper);
  if (!std::isfinite(at_lower + at_upper)) return nullptr;
  // Neighbouring cells can disagree by rounding about a threshold on their border.
  double threshold = at_lower >= 0 ? lower : upper;
  if (at_lower < 0 && at_upper > 0) {
    std::uintmax_t iterations = kMostThresholdSteps;
    threshold = boost::math::tools::toms748_solve(
                    gain, lower, upper, at_lower, at_upper,
                    [](double a, double b) { return b - a < kThresholdWidth; }, iterations)
                    .first;
  }
  return Package(problem, solutions, cell - solutions.cells.begin(), threshold);
}

}  // namespace

absl::StatusOr<SolutionPtr> SolveConcaveDiscount(const ConstantProblem& problem, Context& context) {
  if (!Applies(problem)) return nullptr;
  double tile = std::floor(problem.origin - 0.5 / problem.payoff.power);
  int last_move = 0;
  for (int tries = 0; tries < kMaxTiles; ++tries) {
    PERPETUA_ASSIGN_OR_RETURN(const auto solutions,
                              FindDecayingSolutions(problem.process, tile, context));
    if (solutions->cells.empty()) break;
    const Cell& last = solutions->cells[solutions->fine_cells - 1];
    const int move = Try(problem, *solutions, solutions->cells[0], tile).gain > 0 ? -1
                     : Try(problem, *solutions, last, last.domain.upper).gain < 0 ? 1
                                                                                  : 0;
    if (move == 0 || move == -last_move) return Search(problem, *solutions);
    tile += last_move = move;
  }
  return nullptr;
}

}  // namespace perpetua
