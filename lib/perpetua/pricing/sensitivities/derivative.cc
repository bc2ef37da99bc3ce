#include "perpetua/pricing/sensitivities/derivative.h"

#include <algorithm>
#include <cmath>
#include <span>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"

namespace perpetua {
namespace {

// Formulas of orders 2 and 4 that agree to the first leave the latter within 1e-5. Beyond the
// second the result is rough.
constexpr double kAgreement = 2e-5;
constexpr double kRoughDisagreement = 1e-4;
constexpr double kRoughDisagreementOnOnePlan = 1e-2;  // Less is promised there.

// Probes close in on each threshold for this many steps, to catch thin layers.
constexpr int kFinestProbe = 14;
// A step that disagrees is cut by this.
constexpr double kStepCut = 10;
// The noise that a Greek may have before it is rough: on the solves of high order, on the others,
// and as a share of itself.
constexpr double kNoiseOfHighOrder = 1e-3;
constexpr double kNoiseOfLowOrder = 5e-2;
constexpr double kNoiseShare = 0.1;
// See ShareOfMove: the share is 1 out to one and a half moves.
constexpr double kMovesOfFading = 2.5;
// Work: a term's work for a point, and its bytes, besides its solution's.
constexpr double kWorkPerTerm = 14;
constexpr int kBytesPerTerm = 128;

double ErrorAt(const Solution& solution, int regime, double point, double value) {
  const SolutionSummary& summary = solution.summary();
  return solution.LocalError(regime, {&point, 1}, {&value, 1})
      .value_or(summary.absolute_error + summary.relative_error * value);
}

// Points where one waits, at every scale around the strike and each threshold.
PointBlock ProbesOf(const StencilSetting& setting) {
  const std::vector<double> edges = EdgesOf(*setting.center, setting.regime);
  std::vector<double> anchors = {0};
  anchors.insert(anchors.end(), edges.begin(), edges.end());
  PointBlock block;
  for (const double anchor : anchors) {
    for (int k = -kFinestProbe; k <= 2; ++k) {
      for (const double side : {-1, 1}) {
        const double point = anchor + side * std::exp2(k) / setting.problem.claim.payoff.power;
        if (block.size == PointBlock::kCapacity ||
            IsExercised(*setting.center, setting.regime, point))
          continue;
        block.Add(point, *setting.center, setting.regime, edges);
      }
    }
  }
  block.center.Evaluate(*setting.center, setting.regime, block.points, block.size);
  return block;
}

class Stencils final : public Derivatives {
 public:
  Stencils(const StencilSetting& setting, std::vector<Derivative> parts)
      : center_(setting.center),
        edges_(EdgesOf(*center_, setting.regime)),
        parts_(std::move(parts)) {}

  void Evaluate(int regime, std::span<const double> points, std::span<Slopes> out) const override {
    PointBlock block;
    for (const double point : points) block.Add(point, *center_, regime, edges_);
    block.center.Evaluate(*center_, regime, block.points, block.size);
    for (size_t k = 0; k < parts_.size(); ++k) {
      const Derivative::Values values = parts_[k].At(block);
      for (size_t i = 0; i < block.size; ++i) out[i][k] = {values.sums[i], !values.is_rough};
    }
  }

  double WorkPerPoint() const override {
    double work = 0;
    for (const Derivative& part : parts_) work += part.WorkPerPoint();
    return work;
  }

  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + center_->Bytes();
    for (const Derivative& part : parts_) bytes += sizeof part + part.HeapBytes();
    return bytes;
  }

 private:
  SolutionPtr center_;
  std::vector<double> edges_;
  std::vector<Derivative> parts_;
};

}  // namespace

void PointBlock::Add(double point, const Solution& solution, int regime,
                     std::span<const double> edges) {
  const auto nearest =
      std::ranges::min_element(edges, {}, [&](double edge) { return std::abs(edge - point); });
  if (nearest != edges.end() && IsExercised(solution, regime, point)) point = *nearest;
  points[size] = point;
  nearest_edges[size++] = nearest - edges.begin();
}

// Where the value is smooth in the parameter the first step serves. It is not smooth where a region
// is about to open, or a threshold to leave the kink.
absl::StatusOr<Derivative> Derivative::Find(const StencilSetting& setting, Parameter parameter,
                                            Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(Stencil first, MakeStencil(setting, parameter, kInfinity, context));
  Derivative best(std::move(first), setting);
  if (setting.on_grid || best.stencil_.terms.empty()) return best;
  const PointBlock probes = ProbesOf(setting);
  double least = best.At(probes).disagreement;
  while (least > kAgreement && best.stencil_.step > 2 * best.stencil_.least_step) {
    const double step = std::max(best.stencil_.step / kStepCut, best.stencil_.least_step);
    PERPETUA_ASSIGN_OR_RETURN(Stencil stencil, MakeStencil(setting, parameter, step, context));
    Derivative closer(std::move(stencil), setting);
    const double disagreement = closer.At(probes).disagreement;
    if (closer.stencil_.terms.empty() || !(disagreement < least)) break;
    best = std::move(closer);
    least = disagreement;
  }
  return best;
}

