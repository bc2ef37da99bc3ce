#ifndef PERPETUA_FLUCTUATION_STOPPING_PANELS_H_
#define PERPETUA_FLUCTUATION_STOPPING_PANELS_H_

#include <span>
#include <vector>

#include "perpetua/fluctuation/stopping/motion.h"
#include "perpetua/model/jump_kinks.h"

namespace perpetua::stopping {

// Of the tolerance: well above what it costs to take the value for 0 beyond RangeOf().
inline constexpr double kUnmeasuredShare = 1e-2;

// Where to solve, for a value that is `wanted` on an interval. It goes no more than `farthest`
// beyond.
Interval RangeOf(const Process& process, const Claim& claim, Interval wanted, const Reach& reach,
                 double tolerance, double farthest);

// The elements' mesh, which all regimes share. It covers where the claim waits, as far as that can
// matter, and where jumps lead from there. Beyond it the value counts as 0.
class Panels {
 public:
  Panels(const Process& process, const Claim& claim, const Accuracy& accuracy,
         std::span<const Motion> motions, const Reach& reach);

  int size() const { return static_cast<int>(breaks_.size()) - 1; }
  Interval operator[](int i) const { return {breaks_[i], breaks_[i + 1]}; }

  // Whether the value has steps that no panel ends at. Their errors show nowhere.
  bool HidesSteps() const { return hides_steps_; }

  // Cuts each panel where its polynomial suggests. False if all are too narrow.
  bool Split(std::span<const LegendrePanel> rough);

 private:
  std::vector<double> breaks_;
  std::vector<Kink> kinks_;
  double narrowest_ = 0;
  bool hides_steps_ = false;
};

}  // namespace perpetua::stopping

#endif  // PERPETUA_FLUCTUATION_STOPPING_PANELS_H_
