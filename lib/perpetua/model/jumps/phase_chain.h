#ifndef PERPETUA_MODEL_JUMPS_PHASE_CHAIN_H_
#define PERPETUA_MODEL_JUMPS_PHASE_CHAIN_H_

#include <mutex>
#include <span>
#include <vector>

#include "perpetua/model/jumps.h"
#include "perpetua/numerics/complex_functions.h"

namespace perpetua {

// The rate of absorption from a phase whose row of the subgenerator is `row`. A sum that is 0 but
// for rounding, or positive, gives 0.
double ExitRate(std::span<const double> row);

// The time Y until a Markov chain is absorbed, with initial vector a, subgenerator T and exit rates
// t. It keeps only the phases that can be reached.
class PhaseChain {
 public:
  // Requires a valid side. An empty one gives an empty chain, with Exponent() and Density() 0.
  explicit PhaseChain(const PhaseTypeSide& side);

  // Whether E[exp(z Y)] is finite.
  bool HasMoment(double z) const;

  // The supremum of the z that have a moment.
  double DecayRate() const;

  // E[exp(z Y)] - 1 = z a (-T - z)^-1 1, continued to every z that is not a pole.
  Complex Exponent(Complex z) const;

  // a exp(T y) t.
  double Density(double y) const;

  // Turns `side`, from which the chain was made, into the law with density proportional to
  // exp(tilt y) Density(y), and returns E[exp(tilt Y)]. See Jiang and Pistorius (2008), A.5 and
  // A.6.
  double Tilt(double tilt, PhaseTypeSide& side) const;

 private:
  int size() const { return static_cast<int>(phases_.size()); }

  // (-T - z)^-1 right.
  template <typename Number>
  std::vector<Number> Resolve(Number z, std::vector<Number> right) const;

  // row exp(T steps / pace), for a few steps.
  std::vector<double> Advance(std::vector<double> row, double steps) const;

  // exp(T 2^k / pace) for k = 0, 1, and so on, for as long as that is not 0.
  const std::vector<std::vector<double>>& Powers() const;

  std::vector<int> phases_;  // The caller's number for each phase kept.
  std::vector<double> initial_;
  std::vector<double> subgenerator_;
  std::vector<double> exits_;
  double pace_ = 0;  // The fastest phase's rate.
  // Found on first use, since only densities need them.
  mutable std::once_flag powers_found_;
  mutable std::vector<std::vector<double>> powers_;
};

}  // namespace perpetua

#endif  // PERPETUA_MODEL_JUMPS_PHASE_CHAIN_H_
