#ifndef PERPETUA_CLIENT_QUOTES_SMILE_CHART_H_
#define PERPETUA_CLIENT_QUOTES_SMILE_CHART_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/book/row.h"
#include "perpetua/v1/pricing.pb.h"

namespace perpetua::client {

struct SmilePoint {
  const BookRow* row;
  const v1::QuoteResult* result;
  std::optional<double> error{};  // Of a fitted model's volatility.
};

// Volatilities against the strike, for a few expiries that span the rest. Of a call and a put at
// one strike it takes the one that is out of the money, and it leaves out the far wings.
absl::StatusOr<std::string> DrawSmiles(const std::string& title,
                                       const std::vector<SmilePoint>& points);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_QUOTES_SMILE_CHART_H_
