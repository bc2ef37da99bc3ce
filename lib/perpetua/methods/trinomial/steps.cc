#include "perpetua/methods/trinomial/steps.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <utility>
#include <vector>

#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/vector_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/methods/trinomial/steps.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "perpetua/numerics/vector_ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {
namespace {

using trinomial::Row;

// Beside a threshold the excess is the square of a smooth function, whose slope there follows from
// what waiting loses. In cells, and in units that make that slope 1, the function is d + bend d^2
// at a distance d. Giving the node inside this continuation, and not 0, takes the error from the
// second order to above the third.
struct Root {
  double At(double cells) const {
    const double d = distance + cells;
    return d * (1 + bend * d);
  }

  double distance;  // Of the first node that surely waits.
  double bend;
};

class TrinomialStepper {
 public:
  TrinomialStepper(const trinomial::Stretch& stretch, int steps, Row& row)
      : row_(row), next_(row.excesses.size()), size_(row.size()) {
    const double time = stretch.length / steps;
    const double sign = row.ratio < 1 ? 1 : -1;
    const double discount = std::exp(-stretch.rate * time);
    // These make a step exact for a constant and for the spot.
    const double move =
        std::expm1(stretch.variance * time / 2) * row.ratio / std::pow(row.ratio - 1, 2);
    side_ = discount * move;
    middle_ = discount * (1 - 2 * move);
    shrink_ = std::exp((stretch.yield - stretch.rate + stretch.variance / 2) * time);
    money_gain_ = -sign * std::expm1(-stretch.rate * time);
    spot_gain_ = sign * std::expm1(-stretch.yield * time);
    floor_ = stretch.may_exercise ? 0 : -kInfinity;
  }

  void Run(int steps) {
    if (row_.threshold)
      std::fill_n(row_.excesses.begin(), static_cast<int>(*row_.threshold) + 1, 0);
    row_.threshold.reset();
    for (int step = 0; step < steps; ++step) {
      if (floor_ == 0 && step % kStepsPerSurvey == 0) Survey();
      Step();
      if (edge_ > 0 && step + 1 < steps) Continue(1);
    }
    if (floor_ == 0) Survey();
    if (edge_ > 0) row_.threshold = Continue(Row::kContinued);
  }

 private:
  static constexpr int kStepsPerSurvey = 8;  // A survey costs about a step.
  // A threshold that moves this many cells in the time that diffusion crosses one has no square.
  static constexpr double kMostBend = 0.35;

  double Loss(int node) const { return -(money_gain_ + spot_gain_ * row_.Spot(node)); }

  // Finds the threshold if exercise reaches the front, and the nodes that will stay exercised.
  void Survey() {
    const double* excesses = row_.excesses.data();
    int waiting = first_ - 1;
    while (waiting < size_ - 2 && excesses[waiting] == 0) ++waiting;
    if (waiting <= Row::kContinued + 1 || !(Loss(0) > 0 && Loss(waiting) > 0)) {
      edge_ = 0;
      first_ = 1;
      return;
    }
    if (edge_ == 0) edge_ = waiting;
    const int first = std::max(waiting - kStepsPerSurvey - 2, 1);
    if (first > first_) std::fill(&next_[first_ - 1], &next_[first], 0);
    first_ = first;
  }

  // After the first, its stores are aligned.
  template <bool kHasYield>
  void StepInside(const double* from, double* to) const {
    const double* bases = row_.bases.data();
    const Vec side = Splat(side_);
    const Vec middle = Splat(middle_);
    const Vec money_gain = Splat(money_gain_);
    const Vec spot_gain = Splat(spot_gain_ * row_.scale);
    const Vec floor = Splat(floor_);
    const auto step = [&](size_t i) HWY_ATTR {
      const Vec gain = kHasYield ? MulAdd(spot_gain, Load(bases + i), money_gain) : money_gain;
      const Vec own = MulAdd(middle, Load(from + i), gain);
      Store(Max(MulAdd(side, Load(from + i - 1) + Load(from + i + 1), own), floor), to + i);
    };
    const size_t last = size_ - 1;
    size_t i = first_;
    step(i);
    i += kLanes - reinterpret_cast<uintptr_t>(to + i) / sizeof(double) % kLanes;
    for (; i < last; i += 2 * kLanes) {
      step(i);
      step(i + kLanes);
    }
  }

  void Step() {
    row_.scale *= shrink_;
    const double* from = row_.excesses.data();
    double* to = next_.data();
    if (spot_gain_ != 0) {
      StepInside<true>(from, to);
    } else {
      StepInside<false>(from, to);
    }
    const int last = size_ - 1;
    // Beyond each end, the excess is linear in the spot.
    const auto end = [&](int node, int inner, double ratio) {
      const double outer = from[node] + ratio * (from[node] - from[inner]);
      to[node] =
          std::max(side_ * (from[inner] + outer) + middle_ * from[node] - Loss(node), floor_);
    };
    if (first_ == 1) end(0, 1, inverse_ratio_);
    end(last, last - 1, row_.ratio);
    row_.excesses.swap(next_);
  }

  // Continues the waiting side over so many nodes. Returns the threshold, unless it has no square.
  std::optional<double> Continue(int nodes) {
    double* excesses = row_.excesses.data();
    const double unit = Loss(edge_) / (2 * side_);
    // The edge is the first node that is half a cell or more from the threshold.
    while (edge_ < size_ - 3 && excesses[edge_] < unit / 4) ++edge_;
    while (edge_ > first_ && excesses[edge_ - 1] >= unit / 4) --edge_;
    if (!(unit > 0) || edge_ < first_ + Row::kContinued + 1) return std::nullopt;
    const double own = std::sqrt(excesses[edge_] / unit);
    const double extra = std::sqrt(excesses[edge_ + 1] / unit) - own - 1;
    if (!(std::abs(extra) < kMostBend)) return std::nullopt;
    const double bend = extra / (2 * own + 1);
    Root root{own * (1 - bend * own), bend};
    if (root.At(-1) > 0.5) {
      excesses[--edge_] = unit * root.At(-1) * root.At(-1);
      --root.distance;
    }
    for (int i = 1; i <= nodes; ++i) excesses[edge_ - i] = unit * root.At(-i) * root.At(-i);
    excesses[edge_ - nodes - 1] = 0;
    return edge_ - root.distance;
  }

  Row& row_;
  std::vector<double> next_;
  int size_;
  double inverse_ratio_ = 1 / row_.ratio;
  double side_;
  double middle_;
  double shrink_;
  double money_gain_;
  double spot_gain_;
  double floor_;
  int first_ = 1;  // The nodes before it are exercised, apart from the end.
  int edge_ = 0;   // 0 without a threshold.
};

}  // namespace

void TrinomialSteps(const trinomial::Stretch& stretch, int steps, Row& row) {
  TrinomialStepper(stretch, steps, row).Run(steps);
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(TrinomialSteps);

void trinomial::TakeSteps(const Stretch& stretch, int steps, Row& row) {
  HWY_DYNAMIC_DISPATCH(TrinomialSteps)(stretch, steps, row);
}

}  // namespace perpetua
#endif
