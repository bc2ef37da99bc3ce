#ifndef PERPETUA_MODEL_JUMPS_H_
#define PERPETUA_MODEL_JUMPS_H_

#include <variant>
#include <vector>

namespace perpetua {

// Kou's log jumps. The rate of a side with probability 0 is ignored when it is 0.
struct DoubleExponential {
  double up_probability = 0;
  double up_rate = 0;
  double down_rate = 0;
};

// The time until a Markov chain is absorbed. `subgenerator` is row-major.
struct PhaseTypeSide {
  std::vector<double> initial{};
  std::vector<double> subgenerator{};
};

// Log jumps with a phase-type size on each side. A side with probability 0 may be empty.
struct PhaseType {
  double up_probability = 0;
  PhaseTypeSide up{};
  PhaseTypeSide down{};
};

// Merton's normal log jumps.
struct NormalJumps {
  double mean = 0;
  double stddev = 0;
};

// The spot is multiplied by 1 + return. A return of -1 is bankruptcy.
struct DiscreteReturns {
  std::vector<double> returns;
  std::vector<double> probabilities;
};

// Normal returns, conditioned to exceed -1.
struct TruncatedNormalReturns {
  double mean = 0;
  double stddev = 0;
};

// Exponential returns on each side. The down side is conditioned to exceed -1. The rate of a side
// with probability 0 is ignored when it is 0.
struct TruncatedExponentialReturns {
  double up_probability = 0;
  double up_rate = 0;
  double down_rate = 0;
};

struct Cgmy {
  double c = 0;
  double g = 0;
  double m = 0;
  double y = 0;
};

struct VarianceGamma {
  double sigma = 0;
  double nu = 0;
  double theta = 0;
};

struct NormalInverseGaussian {
  double alpha = 0;
  double beta = 0;
  double delta = 0;
};

// Log jumps of a few sizes, such as an insurer's claims in money.
struct DiscreteJumps {
  std::vector<double> sizes;
  std::vector<double> probabilities;
};

// Later releases may add laws at the end, so a visitor needs a default case.
using JumpLaw = std::variant<DoubleExponential, PhaseType, NormalJumps, DiscreteReturns,
                             TruncatedNormalReturns, TruncatedExponentialReturns, Cgmy,
                             VarianceGamma, NormalInverseGaussian, DiscreteJumps>;

struct Jumps {
  // Jumps per year. Leave it 0 for Cgmy, VarianceGamma and NormalInverseGaussian, which set their
  // own.
  double intensity = 0;
  JumpLaw law;
};

}  // namespace perpetua

#endif  // PERPETUA_MODEL_JUMPS_H_