Derivative::Derivative(Stencil stencil, const StencilSetting& setting)
    : stencil_(std::move(stencil)),
      payoff_(setting.problem.claim.payoff),
      regime_(setting.regime),
      // Most of the solves' errors cancel, so these are far above what is seen.
      expected_noise_(setting.high_order ? kNoiseOfHighOrder : kNoiseOfLowOrder),
      rough_disagreement_(setting.KeepsPlan() ? kRoughDisagreementOnOnePlan : kRoughDisagreement),
      edges_(EdgesOf(*setting.center, regime_)),
      reaches_(ReachesOf(stencil_, *setting.center, regime_)) {
  if (!stencil_.is_aligned || edges_.empty()) return;
  for (const Stencil::Term& term : stencil_.terms) {
    std::vector<double>& moves = moves_.emplace_back(EdgesOf(*term.solution, regime_));
    for (size_t edge = 0; edge < edges_.size(); ++edge) moves[edge] -= edges_[edge];
  }
}

// 1 wherever the threshold may pass, and falling smoothly to 0 at four times its largest move.
double Derivative::ShareOfMove(double point, size_t edge) const {
  if (moves_.empty() || reaches_[edge] == 0) return 0;
  const double t =
      std::clamp((4 - std::abs(point - edges_[edge]) / reaches_[edge]) / kMovesOfFading, 0.0, 1.0);
  return t * t * (3 - 2 * t);
}

// What the payoff's slope leaves out of its change over a shift, on the branch that holds the edge.
double Derivative::PayoffBend(double point, double shift, size_t edge) const {
  if (payoff_.At(edges_[edge]).first == 0) return 0;
  const double step = payoff_.power * shift;
  return payoff_.Sign() * std::exp(payoff_.power * point) * (std::expm1(step) - step);
}

Derivative::Values Derivative::At(const PointBlock& block) const {
  Values result;
  result.sums.fill(stencil_.is_infinite ? kInfinity : 0);
  PointBlock::Column noises{};
  PointBlock::Column checks{};
  for (size_t k = 0; k < stencil_.terms.size(); ++k) {
    const auto& [solution, weight, check_weight] = stencil_.terms[k];
    PointBlock::Column points;
    PointBlock::Column shifts;
    for (size_t i = 0; i < block.size; ++i) {
      const size_t edge = block.nearest_edges[i];
      const double share = ShareOfMove(block.points[i], edge);
      points[i] = block.points[i] + (share > 0 ? share * moves_[k][edge] : 0);
      shifts[i] = share > 0 ? points[i] - block.points[i] : 0;
    }
    PointBlock::Jets jets;
    jets.Evaluate(*solution, regime_, points, block.size);
    for (size_t i = 0; i < block.size; ++i) {
      const double shift = shifts[i];
      double value = jets.values[i];
      if (shift != 0) {
        value -= block.center.firsts[i] * shift +
                 PayoffBend(block.points[i], shift, block.nearest_edges[i]);
      } else if (IsExercised(*solution, regime_, points[i])) {
        value = payoff_.At(points[i]).value;
        result.is_rough |= !stencil_.is_aligned;
      }
      result.sums[i] += weight * (value - block.center.values[i]);
      checks[i] += check_weight * (value - block.center.values[i]);
      noises[i] += std::abs(weight) * ErrorAt(*solution, regime_, points[i], jets.values[i]);
    }
  }
  for (size_t i = 0; i < block.size; ++i) {
    result.is_rough |= noises[i] > expected_noise_ * std::max(1.0, block.center.values[i]) +
                                       kNoiseShare * std::abs(result.sums[i]);
    result.disagreement = std::max(result.disagreement,
                                   std::abs(checks[i]) / std::max(1.0, std::abs(result.sums[i])));
  }
  result.is_rough |= result.disagreement > rough_disagreement_;
  return result;
}

double Derivative::WorkPerPoint() const {
  double work = 0;
  for (const Stencil::Term& term : stencil_.terms)
    work += kWorkPerTerm + term.solution->WorkPerPoint();
  return work;
}

size_t Derivative::HeapBytes() const {
  size_t bytes = 0;
  for (const Stencil::Term& term : stencil_.terms) bytes += kBytesPerTerm + term.solution->Bytes();
  return bytes;
}

absl::StatusOr<DerivativesPtr> ByStencils(const Problem& problem, const Solved& priced, int regime,
                                          Context& context) {
  const CacheBypass bypass(context);
  PERPETUA_ASSIGN_OR_RETURN(const StencilSetting setting,
                            MakeStencilSetting(problem, priced, regime, context));
  std::vector<Derivative> parts;
  for (const Parameter parameter : kParameters) {
    PERPETUA_ASSIGN_OR_RETURN(Derivative derivative, Derivative::Find(setting, parameter, context));
    parts.push_back(std::move(derivative));
  }
  return std::make_shared<Stencils>(setting, std::move(parts));
}

}  // namespace perpetua
