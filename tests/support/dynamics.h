#ifndef PERPETUA_TESTS_SUPPORT_DYNAMICS_H_
#define PERPETUA_TESTS_SUPPORT_DYNAMICS_H_

#include <functional>
#include <optional>
#include <vector>

#include "perpetua/model/model.h"
#include "perpetua/numerics/interval.h"

// A model worked out from its structs alone. It shares no code with the library's, so that a fault
// in a density or a drift there cannot hide from the checks that are built on this.

namespace perpetua {

// The Levy measure of the jumps in log spot.
struct JumpDensity {
  // Near 0, a density of infinite activity is weight * exp(-rate |y|) / |y|^(1 + index).
  struct Singularity {
    double weight = 0;
    double index = 0;
    double up_rate = 0;
    double down_rate = 0;
  };
  struct FixedJump {
    double size = 0;
    double intensity = 0;
  };
  struct Moments {
    double first = 0;
    double second = 0;
  };

  // Jumps below this size count through their moments alone, in a law of infinite activity.
  static constexpr double kTiny = 1e-5;
  Moments TinyMoments() const;

  std::function<double(double)> density{};  // Empty if there is none.
  std::vector<double> landmarks{};          // Sizes around which the density has a narrow peak.
  std::optional<Singularity> singularity{};
  std::vector<FixedJump> fixed{};
  double bankruptcy = 0;
  // The principal value of the integral of exp(z y) - 1. Infinite where that diverges.
  std::function<double(double)> exponent = [](double) { return 0.0; };
};

JumpDensity DensityOf(const Jumps& jumps);

struct RegimeDynamics {
  explicit RegimeDynamics(const Levy& levy);

  // log E[exp(z X_1); no bankruptcy].
  double Exponent(double z) const;
  double RateAt(double log_spot) const;
  double LowestRate(Interval log_spots) const;
  bool HasConstantRate() const { return std::holds_alternative<ConstantDiscount>(discount); }
  // The log spots of a table's points.
  std::vector<double> RateKinks() const;

  JumpDensity jumps;
  Discount discount;
  double volatility;
  double drift = 0;
};

struct OwnDynamics {
  // Requires a valid model that is not a lattice.
  explicit OwnDynamics(const Model& model);

  int size() const { return static_cast<int>(regimes.size()); }
  double Switching(int from, int to) const { return generator[from * size() + to]; }

  std::vector<RegimeDynamics> regimes;
  std::vector<double> generator;
};

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_DYNAMICS_H_
