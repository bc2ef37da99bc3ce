#ifndef PERPETUA_FLUCTUATION_RULE_SOLVER_H_
#define PERPETUA_FLUCTUATION_RULE_SOLVER_H_

#include <map>
#include <memory>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/embedding.h"
#include "perpetua/fluctuation/fluid_system.h"
#include "perpetua/fluctuation/mesh.h"
#include "perpetua/fluctuation/modal_segment.h"
#include "perpetua/fluctuation/rewards.h"
#include "perpetua/fluctuation/stopped_value.h"
#include "perpetua/numerics/staircase.h"

namespace perpetua {

// The tolerance for storing a solver's values in a Curve, when they are wanted to `tolerance`.
double FitToleranceFor(double tolerance, bool has_constant_rates);
// The work of that for each of a segment's unknowns.
inline constexpr double kWorkToStoreUnknown = 100;

// Finds the value of stopping rules, for a process with phase-type jumps and any discount
// functions. Prices, first passage and two-sided exit all come from it. It keeps the pieces that
// one rule shares with the next, so a search over rules is cheap. Use it on one thread. The values
// that it returns must not outlive it.
class RuleSolver {
 public:
  struct Options {
    double origin = 0;           // The log spot at x = 0.
    Interval focus{0, 0};        // Where the rules' levels are expected.
    double ceiling = kInfinity;  // Rates are held constant above it, where rewards would overflow.
    double span = kUsualSpan;    // How far beyond the focus the values are of any size.
    // The error wanted of panels, as a fraction of the larger of `floor` and the value.
    double tolerance = 1e-11;
    double floor = 1e-3;
    // Values may grow like exp(growth x). Pivoting must know, or large values swamp small ones.
    double growth = 0;

    // For values that are wanted to `tolerance`, of rewards whose fastest exponential is `fastest`.
    static Options ForValues(double origin, double growth, double fastest, double tolerance);
  };

  RuleSolver(const Process& process, Rewards rewards, const Options& options, Context& context);
  RuleSolver(const RuleSolver&) = delete;
  RuleSolver& operator=(const RuleSolver&) = delete;

  const Embedding& embedding() const { return embedding_; }
  const Mesh& mesh() const { return mesh_; }

  // The value on the present mesh. Far out, it is the least solution: it has no mode of the
  // Wiener-Hopf factor for that direction. The value must be finite for that to be right.
  absl::StatusOr<StoppedValue> Solve(const StoppingRule& rule);

  // Splits the panels of `value` that miss the tolerance. False if there is nothing to gain.
  bool Refine(const StoppedValue& value);

  // Solves and refines until there is nothing to gain.
  absl::StatusOr<StoppedValue> SolveAccurately(const StoppingRule& rule);

 private:
  using Numbers = absl::InlinedVector<double, 8>;

  // Something built for one rule that the next may need, and the last solve that used it.
  template <typename Value>
  struct Kept {
    std::shared_ptr<const Value> value;
    int last_used = 0;
  };
  template <typename Value>
  using Shelf = std::map<Numbers, Kept<Value>>;
  using Segments = StoppedValue::Segments;

  // One condition where two segments meet: left * trace_left + right * trace_right + constant = 0.
  struct Condition {
    int row;
    double left;
    double right;
    double constant = 0;
  };

  template <typename Value, typename Make>
  absl::StatusOr<std::shared_ptr<const Value>> Reuse(Shelf<Value>& shelf, Make make);
  absl::Status AddModal(Interval domain, Segments& segments);
  absl::Status AddPanels(Interval domain, Segments& segments);
  void Match(const StoppingRule& rule, const Segment& left, const Segment& right);

  Embedding embedding_;
  Rewards rewards_;
  Options options_;
  Context& context_;
  Mesh mesh_;
  int max_panels_;
  int solves_ = 0;
  Shelf<FluidSystem> systems_;
  Shelf<DrivenModes> modes_;
  Shelf<Segment> panels_;

  // Scratch space of Solve().
  Staircase staircase_;
  std::vector<Condition> conditions_;
  Numbers levels_;
  Numbers ends_;
  std::vector<int> actions_;
  Numbers rates_;
  Numbers key_;
  RegimeSet waiting_ = 0;
};

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_RULE_SOLVER_H_
