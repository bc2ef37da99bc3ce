#ifndef PERPETUA_METHODS_FOURIER_ELEMENT_SYSTEM_H_
#define PERPETUA_METHODS_FOURIER_ELEMENT_SYSTEM_H_

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/cache/value.h"
#include "perpetua/methods/fourier/oriented_process.h"
#include "perpetua/model/jump_kernel.h"
#include "perpetua/numerics/block_matrix.h"
#include "perpetua/numerics/galerkin.h"

namespace perpetua::fourier {

// The operator rate - generator on an interval, by discontinuous Galerkin elements, factorized.
// Jumps are integrated exactly, so the scheme is stable however the panels compare with them.
class ElementSystem final : public CacheValue {
 public:
  // `breaks` rise. `coarser` may be null; what it shares with the new system is not recomputed.
  static absl::StatusOr<std::shared_ptr<const ElementSystem>> Make(
      const OrientedProcess& process, std::shared_ptr<const JumpKernel> kernel,
      std::vector<double> breaks, const ElementSystem* coarser, Context& context);

  int size() const { return static_cast<int>(breaks_.size()) - 1; }
  Interval Panel(int i) const { return {breaks_[i], breaks_[i + 1]}; }
  const std::vector<double>& breaks() const { return breaks_; }
  const std::shared_ptr<const JumpKernel>& kernel() const { return kernel_; }

  // What Make() spent, and what Solve() costs.
  double work() const { return work_; }
  double SolveWork() const { return factors_.SolveWork(); }

  // Adds to `load` the effect of `value` just beyond the lower (side = -1) or upper (1) end.
  void AddEndValue(double side, double value, std::vector<Modes>& load) const;

  // The slope at the lower end, for the first panel's `modes` and the `value` beyond it. This is
  // the scheme's own flux, which converges much faster than the polynomial's slope.
  double StartSlope(const Modes& modes, double value) const;

  // The solution on each panel. The load is the integral of the source against each polynomial.
  std::vector<Modes> Solve(std::vector<Modes> load) const {
    return factors_.Solve(std::move(load));
  }

  // Subtracts from `load` the operator applied to `values`, with `ends` just beyond the two ends.
  // `escapes` is the load of a constant 1 outside the interval. Each row takes out its own panel's
  // mean first, so that neither a narrow panel nor a large intensity magnifies rounding.
  void SubtractImage(const std::vector<Modes>& values, std::array<double, 2> ends,
                     const std::vector<Modes>& escapes, std::vector<Modes>& load) const;

  size_t Bytes() const override;

 private:
  ElementSystem(const OrientedProcess& process, std::shared_ptr<const JumpKernel> kernel,
                std::vector<double> breaks);

  BreakForm FormAt(int i) const;  // At break i.
  absl::Status AddJumps(const ElementSystem* coarser, Context& context);
  void AddLocalTerms(int i);
  void Combine();

  OrientedProcess process_;
  std::shared_ptr<const JumpKernel> kernel_;
  std::vector<double> breaks_;
  // A square array of blocks, by rows. Null is 0.
  std::vector<std::shared_ptr<const ModeMatrix>> couplings_;
  // The terms without jumps: for each row, the blocks before, on and after the diagonal.
  std::vector<std::array<ModeMatrix, 3>> local_;
  BlockMatrix factors_;
  double work_ = 0;
};

}  // namespace perpetua::fourier

#endif  // PERPETUA_METHODS_FOURIER_ELEMENT_SYSTEM_H_
