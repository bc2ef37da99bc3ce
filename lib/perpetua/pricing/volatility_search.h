#ifndef PERPETUA_PRICING_VOLATILITY_SEARCH_H_
#define PERPETUA_PRICING_VOLATILITY_SEARCH_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/price.h"
#include "perpetua/pricing/volatility_scale.h"

namespace perpetua {

inline constexpr double kHighestVolatility = 100;

// Which volatilities give a price.
struct VolatilityFinding {
  enum class Kind { kOne, kNone, kRange };
  struct Attained {
    double volatility = 0;
    double price = 0;
  };

  bool IsAlwaysUnbounded() const { return kind != Kind::kOne && lowest.price > highest.price; }

  Kind kind;
  double volatility = 0;            // The smallest, if they are separate.
  std::vector<Warning> warnings{};  // Those of the price there.
  // Without a volatility: the extremes among the trials, whose prices may be rough.
  Attained lowest{};
  Attained highest{};
  bool met_unbounded = false;
};

// For a valid request with one spot and one strike. Its trials are not cached.
absl::StatusOr<VolatilityFinding> SearchVolatility(PriceRequest request,
                                                   const VolatilityScale& scale, double price,
                                                   Context& context);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_VOLATILITY_SEARCH_H_
