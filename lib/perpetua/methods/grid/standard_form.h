#ifndef PERPETUA_METHODS_GRID_STANDARD_FORM_H_
#define PERPETUA_METHODS_GRID_STANDARD_FORM_H_

#include <cstddef>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/grid/jump_tail.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"
#include "perpetua/problem/constant_problem.h"

namespace perpetua::grid {

// How y moves in one regime. Its generator is
//
//   diffusion v'' + mean v' + integral of (v(y + j) - v - j v') nu(dj) + ruin (v(-infinity) - v).
struct Motion {
  double HalfVariance() const { return diffusion + up.HalfVariance() + down.HalfVariance(); }
  // The generator of exp(s y), over exp(s y), but for the mean and ruin.
  double CurvedExponent(double s) const {
    return diffusion * s * s + up.CompensatedExponent(s) + down.CompensatedExponent(-s);
  }

  double diffusion = 0;
  double mean = 0;
  JumpTail up;
  JumpTail down;
  double ruin = 0;

  double drift = 0;        // Between jumps.
  double spot_growth = 0;  // The generator of exp(y), over exp(y). May be infinite.
  double rate_offset = 0;  // What the change of variables adds to the discount rate.
};

// Every perpetual as a bounded, falling payoff of one variable y, with the strike at y = 0.
//
// For a put y = power * x, and for a call y = -power * x. An uncapped call is also counted in units
// of spot^power, which tilts the process and turns the payoff into the put's, 1 - exp(y).
class StandardForm {
 public:
  // Keeps a reference to `problem`.
  static absl::StatusOr<StandardForm> Of(const ConstantProblem& problem, Context& context);

  const ConstantProblem& problem() const { return *problem_; }
  int regimes() const { return static_cast<int>(motions_.size()); }
  const Motion& motion(int regime) const { return motions_[regime]; }
  double Switching(int from, int to) const { return problem_->process.Switching(from, to); }

  double stretch() const { return stretch_; }  // dy / dx.
  // Whether the contract is worth exp(-y) times the value here.
  bool IsTilted() const { return tilt_ != 0; }
  double tilt() const { return tilt_; }  // The power of the spot that is the unit.

  Jet Payoff(double y) const;
  bool IsCapped() const { return problem_->payoff.IsCapped(); }
  double Kink() const { return kink_; }  // Minus infinity without a cap.

  // The discount rate, and its mean over an interval where a table could hide detail in it.
  double Rate(int regime, double y) const;
  double CellRate(int regime, double y, Interval cell) const;
  bool HasConstantRates() const { return constant_rates_; }
  double LowestRate() const { return lowest_rate_; }
  bool HasNegativeRateAt(double y) const;  // In any regime.

  // Whether a rate that falls without bound is held at LowestRate().
  bool FloorsRates() const { return floors_rates_; }

  // False where waiting an instant is sure to be no worse than taking `payoff`.
  bool MayExercise(int regime, double payoff, double rate) const;

  // Whether no rate that the regime can lead to is negative, so that nothing beats the cap.
  bool NeverWaitsAtCap(int regime) const { return never_waits_at_cap_[regime]; }

  // Whether every exercise region is known to be a half-line, if it is not empty.
  bool HasHalfLineRegions() const { return constant_rates_ && lowest_rate_ >= 0; }

  // log E[exp(s Y_1)], bankruptcy aside, for s inside Strip().
  double Exponent(int regime, double s) const;
  Interval Strip(int regime) const;

 private:
  explicit StandardForm(const ConstantProblem& problem);

  absl::Status AddMotion(int regime, Context& context);
  void FitMean(int regime);

  const ConstantProblem* problem_;
  double stretch_;
  double tilt_;
  double kink_;
  std::vector<Motion> motions_;
  std::vector<std::vector<double>> rate_kinks_;
  std::vector<bool> never_waits_at_cap_;
  bool constant_rates_;
  bool floors_rates_ = false;
  double lowest_rate_ = kInfinity;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_STANDARD_FORM_H_
