#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/stepping/generator.h"
#include "perpetua/methods/stepping/implicit_step.h"
#include "perpetua/numerics/row_kernels.h"

namespace perpetua::stepping {
namespace {

// Of the tolerance: what iterating on the far jumps may leave, over all steps together.
constexpr double kIterationShare = 0.01;
constexpr int kMostIterations = 30;

// A matrix that is not quite monotone could make the policy cycle. After this many rounds the
// stopping set may only shrink, as it would anyway for a monotone one.
constexpr int kRoundsThatMayStop = 6;

// Work: a node's rate, an entry's update in factoring, and a row of a solve.
constexpr double kWorkPerBandRate = 30;
constexpr double kWorkPerBandUpdate = 0.4;
constexpr double kWorkPerBandRow = 15;

// Finds the stopping set by policy iteration. A change refactors only the rows deeper in the money.
class BandedStep final : public ImplicitStep {
 public:
  BandedStep(const StepSetting& setting, Generator generator)
      : setting_(setting),
        generator_(std::move(generator)),
        rows_(generator_.rows()),
        size_(setting.Size()),
        regimes_(setting.setting.regimes()),
        rates_(size_),
        factors_(generator_.band().size()),
        pinned_(size_),
        total_(size_),
        eliminated_(size_),
        previous_(size_) {
    SetRates(0);
    capped_ = regimes_ * setting.CappedPlaces();
    std::fill_n(pinned_.begin(), capped_, 1);
  }

  absl::StatusOr<bool> Solve(int step, double elapsed, std::span<const double> source,
                             std::span<const double> obstacle, std::span<double> values,
                             std::span<uint8_t> stopped, Context& context) override {
    if (std::exchange(pace_, setting_.paces[step]) != pace_) stale_ = size_;
    if (setting_.speed != 0 && !setting_.setting.process.HasConstantRates()) SetRates(elapsed);
    const double contraction = generator_.far_intensity() / pace_;
    const double allowed =
        kIterationShare * setting_.setting.tolerance / (pace_ * setting_.setting.legs.front().end);
    for (int iteration = 0; iteration < kMostIterations; ++iteration) {
      for (int i = 0; i < size_; ++i) total_[i] = pace_ * source[i];
      if (contraction > 0) work_ += generator_.AddFarJumps(values, total_);
      std::ranges::copy(values, previous_.begin());
      for (int round = 0, changed = 1; changed > 0; ++round) {
        PERPETUA_RETURN_IF_ERROR(context.Spend(std::exchange(work_, 0)));
        if (!Factor()) return false;
        Eliminate(total_, obstacle);
        Substitute(round < kRoundsThatMayStop ? obstacle : std::span<const double>(), values);
        changed = obstacle.empty() ? 0 : stale_ > 0 || Release(round, values);
      }
      double change = 0;
      for (int i = 0; i < size_; ++i) {
        change = std::max(change, std::abs(values[i] - previous_[i]) / (1 + std::abs(values[i])));
      }
      if (!(change * contraction > allowed + kTie)) break;
    }
    if (obstacle.empty()) return true;
    LiftThresholds(obstacle, values);
    std::ranges::copy(pinned_, stopped.begin());
    return true;
  }

  bool NeedsGuesses() const override { return generator_.far_intensity() > 0; }

 private:
  void SetRates(double elapsed) {
    for (int i = 0; i < size_; ++i)
      rates_[i] = setting_.RateAt(i % regimes_, i / regimes_, elapsed);
    stale_ = size_;
    work_ += kWorkPerBandRate * size_;
  }

  void Pin(int row, bool pinned) {
    pinned_[row] = pinned;
    stale_ = std::max(stale_, row + 1);
  }

  double Entry(int row, int column) const { return generator_.band()[rows_[row].origin + column]; }

  // After the diagonal a row keeps what elimination met there, on it the pivot's inverse, and
  // before it the reduced row over the pivot. Returns false at a pivot that is not positive.
  bool Factor() {
    for (int i = std::exchange(stale_, 0) - 1; i >= 0; --i) {
      if (pinned_[i]) continue;
      const auto [first, last, origin] = rows_[i];
      double* row = factors_.data() + origin;
      for (int j = first; j <= last; ++j) row[j] = -Entry(i, j);
      row[i] += pace_ + rates_[i];
      for (int j = last; j > i; --j) {
        if (pinned_[j]) continue;
        const int start = rows_[j].first;
        AddMultiple(-row[j], factors_.data() + rows_[j].origin + start, row + start, j - start);
      }
      if (!(row[i] > 0)) return false;
      const double inverse = row[i] = 1 / row[i];
      for (int j = first; j < i; ++j) row[j] *= inverse;
      work_ += 8 + (last - i) * (3 + kWorkPerBandUpdate * (i - first));
    }
    return true;
  }

