#ifndef PERPETUA_QUOTES_FIT_OBSERVATIONS_H_
#define PERPETUA_QUOTES_FIT_OBSERVATIONS_H_

#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/numerics/dense.h"
#include "perpetua/pricing/price.h"
#include "perpetua/quotes/quote.h"

namespace perpetua::fit {

// A quote that a fit uses.
struct Observation {
  size_t place;
  const Contract* contract;
  double price;
  double volatility;  // These two are Black-Scholes'.
  double vega;
  double weight;  // They sum to 1.
};

// The quotes as a fit sees them. It must not outlive them.
struct Observations {
  // `setting` is a request for a price of the starting model, without its contract.
  static absl::StatusOr<Observations> Of(const PriceRequest& setting, std::span<const Quote> quotes,
                                         Context& context);

  // The Black-Scholes volatility of each price, less that of its quote. There is one for each of
  // `used`. A price that has no volatility counts by its distance over the quote's vega.
  absl::StatusOr<Vector> ErrorsOf(std::span<const double> prices, Context& context) const;

  double RootMeanSquare(const Vector& errors) const;

  PriceRequest black_scholes;       // At the rate and the yield of today's regime.
  std::vector<Observation> used{};  // By place.
  std::vector<Warning> warnings{};
};

// Such as "quotes[3], quotes[7] and 12 more".
std::string NameQuotes(std::span<const size_t> places);

}  // namespace perpetua::fit

#endif  // PERPETUA_QUOTES_FIT_OBSERVATIONS_H_
