#ifndef PERPETUA_QUOTES_FIT_SEARCH_H_
#define PERPETUA_QUOTES_FIT_SEARCH_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/quotes/fit/observations.h"
#include "perpetua/quotes/fit/parameters.h"

namespace perpetua::fit {

struct ModelPrices {
  std::vector<double> prices;
  std::vector<Warning> warnings{};
};

// The true prices of valid quotes' contracts, in the order of `places`, which rise.
absl::StatusOr<ModelPrices> PriceQuotes(const PriceRequest& setting, std::span<const Quote> quotes,
                                        std::span<const size_t> places, Context& context);

struct Fit {
  Vector point;
  ModelPrices priced{};  // These two are true, and for each observation.
  Vector errors{};
  double rms = 0;
  bool has_converged = false;
  Matrix jacobian{};  // The stand-in's, of the errors times the roots of their weights.
};

// A stand-in finds the way, and true prices correct it, until they agree that there is no more to
// gain. Unless the first descent fits well, others start from around it, as jump models have local
// minima.
absl::StatusOr<Fit> FindFit(const PriceRequest& setting, std::span<const Quote> quotes,
                            const Observations& observations, const Parameters& parameters,
                            Context& context);

}  // namespace perpetua::fit

#endif  // PERPETUA_QUOTES_FIT_SEARCH_H_
