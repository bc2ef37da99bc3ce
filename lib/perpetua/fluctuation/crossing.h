#ifndef PERPETUA_FLUCTUATION_CROSSING_H_
#define PERPETUA_FLUCTUATION_CROSSING_H_

#include <optional>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/expectation.h"
#include "perpetua/model/field.h"
#include "perpetua/model/process.h"

// What first passage and two-sided exit ask, and the two ways to the answer.

namespace perpetua {

// For the regimes that today's can reach.
struct PassageSetting {
  Process process;
  std::vector<int> regimes;  // Their numbers in the request.
  int today;
  std::vector<double> weights;
  double exponent;
  std::optional<double> horizon;
  double tolerance;
};

// The crossing of each regime's level, which pays a power of the shortfall.
struct Crossing {
  int direction;
  std::vector<double> levels;
  double shortfall_power;
  double min_shortfall;
  std::optional<double> other_end{};  // A level on the other side, which stops and pays nothing.
};

// What is paid until the exit from an interval.
enum class Staying { kInterest, kAtHorizon };

inline absl::Status NegativeRateError() {
  return Field("model").Error("has a rate so negative that the expectation is unbounded");
}

// Each function takes at least one start, at which today's regime waits.

// With phase-type jumps and no horizon, these are exact. Small values keep their digits.
absl::StatusOr<Expected> ExactCrossing(const PassageSetting& setting, const Crossing& crossing,
                                       std::span<const double> starts, Context& context);
absl::StatusOr<Expected> ExactInterest(const PassageSetting& setting, Interval inside,
                                       std::span<const double> starts, Context& context);

// For any other setting, with a positive horizon or none.
absl::StatusOr<Expected> GeneralCrossing(const PassageSetting& setting, const Crossing& crossing,
                                         std::span<const double> starts, Context& context);
absl::StatusOr<Expected> GeneralStaying(const PassageSetting& setting, Interval inside,
                                        Staying paid, std::span<const double> starts,
                                        Context& context);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_CROSSING_H_
