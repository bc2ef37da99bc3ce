#ifndef PERPETUA_FLUCTUATION_STOPPING_MOTION_H_
#define PERPETUA_FLUCTUATION_STOPPING_MOTION_H_

#include <array>
#include <map>
#include <optional>
#include <vector>

#include "perpetua/fluctuation/stopping/claim.h"
#include "perpetua/model/jump_form.h"

// The process as the elements see it. They solve for the value times exp(-tilt x), which stays
// bounded, and whose equation has no negative rate that could be tilted away.

namespace perpetua::stopping {

// One regime's generator, for that product.
class Motion {
 public:
  // The jumps' tails are kept as far as they matter to exp(z x), for each z of `exponents`.
  Motion(const Regime& regime, double tilt, Interval exponents);

  const JumpForm& jumps() const { return jumps_; }

  // JumpForm::Block, kept for the next mesh.
  const std::optional<ModeMatrix>& JumpBlock(Interval from, Interval to, double& work);

  // The shortest length on which the value can vary beside an edge, at that discount rate. It is
  // infinite if nothing moves.
  double Layer(double rate) const;

  double diffusion;  // Half the variance rate.
  double drift;
  double added_rate;  // By the tilt and by bankruptcy.
  double ruin = 0;
  bool is_singular = false;  // Whether its jumps are so many that the value is, beside a stop.
  double jump_length = 0;    // Their root mean square, weighted by their lengths.

 private:
  JumpForm jumps_;
  std::map<std::array<double, 4>, std::optional<ModeMatrix>> blocks_;
};

// How far paths go before they expire or are discounted away, by Chernoff's bound.
struct Reach {
  static Reach Of(const Process& process, const Claim& claim);

  // Bounds the tilted, discounted chance of ever moving so far up, or down if it is negative.
  double Chance(double distance) const;

  double tilt = 0;
  std::array<double, 2> decays{};  // Of that chance, down and up. They are 0 or more.
  double log_factor = 0;
};

}  // namespace perpetua::stopping

#endif  // PERPETUA_FLUCTUATION_STOPPING_MOTION_H_
