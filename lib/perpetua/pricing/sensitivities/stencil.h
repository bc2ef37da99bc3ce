#ifndef PERPETUA_PRICING_SENSITIVITIES_STENCIL_H_
#define PERPETUA_PRICING_SENSITIVITIES_STENCIL_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/solve.h"
#include "perpetua/problem/solution.h"
#include "perpetua/problem/variations.h"

namespace perpetua {

// A derivative by one parameter, as a weighted sum of the solutions at nearby values of it.
struct Stencil {
  struct Term {
    SolutionPtr solution;
    double weight;
    // The weight less that of a formula of lower order, if there is one.
    double check_weight;
  };

  // The weights sum to 0 with the center's. No terms give a derivative of 0.
  std::vector<Term> terms{};
  bool is_infinite = false;
  // Whether each threshold moves so little that the value near it keeps its shape.
  bool is_aligned = false;
  double step = 0;
  double least_step = 0;  // Below it, the solves' errors would outweigh what a shorter step gains.
};

// What the stencils of one request share.
struct StencilSetting {
  // Whether the nearby solves keep the center's mesh and steps, so that most of its error cancels.
  bool KeepsPlan() const { return on_grid && !problem.IsConstant() && !problem.claim.maturity; }
  Problem problem;  // With the tolerance for the nearby solves.
  int regime;
  bool on_grid;
  bool high_order;  // Whether the solves are precise enough for differences of fourth order.
  SolutionPtr center;
};

// Null where the problem has no finite value from `regime`. See Solve() for `pattern`.
absl::StatusOr<SolutionPtr> SolveIfFinite(const Problem& problem, int regime,
                                          const Solution* pattern, Context& context);

// Chooses how precisely to solve, given the solve that priced the request, and solves the center.
absl::StatusOr<StencilSetting> MakeStencilSetting(const Problem& problem, const Solved& priced,
                                                  int regime, Context& context);

// Central differences where it can. They are one-sided where the other side has a negative
// volatility, an unbounded value, or exercise regions of another shape.
absl::StatusOr<Stencil> MakeStencil(const StencilSetting& setting, Parameter parameter,
                                    double longest_step, Context& context);

// The finite ends of a regime's exercise regions, rising.
std::vector<double> EdgesOf(const Solution& solution, int regime);

// How far each of the center's edges moves at most. Infinite where the regions change shape.
std::vector<double> ReachesOf(const Stencil& stencil, const Solution& center, int regime);

bool IsExercised(const Solution& solution, int regime, double point);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_SENSITIVITIES_STENCIL_H_
