#ifndef PERPETUA_QUOTES_CHAIN_H_
#define PERPETUA_QUOTES_CHAIN_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/model/market.h"
#include "perpetua/model/model.h"
#include "perpetua/model/outcome.h"
#include "perpetua/quotes/quote.h"

namespace perpetua {

struct ImplyChainRequest {
  Model model;  // Its volatilities are treated as ImplyVolatility treats them.
  Market market{};
  double spot = 0;
  std::optional<int> regime{};  // Today's. Required when there are several.
  std::vector<Quote> quotes{};
  // Whether to find the curve of yields first. The model and the market must then give no yield.
  bool imply_yields = false;
  // The error wanted in a volatility, 1e-4 by default. Where vega is too small for that, the
  // volatility reprices its quote to 1e-7 of the strike.
  std::optional<double> tolerance{};
};

// Later releases may add values, so a switch needs a default case.
enum class QuoteStatus {
  kOk,
  kBelowMinimum,  // Every volatility gives a higher price.
  kAboveMaximum,
  kNotUnique,  // A whole range of volatilities gives the price.
  kInvalid,
};

struct QuoteResult {
  std::string id{};
  QuoteStatus status = QuoteStatus::kInvalid;  // Of the price. A bid or an ask may fare otherwise.
  std::optional<double> volatility{};
  std::optional<double> bid_volatility{};
  std::optional<double> ask_volatility{};
  std::optional<double> delta{};  // These two as Price gives them, at `volatility`.
  std::optional<double> vega{};
  std::optional<double> min_price{};  // The bound that the price missed.
  std::optional<double> max_price{};
  std::string message{};  // Why there is no volatility.
  std::vector<Warning> warnings{};
};

struct ImplyChainResult {
  std::vector<QuoteResult> results;  // One for each quote, in order.
  // With `imply_yields`: a point at each maturity that has a usable pair of a call and a put, and
  // the forward price of the spot at each point.
  std::optional<TermCurve> yields{};
  std::vector<double> forwards{};
  std::vector<Warning> warnings{};
};

// The volatility of each quote, as ImplyVolatility would find it but far sooner. A bad quote gets
// a status and fails no other. Bad input elsewhere is INVALID_ARGUMENT.
absl::StatusOr<ImplyChainResult> ImplyChain(const ImplyChainRequest& request, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_CHAIN_H_
