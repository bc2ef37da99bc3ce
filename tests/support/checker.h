#ifndef PERPETUA_TESTS_SUPPORT_CHECKER_H_
#define PERPETUA_TESTS_SUPPORT_CHECKER_H_

#include <functional>
#include <optional>
#include <span>
#include <string>

#include "absl/status/statusor.h"
#include "perpetua/pricing/price.h"

// Checks a perpetual option's value against the conditions that define it, and shares no method
// with any solver. It confirms that
//  - the value solves the pricing equation where one waits, with the jumps by quadrature;
//  - waiting loses where one exercises, and the value there is the payoff;
//  - the value is never below the payoff, and deltas and gammas are its derivatives;
//  - the fit is continuous at each threshold, and smooth where the process can enter at once;
//  - no mode grows far out.

namespace perpetua {

// What is wrong, or nothing.
using Complaint = std::optional<std::string>;

// The prices, deltas and gammas at some spots in a regime, and the regions of every regime.
using Pricer = std::function<absl::StatusOr<PriceResult>(int, std::span<const double>)>;

// The errors to allow, as fractions of the strike or of the quantity itself, whichever is larger.
// Derivatives are by log spot.
struct Accuracy {
  double value = 1e-9;
  double first = 30 * value;
  double second = 300 * value;
  double threshold = value;  // In log spot. It matters where the value curves sharply.
};

// Requires a valid model that is not a lattice, and a perpetual contract with a strike. An
// "unbounded" refusal in a regime is accepted unless the checker finds a finite bound there.
Complaint CheckSolution(const Model& model, const Contract& contract, const Pricer& pricer,
                        Accuracy accuracy);

// The same for Price(), in every regime. The request's spots are ignored, and the complaint ends
// with the request as JSON. Write EXPECT_EQ(CheckPrice(request, {1e-9}), std::nullopt).
Complaint CheckPrice(const PriceRequest& request, Accuracy accuracy);

// With the caller's cache, which may hold the solution already.
Complaint CheckPrice(const PriceRequest& request, Accuracy accuracy, Cache& cache);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_CHECKER_H_
