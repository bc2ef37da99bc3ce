#ifndef PERPETUA_MODEL_JUMP_KERNEL_H_
#define PERPETUA_MODEL_JUMP_KERNEL_H_

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "perpetua/model/jump_measure.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/legendre_panel.h"

namespace perpetua {

// What a density costs beyond the usual, which is much for a law with many phases. `measure` may be
// null.
double ExtraWorkPerDensity(const JumpMeasure* measure);

// A jump measure prepared for quadrature: its atoms, and intervals on which its density is as good
// as a polynomial. Tails too thin to show in a double are left out, and so are jumps below 1e-14 of
// the largest, which makes the intensity finite. That is harmless for an activity index up to 0.
class JumpKernel {
 public:
  static constexpr int kNodes = 2 * kModes;  // On each of those intervals.

  // The sizes are the measure's times `direction`, which is 1 or -1. The tails kept are those that
  // matter to the mass, and to the integral of exp(tilt * size) for the `tilts`. `measure` may be
  // null.
  JumpKernel(std::shared_ptr<const JumpMeasure> measure, double direction, Interval tilts);

  // The smallest interval that holds 0 and every size.
  Interval Reach() const { return reach_; }

  // The sizes around 0 that are left out of a density that is infinite there.
  Interval Gap() const;

  // The number of Nodes() in all.
  size_t size() const { return all_nodes_.size(); }

  double Intensity() const { return intensity_; }

  // The integral of exp(z * size) - 1.
  double Exponent(double z) const;

  // Sizes at which the measure is concentrated: atoms, or the center of a narrow bell.
  std::vector<Atom> Spikes() const;

  // Atoms that integrate polynomials of degree 23 as the measure does, on [lower, upper).
  std::vector<Atom> Nodes(Interval sizes) const;

  // Entry [m][n] is the integral of P_m(x) P_n(x + size) over x and the measure, where P_m belongs
  // to the panel `from` and P_n to `to`. Nothing if no jump leads from one to the other. Adds
  // its cost to `work`, in the units of Context.
  std::optional<ModeMatrix> Couple(Interval from, Interval to, double& work) const;

  // False if the panels are too far apart for any jump.
  bool Spans(Interval from, Interval to) const {
    return to.lower - from.upper < reach_.upper && to.upper - from.lower > reach_.lower;
  }

  double ExtraWorkPerDensity() const { return perpetua::ExtraWorkPerDensity(measure_.get()); }
  size_t Bytes() const;

 private:
  double Density(double size) const { return measure_->Density(direction_ * size); }
  void FindPieces(Interval tilts);

  // Couple() by a product rule. Nothing unless the density is smooth across both panels.
  std::optional<ModeMatrix> CoupleSmoothly(Interval from, Interval to) const;

  std::shared_ptr<const JumpMeasure> measure_;
  double direction_;
  std::vector<Atom> atoms_;       // Rising.
  std::vector<Interval> pieces_;  // Rising.
  std::vector<Atom> all_nodes_;   // The atoms, and then those of each piece.
  Interval reach_{0, 0};
  double intensity_ = 0;
};

// Atoms at the Gauss nodes of `sizes`, for the density that has this Legendre series there.
std::vector<Atom> GaussAtoms(Interval sizes, std::span<const double, JumpKernel::kNodes> series);

// JumpKernel::Couple for the measure whose nodes on any interval `nodes_on` gives.
std::optional<ModeMatrix> CoupleNodes(Interval from, Interval to,
                                      absl::FunctionRef<std::vector<Atom>(Interval)> nodes_on,
                                      double& work);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_JUMP_KERNEL_H_
