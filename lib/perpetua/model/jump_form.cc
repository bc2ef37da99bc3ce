#include "perpetua/model/jump_form.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/numerics/galerkin.h"

namespace perpetua {
namespace {

// On a panel of up to so many mean jumps, the plain form loses too few digits to matter.
constexpr double kPlainWidths = 300;

// The step's square is lost in rounding.
constexpr double kComplexStepShare = 1e-9;

// The slope of the exponent at 0, by a complex step.
double MeanOf(const JumpMeasure& measure) {
  const Interval strip = measure.Strip();
  const double step = kComplexStepShare * std::min(-strip.lower, strip.upper);
  return measure.Exponent({0, step}).imag() / step;
}

// Entry [m][j] is the coefficient of P_j in the slope of P_m.
ModeMatrix SlopesOn(Interval panel) {
  ModeMatrix slopes{};
  for (int m = 0; m < kModes; ++m) {
    for (int j = m - 1; j >= 0; j -= 2) slopes[m][j] = (4 * j + 2) / panel.Width();
  }
  return slopes;
}

// The integral of the series times each polynomial's slope. With a `sign` of -1 it runs backward.
Modes AgainstSlopes(std::span<const double> series, double sign) {
  Modes integrals{};
  for (int m = 1; m < kModes; ++m)
    integrals[m] = (m > 1 ? integrals[m - 2] : 0) + 2 * series[m - 1] * (m % 2 == 0 ? sign : 1);
  return integrals;
}

}  // namespace

JumpForm::JumpForm(const std::shared_ptr<const JumpMeasure>& measure, Interval tilts)
    : kernel_(measure, 1, tilts) {
  if (!measure) return;
  has_finite_variation_ = measure->HasFiniteVariation();
  has_finite_activity_ = measure->ActivityIndex() < 0;
  if (has_finite_variation_) {
    const double up = Beyond(0, 1).excess;
    const double down = Beyond(0, -1).excess;
    mean_ = up - down;
    step_energy_ = (up + down) / 2;
  }
  if (!has_finite_activity_ && measure->Strip().lower < 0 && measure->Strip().upper > 0)
    drift_ = MeanOf(*measure) - mean_;
  if (has_finite_variation_) return;
  // Below the kernel's shortest jumps the density is a power of the size.
  for (const double size : {kernel_.Gap().lower, kernel_.Gap().upper}) {
    diffusion_ +=
        measure->Density(size) * std::pow(std::abs(size), 3) / (2 * (2 - measure->ActivityIndex()));
  }
}

JumpForm::Tail JumpForm::Beyond(double size, double side) const {
  Tail tail;
  for (const Atom& node :
       kernel_.Nodes(side > 0 ? Interval{.lower = size} : Interval{.upper = size})) {
    tail.intensity += node.intensity;
    tail.excess += node.intensity * std::abs(node.size - size);
  }
  return tail;
}

// With t from -1 at the end nearer 0, a jump to s adds (s - t) where that is positive. Its integral
// against P_k is (1 - s^2)^2 P_k''(s) / ((k - 1) k (k + 1) (k + 2)), which keeps the digits of the
// shortest jumps.
JumpForm::Series JumpForm::ExcessOn(Interval sizes) const {
  const double side = sizes.lower + sizes.upper > 0 ? 1 : -1;
  const double near = side > 0 ? sizes.lower : sizes.upper;
  const double half_width = sizes.Width() / 2;
  Series series{};
  for (const Atom& node : kernel_.Nodes(sizes)) {
    const double gone = std::abs(node.size - near) / half_width;
    const double s = gone - 1;
    const double weight = node.intensity * gone * gone;
    series[0] += weight / 2;
    series[1] += weight * (s - 2) / 6;
    double before = 0;
    double curvature = 3 * weight * (1 - s) * (1 - s);
#pragma GCC unroll 24
    for (int k = 2; k < JumpKernel::kNodes; ++k) {
      series[k] += curvature;
      before = std::exchange(
          curvature, (2.0 * k + 1) / (k - 1) * s * curvature - (k + 2.0) / (k - 1) * before);
    }
  }
  for (int k = 0; k < JumpKernel::kNodes; ++k)
    series[k] *= (k + 0.5) * half_width / (k < 2 ? 1 : (k - 1) * k * (k + 1) * (k + 2));
  const Tail tail = Beyond(side > 0 ? sizes.upper : sizes.lower, side);
  series[0] += tail.excess + half_width * tail.intensity;
  series[1] -= half_width * tail.intensity;
  for (int k = 1; k < JumpKernel::kNodes; k += 2) series[k] *= side;
  return series;
}

double JumpForm::DiffusionWithin(double width) const {
  if (has_finite_variation_) return 0;
  double variance = 0;
  for (const Atom& node : kernel_.Nodes({})) {
    const double length = std::abs(node.size);
    variance += node.intensity * length * std::min(length, 2 * width);
  }
  return variance / 2;
}

// The integral of w'(x) Excess(y - x) v'(y), less mean v' w. The slope of a polynomial that is 0
// outside its panel includes a step at each end.
ModeMatrix JumpForm::BlockByExcess(Interval from, Interval to, double& work) const {
  const auto nodes_on = [&](Interval sizes) {
    const Series series = ExcessOn(sizes);
    return GaussAtoms(sizes, series);
  };
  const ModeMatrix coupling = CoupleNodes(from, to, nodes_on, work).value_or(ModeMatrix{});
  ModeMatrix half{};
  ModeMatrix block = from == to ? PanelForm(0, mean_, from.Width()) : ModeMatrix{};
  AddProduct(1, SlopesOn(from), coupling, half);
  AddProduct(1, half, Transposed(SlopesOn(to)), block);
  for (const double end : {-1, 1}) {
    const double x = end > 0 ? from.upper : from.lower;
    const double y = end > 0 ? to.upper : to.lower;
    AddOuterProduct(-end, AgainstSlopes(ExcessOn({y - from.upper, y - from.lower}), -1),
                    EndValues(end), block);
    AddOuterProduct(-end, EndValues(end), AgainstSlopes(ExcessOn({to.lower - x, to.upper - x}), 1),
                    block);
    for (const double other : {-1, 1}) {
      const double size = (other > 0 ? to.upper : to.lower) - x;
      const double energy = size == 0 ? end * step_energy_ + mean_ / 2 : end * Excess(size);
      AddOuterProduct(other * energy, EndValues(end), EndValues(other), block);
    }
  }
  constexpr double kWorkPerKernelNode = 150;
  constexpr double kDensitiesPerBlock = 500;
  work += kWorkPerKernelNode * static_cast<double>(kernel_.size()) +
          kDensitiesPerBlock * kernel_.ExtraWorkPerDensity();
  return block;
}

std::optional<ModeMatrix> JumpForm::Block(Interval from, Interval to, double& work) const {
  if (kernel_.Intensity() == 0) return std::nullopt;
  const bool touches = from.lower <= to.upper && to.lower <= from.upper;
  const bool is_plain =
      has_finite_activity_ && from.Width() * kernel_.Intensity() <= kPlainWidths * step_energy_;
  if (touches && !is_plain) return BlockByExcess(from, to, work);
  const std::optional<ModeMatrix> arrivals = kernel_.Couple(from, to, work);
  if (!arrivals && from != to) return std::nullopt;
  ModeMatrix block = from == to ? Mass(kernel_.Intensity() * from.Width()) : ModeMatrix{};
  if (arrivals) AddMultiple(-1, *arrivals, block);
  return block;
}

}  // namespace perpetua
