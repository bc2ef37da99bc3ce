#ifndef PERPETUA_TESTS_SUPPORT_RANDOM_MARKETS_H_
#define PERPETUA_TESTS_SUPPORT_RANDOM_MARKETS_H_

#include <cstdint>
#include <vector>

#include "perpetua/pricing/price.h"
#include "tests/support/random.h"
#include "tests/support/random_models.h"

namespace perpetua {

// Adds dividends and curves to a request, on dates that are at least 1 / 24 of `horizon` apart. The
// fields that the curves replace are cleared.
void AddRandomMarket(Random& random, double horizon, PriceRequest& request);

// Makes a request European, Bermudan, or American from a later date, or leaves it American.
void AddRandomExercise(Random& random, double horizon, PriceRequest& request);

// An American with a maturity and a market, within the range of PriceByFourierSteps. It is under
// Black-Scholes if `law` is kNone and there is one regime.
PriceRequest MarketLikeRequest(Random& random, LawKind law = LawKind::kNone, int regimes = 1);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_RANDOM_MARKETS_H_
