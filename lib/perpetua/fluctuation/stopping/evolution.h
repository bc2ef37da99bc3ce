#ifndef PERPETUA_FLUCTUATION_STOPPING_EVOLUTION_H_
#define PERPETUA_FLUCTUATION_STOPPING_EVOLUTION_H_

#include <array>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/stopping/elements.h"

namespace perpetua::stopping {

inline constexpr std::array<double, 2> kEarlierTimes = {0.35, 0.65};  // Of the expiry.

// The elements' solution, by part.
struct Evolution {
  std::vector<Modes> values;
  std::vector<Modes> changes{};               // From a rougher treatment of time.
  std::vector<std::vector<Modes>> earlier{};  // Roughly, at kEarlierTimes.
  double floor = 0;  // The error that no change shows, over the largest value.
  int solves = 1;
  int order = 0;          // Of the inversion.
  bool has_kink = false;  // In time, so that the changes stayed too large.
  bool is_infinite = false;
};

struct EvolutionOptions {
  int modes;      // Of each polynomial.
  double growth;  // See Claim::GrowthInTime.
  double tolerance;
  int expected_solves;
  // Whether the changes are small enough.
  absl::FunctionRef<bool(const Evolution&)> is_good;
};

// It factorizes one real matrix. With a fixed expiry, solves with those factors span a space that
// holds the value's Laplace transform at every rate of its inversion.
absl::StatusOr<Evolution> Evolve(const Elements& elements, const Claim& claim,
                                 const EvolutionOptions& options, Context& context);

}  // namespace perpetua::stopping

#endif  // PERPETUA_FLUCTUATION_STOPPING_EVOLUTION_H_
