#ifndef PERPETUA_PRICING_SENSITIVITIES_DERIVATIVE_H_
#define PERPETUA_PRICING_SENSITIVITIES_DERIVATIVE_H_

#include <array>
#include <cstddef>
#include <memory>
#include <span>
#include <vector>

#include "perpetua/model/payoff.h"
#include "perpetua/pricing/sensitivities/stencil.h"
#include "perpetua/problem/derivatives.h"

namespace perpetua {

// Points where one waits, and the center's solution there.
struct PointBlock {
  static constexpr size_t kCapacity = Derivatives::kMostPoints;
  using Column = std::array<double, kCapacity>;

  struct Jets {
    void Evaluate(const Solution& solution, int regime, const Column& points, size_t size) {
      solution.EvaluateWaiting(
          regime, {points.data(), size},
          {{values.data(), size}, {firsts.data(), size}, {seconds.data(), size}});
    }

    Column values;
    Column firsts;
    Column seconds;
  };

  // Requires room. The center is solved more finely than the price, so its threshold may differ a
  // little: a point that it would exercise moves to the edge.
  void Add(double point, const Solution& solution, int regime, std::span<const double> edges);

  size_t size = 0;
  Column points;
  std::array<size_t, kCapacity> nearest_edges;
  Jets center;
};

// A stencil, ready to evaluate.
//
// A change in a parameter moves the threshold, and a plain difference at a spot that it passes over
// would straddle a kink. So there each solution's excess over the payoff is read at the same
// distance from its own threshold, and the slope times that shift is taken off.
class Derivative {
 public:
  struct Values {
    PointBlock::Column sums;  // Per unit of strike.
    // Whether at some point the solves' errors are large beside the step, or a threshold passes
    // that could not be followed.
    bool is_rough = false;
    // The largest distance from a formula of lower order, over the larger of 1 and the result.
    double disagreement = 0;
  };

  // Shortens the step until formulas of two orders agree near the money and near each threshold.
  static absl::StatusOr<Derivative> Find(const StencilSetting& setting, Parameter parameter,
                                         Context& context);

  Values At(const PointBlock& block) const;

  double WorkPerPoint() const;
  size_t HeapBytes() const;

 private:
  Derivative(Stencil stencil, const StencilSetting& setting);

  double ShareOfMove(double point, size_t edge) const;
  double PayoffBend(double point, double shift, size_t edge) const;

  Stencil stencil_;
  Payoff payoff_;
  int regime_;
  double expected_noise_;
  double rough_disagreement_;
  std::vector<double> edges_;
  std::vector<double> reaches_;             // The largest move of each edge.
  std::vector<std::vector<double>> moves_;  // Of each edge, in each term, if they are aligned.
};

// The derivatives in one regime, from solves that share nothing. They are for the problems whose
// solution, `priced`, gives none of its own.
absl::StatusOr<DerivativesPtr> ByStencils(const Problem& problem, const Solved& priced, int regime,
                                          Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_SENSITIVITIES_DERIVATIVE_H_
