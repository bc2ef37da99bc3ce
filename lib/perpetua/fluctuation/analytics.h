#ifndef PERPETUA_FLUCTUATION_ANALYTICS_H_
#define PERPETUA_FLUCTUATION_ANALYTICS_H_

#include <optional>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/model/model.h"
#include "perpetua/model/outcome.h"

// Fluctuation theory of X, the log spot or an insurer's surplus. D is the discount factor, Z the
// regime and h the regime weights, all 1 when none are given. Matrices are row-major. Errors and
// thread safety are as for Price().

namespace perpetua {

// A regime, or one phase of a regime's jumps.
struct StateLabel {
  int regime = 0;
  std::optional<int> phase{};

  bool operator==(const StateLabel&) const = default;
};

// One side of the matrix Wiener-Hopf factorization.
struct LadderFactor {
  std::vector<StateLabel> states;
  std::vector<double> generator;  // Over `states`.
  std::vector<StateLabel> entry_states;
  std::vector<double> entry;  // A row per entry state and a column per state.
};

struct Factorization {
  LadderFactor up;
  LadderFactor down;
  // The largest entry left in equation (18) of Jiang and Pistorius (2008).
  double residual = 0;
};

absl::StatusOr<Factorization> Factorize(const Model& model, Context& context);

struct ScaleFunctionsRequest {
  Levy levy;                   // Without upward jumps.
  std::vector<double> points;  // Distances from the origin.
  double origin = 0;
  // The error wanted in W and Z, as a fraction of each.
  std::optional<double> tolerance{};
};

struct ScaleFunctions {
  std::vector<double> w;
  std::vector<double> z;
  std::vector<double> w_derivatives;  // The largest double, with a warning, where it is infinite.
  std::vector<Warning> warnings{};
  double error_estimate = 0;  // Of W and Z. It errs on the high side.
};

absl::StatusOr<ScaleFunctions> EvaluateScaleFunctions(const ScaleFunctionsRequest& request,
                                                      Context& context);

struct FirstPassageRequest {
  Model model;
  std::vector<double> levels;  // One per regime.
  std::vector<double> starts;
  std::optional<int> regime{};
  double exponent = 0;
  std::vector<double> regime_weights{};
  double shortfall_power = 0;
  double min_shortfall = 0;
  bool upward = false;
  std::optional<double> horizon{};  // Only what happens by then counts.
  // The error wanted, as a fraction of the larger of 1 and the largest value.
  std::optional<double> tolerance{};
};

// For each start: E[D exp(exponent X) h(Z) shortfall^shortfall_power; shortfall >= min_shortfall]
// at the first time that X is strictly beyond levels[Z].
struct FirstPassage {
  std::vector<double> values;
  double error_estimate = 0;  // It errs on the high side.
  std::vector<Warning> warnings{};
};

absl::StatusOr<FirstPassage> EvaluateFirstPassage(const FirstPassageRequest& request,
                                                  Context& context);

struct TwoSidedExitRequest {
  Model model;
  double lower = 0;
  double upper = 0;
  std::vector<double> starts;
  std::optional<int> regime{};
  double exponent = 0;
  std::vector<double> regime_weights{};
  double shortfall_power = 0;
  double min_shortfall = 0;
  std::optional<double> horizon{};  // These two are as in first passage.
  std::optional<double> tolerance{};
};

// For each start: the expectation of FirstPassage at the first exit, over the paths that leave on
// each side, and the expected integral of the discount rate times D exp(exponent X) h(Z) until
// then.
struct TwoSidedExit {
  std::vector<double> up;
  std::vector<double> down;
  std::vector<double> killed;
  // With a horizon: E[D exp(exponent X) h(Z)] at that time, over the paths that have not left.
  std::vector<double> inside{};
  double error_estimate = 0;  // It errs on the high side.
  std::vector<Warning> warnings{};
};

absl::StatusOr<TwoSidedExit> EvaluateTwoSidedExit(const TwoSidedExitRequest& request,
                                                  Context& context);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_ANALYTICS_H_
