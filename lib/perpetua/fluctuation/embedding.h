#ifndef PERPETUA_FLUCTUATION_EMBEDDING_H_
#define PERPETUA_FLUCTUATION_EMBEDDING_H_

#include <cstdint>
#include <functional>
#include <span>
#include <vector>

#include "perpetua/model/process.h"
#include "perpetua/numerics/dense.h"

namespace perpetua {

// Directions along the log spot.
inline constexpr int kDown = -1;
inline constexpr int kUp = 1;

// A set of regimes: bit i stands for regime i.
using RegimeSet = uint64_t;
inline RegimeSet Only(int regime) { return RegimeSet{1} << regime; }
inline bool Has(RegimeSet set, int regime) { return ((set >> regime) & 1U) != 0; }

// A regime's discount rate at x.
using RateFunction = std::function<double(int, double)>;

// One regime's jumps in one direction. The mean value after the jump, y, has an entry for each
// phase that the jump may start in, and -direction y' = subgenerator y + exit_rates v.
struct JumpSide {
  int regime;
  int direction;
  int first_phase;     // Among all the phases of the process.
  Vector entry_rates;  // The intensity times the initial vector.
  Matrix subgenerator;
  Vector exit_rates;

  int size() const { return static_cast<int>(exit_rates.size()); }
};

// A drift and a diffusion, run for an exponential time, end an exponential distance down or up.
// These are the two means, and a side that cannot be reached has 0. So the diffusion acts as one
// more phase on each side, and a volatility of 0 needs no case of its own.
struct Steps {
  double rate;  // Of the exponential time.
  double down;
  double up;

  double Toward(int direction) const { return direction == kUp ? up : down; }
  double Total() const { return down + up; }
};

// The fluid embedding of a process with phase-type jumps (Jiang and Pistorius, 2008, section 3).
// The process must outlive it.
//
// Pieces of a solution meet through their trace: each regime's value, then each regime's slope,
// then the mean value after a jump from each phase.
class Embedding {
 public:
  explicit Embedding(const Process& process);

  const Process& process() const { return process_; }
  int regimes() const { return process_.size(); }
  int phases() const { return phases_; }
  std::span<const JumpSide> sides() const { return sides_; }
  RegimeSet AllRegimes() const { return (RegimeSet{1} << regimes()) - 1; }

  int TraceSize() const { return 2 * regimes() + phases_; }
  int SlopeRow(int regime) const { return regimes() + regime; }
  int PhaseRow(int phase) const { return 2 * regimes() + phase; }

  // Whether the process can pass a level in that direction without a jump.
  bool Creeps(int regime, int direction) const {
    return direction == kUp ? motions_[regime].creeps_up : motions_[regime].creeps_down;
  }

  // Those of `undiscounted` in which nothing moves and which lead only to one another. They have no
  // equation, and a path that enters them earns nothing.
  RegimeSet Frozen(RegimeSet undiscounted) const;

  // The rate of jumps and switches together.
  double EventRate(int regime) const { return motions_[regime].event_rate; }

  // The steps until the next event or discounting at `discount_rate`. Where their rate is near 0 or
  // below it, the time is cut shorter.
  Steps StepsAt(int regime, double discount_rate) const;

 private:
  struct Motion {
    double event_rate;
    bool creeps_down;
    bool creeps_up;
    // A constant discount rate, and its steps, which a search asks for again and again.
    double usual_rate;
    Steps usual_steps;
  };

  Steps FindSteps(int regime, double discount_rate) const;

  const Process& process_;
  std::vector<JumpSide> sides_;
  std::vector<Motion> motions_;
  int phases_ = 0;
};

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_EMBEDDING_H_
