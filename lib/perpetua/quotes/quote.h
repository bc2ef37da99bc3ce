#ifndef PERPETUA_QUOTES_QUOTE_H_
#define PERPETUA_QUOTES_QUOTE_H_

#include <optional>
#include <string>

#include "perpetua/model/contract.h"

namespace perpetua {

// A contract and what the market pays for it: either `price`, or `bid` and `ask`, whose middle is
// then its price.
struct Quote {
  std::string id{};
  Contract contract{};
  std::optional<double> price{};
  std::optional<double> bid{};  // It may be 0.
  std::optional<double> ask{};
  double weight = 1;  // Of its squared error, in a fit.
};

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_QUOTE_H_
