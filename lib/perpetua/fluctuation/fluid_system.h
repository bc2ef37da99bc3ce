#ifndef PERPETUA_FLUCTUATION_FLUID_SYSTEM_H_
#define PERPETUA_FLUCTUATION_FLUID_SYSTEM_H_

#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/cache/value.h"
#include "perpetua/fluctuation/embedding.h"
#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/split_schur.h"

namespace perpetua {

// The pricing equation, where the discount rates are constant and some regimes wait, as a linear
// system in Schur coordinates s:
//
//   s' = triangular s + from_inputs f,    trace = to_trace s + inputs_to_trace f.
//
// The input f has an entry for each regime: its value if it has stopped, and the rate at which it
// earns a reward if it waits. The low eigenvalues span the downward Wiener-Hopf factor, and the
// others the upward one. The slope's row of the trace is 0 in a regime that stops or never moves.
struct FluidSystem final : CacheValue {
  size_t Bytes() const override;
  int size() const { return static_cast<int>(triangular.rows()); }

  Matrix triangular;
  std::vector<bool> is_low;
  bool is_split = true;  // False where negative rates leave no factorization.
  Matrix from_inputs;
  Matrix to_trace;
  Matrix inputs_to_trace;
  double slow_norm = 0;     // See SplitSchur.
  double longest_step = 0;  // The scale on which the slowest state moves.
};

// `rates` has one entry for each regime. The system in which all regimes wait depends on the model
// alone, and is kept in the context's cache.
absl::StatusOr<std::shared_ptr<const FluidSystem>> FactorFluidSystem(const Embedding& embedding,
                                                                     RegimeSet waiting,
                                                                     std::span<const double> rates,
                                                                     Context& context);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_FLUID_SYSTEM_H_
