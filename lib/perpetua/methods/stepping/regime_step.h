#ifndef PERPETUA_METHODS_STEPPING_REGIME_STEP_H_
#define PERPETUA_METHODS_STEPPING_REGIME_STEP_H_

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "perpetua/methods/stepping/phase_factors.h"

namespace perpetua::stepping {

// One regime's implicit step, by its factors. A half-line of exercise takes one pass each way. An
// interval, as a negative rate gives, is split at a node that stops, and each side is solved from
// there with the factors in its own order.
class RegimeStep {
 public:
  RegimeStep(const StepSetting& setting, int regime);

  // For a solve `elapsed` years back from the leg's end.
  void Prepare(double pace, double elapsed);

  // `source` is by place, and `values` comes in as a guess. The obstacle may be null. Returns false
  // if the region has another shape, or elimination fails.
  bool Solve(const double* source, Strided<const double> obstacle, Strided<double> values);

  // With the rates of switching and of ruin.
  double RateAt(size_t place) const { return rates_[place]; }

  double TakeWork() { return std::exchange(work_, 0); }

 private:
  struct Direction {
    std::unique_ptr<PhaseFactors> factors;
    bool is_factored = false;
  };

  struct Outcome {
    bool stops_rightly = true;
    int deepest_shortfall = -1;  // The place, if a waiting node falls far below the obstacle.
  };

  template <typename Number>
  Strided<Number> Oriented(bool is_reversed, Strided<Number> column) const {
    return is_reversed ? Strided<Number>{&column[size_ - 1], -column.stride} : column;
  }

  void SetRates(double elapsed);
  bool Factor(bool is_reversed);
  // Its places are those of the direction.
  Outcome Pass(bool is_reversed, const double* source, Strided<const double> floors, int first_free,
               Strided<double> values);
  bool SolveAround(const double* source, Strided<const double> obstacle, Strided<double> values);

  const StepSetting& setting_;
  int regime_;
  int size_;
  int capped_;
  double pace_ = 0;
  std::vector<double> rates_;
  std::array<Direction, 2> directions_;
  int split_ = 0;  // A place inside the interval, if the last solve had one.
  std::vector<double> floors_;
  std::vector<double> before_;
  double work_ = 0;
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_REGIME_STEP_H_
