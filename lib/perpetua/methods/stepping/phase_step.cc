#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/stepping/implicit_step.h"
#include "perpetua/methods/stepping/regime_step.h"

namespace perpetua::stepping {
namespace {

// Each regime is solved in turn, from the others' latest values. The guess is good to second order,
// so one turn keeps the steps' order. Further turns are taken until no more than this share of the
// guess's error can be left.
constexpr double kLeftOfGuess = 0.03;
// With more switches in a step, one matrix for all regimes is quicker.
constexpr int kMostTurns = 6;
constexpr int kMostTurnsWithJumps = 60;

// By the plan's longest step, so that every level takes as many.
int TurnsFor(const StepSetting& setting) {
  const Process& process = setting.setting.process;
  const double pace = std::ranges::min(setting.paces) / setting.level;
  const auto chance = [&](int from, int to) {
    return std::abs(process.Switching(from, to)) / (pace - process.Switching(from, from));
  };
  // Of switching within a solve.
  double once = 0;
  double twice = 0;
  for (int from = 0; from < process.size(); ++from) {
    double onward = 0;
    for (int to = 0; to < process.size(); ++to)
      onward += to == from ? 0 : chance(from, to) * chance(to, to);
    once = std::max(once, chance(from, from));
    twice = std::max(twice, onward);
  }
  if (once <= kLeftOfGuess) return 1;
  // Between two regimes, one turn follows a switch there and back.
  const double more = std::max(std::ceil(std::log(kLeftOfGuess / once) / std::log(twice)), 1.0) *
                      (process.size() > 2 ? 2 : 1);
  return twice < 1 ? static_cast<int>(1 + std::min<double>(more, kMostTurnsWithJumps))
                   : kMostTurnsWithJumps + 1;
}

class PhaseStep final : public ImplicitStep {
 public:
  PhaseStep(const StepSetting& setting, int turns)
      : setting_(setting), size_(setting.mesh.size()), turns_(turns), total_(size_) {
    regimes_.reserve(setting.setting.regimes());
    for (int regime = 0; regime < setting.setting.regimes(); ++regime)
      regimes_.emplace_back(setting, regime);
  }

  absl::StatusOr<bool> Solve(int step, double elapsed, std::span<const double> source,
                             std::span<const double> obstacle, std::span<double> values,
                             std::span<uint8_t> stopped, Context& context) override {
    const double pace = setting_.paces[step];
    const auto stride = std::ssize(regimes_);
    for (RegimeStep& regime : regimes_) regime.Prepare(pace, elapsed);
    for (int turn = 0; turn < turns_; ++turn) {
      for (int regime = 0; regime < stride; ++regime) {
        RegimeStep& own = regimes_[regime];
        const bool is_alone = stride == 1 && setting_.leg.motions[0].ruin == 0;
        if (!is_alone) Gather(regime, pace, source, obstacle, values);
        const bool is_solved = own.Solve(is_alone ? source.data() : total_.data(),
                                         {obstacle.empty() ? nullptr : &obstacle[regime], stride},
                                         {&values[regime], stride});
        PERPETUA_RETURN_IF_ERROR(context.Spend(
            own.TakeWork() + (is_alone ? 0 : kWorkToGather * static_cast<double>(values.size()))));
        if (!is_solved) return false;
      }
    }
    if (step + 1 == std::ssize(setting_.paces)) {
      for (size_t i = 0; i < obstacle.size(); ++i)
        stopped[i] = obstacle[i] > 0 && values[i] <= obstacle[i] * (1 + kTie);
    }
    return true;
  }

  bool NeedsGuesses() const override {
    return regimes_.size() > 1 || !setting_.setting.has_half_lines;
  }

 private:
  static constexpr double kWorkToGather = 0.4;

  // Sets total_ to the source, with what switching and ruin lead to.
  void Gather(int regime, double pace, std::span<const double> source,
              std::span<const double> obstacle, std::span<const double> values) {
    const Process& process = setting_.setting.process;
    const size_t stride = regimes_.size();
    double* total = total_.data();
    for (size_t place = 0; place < size_; ++place) total[place] = source[place * stride + regime];
    for (int to = 0; to < process.size(); ++to) {
      const double share = process.Switching(regime, to) / pace;
      for (size_t place = 0; share > 0 && place < size_; ++place)
        total[place] += share * values[place * stride + to];
    }
    const double ruin = setting_.leg.motions[regime].ruin;
    if (ruin == 0) return;
    // The node at u = 0 depends on no other.
    const size_t zero = setting_.Place(0);
    double ruined = total[zero] * pace / (pace + regimes_[regime].RateAt(zero));
    if (!obstacle.empty()) ruined = std::max(ruined, obstacle[zero * stride + regime]);
    for (size_t place = 0; place < size_; ++place)
      total[place] += place == zero ? 0 : ruin / pace * ruined;
  }

  const StepSetting& setting_;
  size_t size_;
  int turns_;
  std::vector<RegimeStep> regimes_;
  std::vector<double> total_;
};

}  // namespace

std::unique_ptr<ImplicitStep> MakePhaseStep(const StepSetting& setting) {
  const int turns = TurnsFor(setting);
  if (turns > (setting.setting.jumps.empty() ? kMostTurns : kMostTurnsWithJumps) ||
      !setting.setting.HasPhases())
    return nullptr;
  return std::make_unique<PhaseStep>(setting, turns);
}

}  // namespace perpetua::stepping