  void Eliminate(std::span<const double> source, std::span<const double> at_pins) {
    for (int i = size_ - 1; i >= 0; --i) {
      const double* row = factors_.data() + rows_[i].origin;
      eliminated_[i] =
          pinned_[i]
              ? at_pins[i]
              : (source[i] - Dot(row + i + 1, eliminated_.data() + i + 1, rows_[i].last - i)) *
                    row[i];
    }
    work_ += kWorkPerBandRow * size_ + 0.5 * static_cast<double>(factors_.size());
  }

  // Pins each node that falls below the obstacle, if there is one.
  void Substitute(std::span<const double> obstacle, std::span<double> values) {
    for (int i = 0; i < size_; ++i) {
      values[i] = eliminated_[i];
      if (pinned_[i]) continue;
      const int first = rows_[i].first;
      values[i] -= Dot(factors_.data() + rows_[i].origin + first, &values[first], i - first);
      if (obstacle.empty() || !(values[i] <= obstacle[i] * (1 + kTie) && obstacle[i] > 0)) continue;
      values[i] = obstacle[i];
      Pin(i, true);
    }
  }

  // The rate at which waiting at a node would lose.
  double Loss(int i, std::span<const double> values) const {
    const auto [first, last, origin] = rows_[i];
    return (pace_ + rates_[i]) * values[i] - total_[i] -
           Dot(generator_.band().data() + origin + first, &values[first], last - first + 1);
  }

  // Frees the nodes at which waiting gains. A threshold that has moved far frees one node a round,
  // so early rounds free more beside it, and substitution stops those again that it should.
  bool Release(int round, std::span<const double> values) {
    const int extra = round + 2 < kRoundsThatMayStop ? (1 << round) - 1 : 0;
    for (int i = capped_; i < size_; ++i) {
      if (!pinned_[i]) continue;
      const double rounding = 4 * kTie * (pace_ + std::abs(Entry(i, i))) * std::abs(values[i]);
      if (values[i] > 0 && Loss(i, values) >= -rounding) continue;
      for (int k = 0; k <= 3 * extra && i - k * regimes_ >= capped_; ++k)
        Pin(i - k * regimes_, false);
    }
    return stale_ > 0;
  }

  void LiftThresholds(std::span<const double> obstacle, std::span<double> values) {
    std::vector<double>& heights = previous_;
    std::ranges::fill(heights, 0);
    absl::InlinedVector<int, 4> keepers;
    bool lifts = false;
    for (int i = 2 * regimes_; i < size_ - 2 * regimes_; ++i) {
      if (!pinned_[i] || pinned_[i - regimes_] == pinned_[i + regimes_]) continue;
      const int side = pinned_[i - regimes_] ? regimes_ : -regimes_;
      const double y = setting_.mesh.nodes()[setting_.Place(i / regimes_)];
      if (setting_.leg.motions[i % regimes_].variance == 0 || y == setting_.setting.payoff.Kink() ||
          std::max(rates_[i - side], rates_[i + side]) == kHoldingRate)
        continue;
      const int waiting = i + side;
      const double back = Entry(waiting, i);
      const double onward = Entry(waiting, waiting + side);
      const double own = pace_ + rates_[waiting] - Entry(waiting, waiting);
      // Leaning upwind leaves a weight that is 0 but for rounding.
      if (!(std::min(back, onward) > kTie * own && own > back + onward)) continue;
      const double response = 2 * back / (own + std::sqrt(own * own - 4 * back * onward));
      const Lift lift = Lift::Of(Loss(i - side, values), Entry(i, i - side) + Entry(i, waiting),
                                 values[waiting] - obstacle[waiting], response);
      heights[i] = lift.height;
      lifts |= lift.height > 0;
      if (lift.waits) keepers.push_back(i);
    }
    if (!lifts) return;
    std::ranges::fill(total_, 0);
    Eliminate(total_, heights);
    Substitute({}, total_);
    for (int i = 0; i < size_; ++i) values[i] += pinned_[i] ? 0 : total_[i];
    for (const int i : keepers) values[i] += heights[i];
  }

  const StepSetting& setting_;
  Generator generator_;
  std::span<const Generator::Row> rows_;
  int size_;
  int regimes_;
  double pace_ = 0;
  std::vector<double> rates_;
  std::vector<double> factors_;
  std::vector<uint8_t> pinned_;  // Rows that say v = obstacle.
  int capped_ = 0;               // So many of the first rows always do.
  int stale_ = 0;                // The factors of the rows before this one are out of date.
  std::vector<double> total_;    // The source and the far jumps.
  std::vector<double> eliminated_;
  std::vector<double> previous_;
  double work_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<ImplicitStep>> MakeBandedStep(const StepSetting& setting,
                                                             bool upwind, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(Generator generator, Generator::Of(setting, upwind, context));
  return std::make_unique<BandedStep>(setting, std::move(generator));
}

}  // namespace perpetua::stepping
