#include <algorithm>
#include <cmath>
#include <memory>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/stepping/implicit_step.h"
#include "perpetua/numerics/vector_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/methods/stepping/tridiagonal_step.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "perpetua/numerics/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {
namespace {

using stepping::kTie;

class TridiagonalStep final : public stepping::ImplicitStep {
 public:
  explicit TridiagonalStep(const stepping::StepSetting& setting)
      : paces_(setting.paces),
        size_(setting.mesh.size()),
        cap_(setting.setting.payoff.IsCapped()),
        numbers_(std::make_unique_for_overwrite<double[]>((3 + kLanes) * size_)) {
    const stepping::Mesh& mesh = setting.mesh;
    const stepping::Motion& motion = setting.leg.motions[0];
    const double drift = motion.growth - setting.speed;
    const double rate = *motion.rate - setting.rate_offset;
    const bool is_put = setting.Place(0) == 0;
    Row* rows = Rows();
    for (int node = 1; node + 1 < size_; ++node) {
      // Where the drift outweighs the diffusion, the slope is taken on the side that it leads to.
      const double share = mesh.SlopeShare(node);
      const double least = drift * (drift > 0 ? mesh.Mass(node) - share : -share);
      const auto [lower, upper] = LocalWeights(mesh, node, drift, std::max(motion.variance / 2, least));
      rows[setting.Place(node)] = {is_put ? lower : upper, is_put ? upper : lower, rate + lower + upper};
    }
    rows[setting.Place(0)] = {0, 0, rate};
    rows[setting.Place(size_ - 1)] = {0, 0, rate - (setting.setting.payoff.Grows() ? drift : 0)};
  }

  absl::StatusOr<bool> Solve(int step, double /*elapsed*/, std::span<const double> source,
                             std::span<const double> obstacle, std::span<double> values,
                             std::span<uint8_t> stopped, Context& context) override {
    if (step >= next_unfactored_) {
      PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerNode * size_ * static_cast<double>(std::min(kLanes, paces_.size() - step))));
      Factor(step);
    }
    const double pace = paces_[step];
    const Row* rows = Rows();
    const double* inverses = Inverses() + step % kLanes;
    double* v = values.data();
    double carried = 0;
    for (int i = size_ - 1; i >= 0; --i) {
      const double inverse = inverses[i * kLanes];
      v[i] = carried = inverse * pace * source[i] + inverse * rows[i].outward * carried;
    }
    const auto response = [&](int i) { return inverses[i * kLanes] * rows[i].inward; };
    if (obstacle.empty()) {
      for (int i = 1; i < size_; ++i) v[i] = carried = v[i] + response(i) * carried;
      return true;
    }

    const double* g = obstacle.data();
    int first = 0;  // The first node that waits.
    double loss = 0;
    double last_loss = 0;
    double doubt = 0;  // Positive if some node is on the wrong side.
    for (carried = 0; first + 1 < size_ && g[first] > 0; ++first) {
      if (v[first] + response(first) * carried > g[first] * (1 + kTie)) break;
      const Row& row = rows[first];
      const double own = (pace + row.diagonal) * g[first];
      doubt = std::max(doubt, -last_loss);
      loss = last_loss;
      last_loss = own * (1 + kTie) - row.inward * carried - row.outward * g[first + 1] - pace * source[first];
      v[first] = carried = g[first];
    }
    // The cap's kink holds a threshold without smooth fit.
    if (first > 1 && !(cap_ && g[first - 2] == g[first - 1])) {
      const Row& row = rows[first - 1];
      const auto lift = stepping::Lift::Of(loss, row.inward + row.outward, v[first] + response(first) * carried - g[first], response(first));
      carried += lift.height;
      if (lift.waits) v[first - 1] = carried;
    }
    for (int i = first; i < size_; ++i) {
      v[i] = carried = v[i] + response(i) * carried;
      doubt = std::max(doubt, std::min(g[i], g[i] * (1 - kSlack) - carried));
    }
    std::ranges::fill(stopped.first(first), 1);
    std::ranges::fill(stopped.subspan(first), 0);
    return doubt <= 0;
  }

 private:
  static constexpr double kWorkPerNode = 8;  // Of a step's two solves.
  static constexpr double kSlack = 1e-12;    // The rounding of a long recurrence.

  // Inward is toward the money.
  struct Row {
    double inward;
    double outward;
    double diagonal;
  };

  Row* Rows() { return reinterpret_cast<Row*>(numbers_.get()); }
  double* Inverses() { return numbers_.get() + 3 * size_; }  // Of the pivots, by node and then step.

  // Each pivot waits for a division, so the next few steps go through the mesh side by side.
  void Factor(int step) {
    const Vec pace = LoadPadded(&paces_[step], std::min(kLanes, paces_.size() - step));
    const Row* rows = Rows();
    Vec inverse = Splat(0);
    double inward = 0;
    for (int i = size_ - 1; i >= 0; --i) {
      inverse = Splat(1) / NegMulAdd(Splat(rows[i].outward * inward), inverse, pace + Splat(rows[i].diagonal));
      Store(inverse, Inverses() + i * kLanes);
      inward = rows[i].inward;
    }
    next_unfactored_ = step + static_cast<int>(kLanes);
  }

  std::span<const double> paces_;
  int size_;
  bool cap_;
  int next_unfactored_ = 0;
  std::unique_ptr<double[]> numbers_;
};

}  // namespace

std::unique_ptr<stepping::ImplicitStep> NewTridiagonalStep(const stepping::StepSetting& setting) {
  return std::make_unique<TridiagonalStep>(setting);
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(NewTridiagonalStep);

std::unique_ptr<stepping::ImplicitStep> stepping::MakeTridiagonalStep(const StepSetting& setting) {
  return HWY_DYNAMIC_DISPATCH(NewTridiagonalStep)(setting);
}

}  // namespace perpetua
#endif
