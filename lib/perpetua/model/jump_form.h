#ifndef PERPETUA_MODEL_JUMP_FORM_H_
#define PERPETUA_MODEL_JUMP_FORM_H_

#include <array>
#include <memory>
#include <optional>

#include "perpetua/model/jump_kernel.h"

namespace perpetua {

// The jumps' part of a generator, J, between Legendre panels, for any law.
//
// Where jumps are many or short, those that arrive nearly cancel those that leave. Between panels
// that touch, J is then written with the weight that it puts on the curvature at each distance s,
//
//   J v = mean v' + integral of Excess(s) v''(x + s),
//
// where Excess(s) is the integral of the length by which jumps pass s. That has no cancellation,
// and is integrable even with infinite variation.
class JumpForm {
 public:
  // As for JumpKernel.
  JumpForm(const std::shared_ptr<const JumpMeasure>& measure, Interval tilts);

  const JumpKernel& kernel() const { return kernel_; }

  // For a size that is not 0.
  double Excess(double size) const { return Beyond(size, size > 0 ? 1 : -1).excess; }

  // What Block() leaves out of J, as a drift and as half a variance.
  double drift() const { return drift_; }
  double diffusion() const { return diffusion_; }

  // With infinite variation a step has infinite energy, which Block() leaves out too. A penalty for
  // this diffusion takes its place. It is 0 for other laws.
  double DiffusionWithin(double width) const;

  // Entry [m][n] is the integral of -P_m J P_n, where P_m belongs to the panel `from` and P_n to
  // `to`. The panels are the same or do not overlap. Nothing if it is 0. Adds its cost to `work`.
  std::optional<ModeMatrix> Block(Interval from, Interval to, double& work) const;

 private:
  using Series = std::array<double, JumpKernel::kNodes>;

  // Of the jumps that pass `size`, on its `side` of 0.
  struct Tail {
    double intensity = 0;
    double excess = 0;
  };
  Tail Beyond(double size, double side) const;

  // The Legendre series of Excess on `sizes`, which lie on one side of 0.
  Series ExcessOn(Interval sizes) const;
  ModeMatrix BlockByExcess(Interval from, Interval to, double& work) const;

  JumpKernel kernel_;
  bool has_finite_variation_ = true;
  bool has_finite_activity_ = true;
  double mean_ = 0;
  double step_energy_ = 0;  // The mean of Excess on the two sides of 0.
  double drift_ = 0;
  double diffusion_ = 0;
};

}  // namespace perpetua

#endif  // PERPETUA_MODEL_JUMP_FORM_H_
