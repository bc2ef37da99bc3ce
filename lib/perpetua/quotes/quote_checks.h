#ifndef PERPETUA_QUOTES_QUOTE_CHECKS_H_
#define PERPETUA_QUOTES_QUOTE_CHECKS_H_

#include <numeric>
#include <span>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "perpetua/model/field.h"
#include "perpetua/model/model.h"
#include "perpetua/quotes/chain.h"

// What can be told of quotes without pricing them.

namespace perpetua {

// INVALID_ARGUMENT for the first fault of the quote at `field`. Its weight is not looked at.
absl::Status ValidateQuote(const Quote& quote, const Model& model, const Field& field);

// For a valid quote.
inline double PriceOf(const Quote& quote) {
  return quote.price ? *quote.price : std::midpoint(*quote.bid, *quote.ask);
}

inline bool IsPlain(const Contract& contract) {
  return contract.power == 1 && !contract.cap && !contract.barrier;
}

// The places of quotes whose contracts differ in the strike alone, by rising strike.
using Series = std::vector<size_t>;

// Parts the valid quotes at `places` into series, by rising maturity.
std::vector<Series> SeriesOf(std::span<const Quote> quotes, std::vector<size_t> places);

// The members that cannot be traded along with their neighbours: a spread or a butterfly with them
// would be free money, by more than noise in the prices explains. `results` give the vegas.
std::vector<size_t> StaleMembers(std::span<const Quote> quotes, const Series& series,
                                 std::span<const QuoteResult> results);

// "a, b and 7 more": as many of `count` names as keep a warning readable.
std::string ListText(size_t count, absl::FunctionRef<std::string(size_t)> name_at);

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_QUOTE_CHECKS_H_
