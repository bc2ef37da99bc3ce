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

using stepping::kHoldingRate;
using stepping::kTie;

class TridiagonalStep final : public stepping::ImplicitStep {
 public:
  explicit TridiagonalStep(const stepping::StepSetting& setting)
      : paces_(setting.paces),
        size_(setting.mesh.size()),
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
      const double on_curvature = std::max(motion.variance / 2, least) + drift * share;
      const double lower =
          on_curvature * mesh.Lower(node) - drift * (1 + mesh.InverseRise(node - 1));
      const double upper = on_curvature * mesh.Upper(node);
      rows[setting.Place(node)] = {is_put ? lower : upper, is_put ? upper : lower,
                                   rate + lower + upper};
    }
    rows[setting.Place(0)] = {0, 0, rate};
    rows[setting.Place(size_ - 1)] = {0, 0, rate - (setting.setting.payoff.Grows() ? drift : 0)};
    for (int place = 0; place < size_ && setting.setting.HasEdges(); ++place) {
      if (setting.RateAt(0, place, 0) == kHoldingRate) rows[place] = {0, 0, kHoldingRate};
    }
  }

  absl::StatusOr<bool> Solve(int step, double /*elapsed*/, std::span<const double> source,
                             std::span<const double> obstacle, std::span<double> values,
                             std::span<uint8_t> stopped, Context& context) override {
    if (step >= next_unfactored_) {
      PERPETUA_RETURN_IF_ERROR(context.Spend(
          kWorkPerNode * size_ * static_cast<double>(std::min(kLanes, paces_.size() - step))));
      Factor(step);
    }
    const Row* rows = Rows();
    const double pace = paces_[step];
    const double* inverses = Inverses() + step % kLanes;
    double* v = values.data();
    // Each pass takes two nodes at a time, so that it waits for one multiplication and not two.
    double carried = 0;
    int i = size_ - 1;
    for (; i > 0; i -= 2) {
      const double own = inverses[i * kLanes] * pace * source[i];
      const double share = inverses[i * kLanes] * rows[i].outward;
      const double next_share = inverses[(i - 1) * kLanes] * rows[i - 1].outward;
      v[i] = own + share * carried;
      v[i - 1] = carried = (inverses[(i - 1) * kLanes] * pace * source[i - 1] + next_share * own) +
                           next_share * share * carried;
    }
    if (i == 0) v[0] = inverses[0] * (pace * source[0] + rows[0].outward * carried);
    const auto response = [&](int node) { return inverses[node * kLanes] * rows[node].inward; };
    const auto substitute = [&](int node, double before) {
      for (; node + 1 < size_; node += 2) {
        const double own = v[node];
        v[node] = own + response(node) * before;
        v[node + 1] = before =
            (v[node + 1] + response(node + 1) * own) + response(node + 1) * response(node) * before;
      }
      if (node < size_) v[node] += response(node) * before;
    };
    if (obstacle.empty()) {
      substitute(0, 0);
      return true;
    }

    const double* g = obstacle.data();
    const auto loss = [&](int node) {
      const Row& row = rows[node];
      return (pace + row.diagonal) * g[node] * (1 + kTie) - row.inward * g[std::max(node - 1, 0)] -
             row.outward * g[node + 1] - pace * source[node];
    };
    int first = 0;  // The first node that waits.
    bool is_half_line = true;
    for (carried = 0; first + 1 < size_ && g[first] > 0; ++first) {
      if (v[first] + response(first) * carried > g[first] * (1 + kTie)) break;
      is_half_line &= first == 0 || loss(first - 1) >= 0;
      v[first] = carried = g[first];
    }
    // The cap's kink holds a threshold without smooth fit, and one that races outward has outrun
    // it.
    if (first > 1 && first <= first_waiting_ && g[first - 2] != g[first - 1] &&
        std::max(rows[first - 2].diagonal, rows[first].diagonal) < kHoldingRate) {
      const Row& row = rows[first - 1];
      const auto lift =
          stepping::Lift::Of(loss(first - 2), row.inward + row.outward,
                             v[first] + response(first) * carried - g[first], response(first));
      carried += lift.height;
      if (lift.waits) v[first - 1] = carried;
    }
    substitute(first, carried);
    first_waiting_ = first;
    if (step + 1 == std::ssize(paces_)) {
      std::ranges::fill(stopped.first(first), 1);
      std::ranges::fill(stopped.subspan(first), 0);
    }
    return is_half_line && !FallsBelow(v, g, first);
  }

 private:
  static constexpr double kWorkPerNode = 6;  // Of a step's two solves.
  static constexpr double kSlack = 1e-12;    // The rounding of a long recurrence.

  // Inward is toward the money.
  struct Row {
    double inward;
    double outward;
    double diagonal;
  };

  Row* Rows() { return reinterpret_cast<Row*>(numbers_.get()); }
  double* Inverses() {
    return numbers_.get() + 3 * size_;
  }  // Of the pivots, by node and then step.

  // Whether a node from `first` on is worth less than a positive obstacle.
  bool FallsBelow(const double* values, const double* obstacle, int first) const {
    const auto shortfall = [&](Vec value, Vec floor) HWY_ATTR {
      return Min(floor, MulSub(floor, Splat(1 - kSlack), value));
    };
    Vec worst = Splat(0);
    int i = first;
    for (; i + static_cast<int>(kLanes) <= size_ && obstacle[i] > 0; i += kLanes) {
      worst = Max(worst, shortfall(Load(values + i), Load(obstacle + i)));
    }
    for (; i < size_ && obstacle[i] > 0; ++i)
      worst = Max(worst, shortfall(Splat(values[i]), Splat(obstacle[i])));
    return Any(worst > Splat(0));
  }

  // Each pivot waits for a division, so the next few steps go through the mesh side by side.
  void Factor(int step) {
    const Vec pace = LoadPadded(&paces_[step], std::min(kLanes, paces_.size() - step));
    const Row* rows = Rows();
    Vec inverse = Splat(0);
    double inward = 0;
    for (int i = size_ - 1; i >= 0; --i) {
      inverse = Splat(1) /
                NegMulAdd(Splat(rows[i].outward * inward), inverse, pace + Splat(rows[i].diagonal));
      Store(inverse, Inverses() + i * kLanes);
      inward = rows[i].inward;
    }
    next_unfactored_ = step + static_cast<int>(kLanes);
  }

  std::span<const double> paces_;
  int size_;
  int first_waiting_ = 0;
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
