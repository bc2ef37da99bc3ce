#ifndef PERPETUA_METHODS_STEPPING_JUMP_PHASES_H_
#define PERPETUA_METHODS_STEPPING_JUMP_PHASES_H_

#include <array>
#include <complex>
#include <optional>

#include "absl/container/inlined_vector.h"
#include "perpetua/model/jump_measure.h"

namespace perpetua::stepping {

// The transform of the weight that jumps put on the curvature at each distance in y, where y is
// `power` times the log spot. `exponent` is theirs at z, and `growth` at 1.
inline std::complex<double> KernelTransform(std::complex<double> z, std::complex<double> exponent,
                                            double growth) {
  return (exponent - z * growth) / (z * (z - 1.0));
}

// What decides how much an error in that weight changes a price.
struct Exposure {
  double power;
  double variance;  // The least of the diffusion.
  double drift;     // Of y, beside the jumps' exponent.
  double horizon;
  double first_date;  // No kink has had less time to be smoothed.
  double carry;       // About what exercising gains in a year.
  bool keeps_making_kinks;
  double tolerance;
};

// That weight as a sum of exponentials: at the distance d on a side, the real part of the sum of
// weight * exp(-rate d). It is exact for Kou's jumps, and a fit for most other laws.
struct JumpPhases {
  struct Phase {
    std::complex<double> rate;
    std::complex<double> weight;
  };
  using Side = absl::InlinedVector<Phase, 1>;

  // The most on a side.
  static constexpr int kMostReal = 16;
  static constexpr int kMostComplex = 8;

  // Nothing if no such sum is close enough.
  static std::optional<JumpPhases> Fit(const JumpMeasure& measure, const Exposure& exposure);

  std::array<Side, 2> sides{};  // Down and up.
  bool is_complex = false;
  double highest_rate = 0;  // If the law has shorter jumps, which are lumped with those.
  double error = 0;         // What it may change a price by.
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_JUMP_PHASES_H_
