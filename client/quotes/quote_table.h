#ifndef PERPETUA_CLIENT_QUOTES_QUOTE_TABLE_H_
#define PERPETUA_CLIENT_QUOTES_QUOTE_TABLE_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/backend.h"
#include "client/book/row.h"
#include "client/commands.h"
#include "perpetua/v1/pricing.pb.h"

namespace perpetua::client {

// Rows that have one underlying, spot, rate and yield, and so go in one call.
struct QuoteGroup {
  std::vector<size_t> places;  // Of its rows, one for each of the request's quotes.
  v1::ImplyChainRequest request;
};

// The whole file of `chain` or `fit`. A row with an error is in no group.
struct QuoteTable {
  // `default_model` serves unless the flags give one.
  static absl::StatusOr<QuoteTable> Read(const Flags& flags, const v1::Model& default_model);

  // The message, with a line of the file in place of each "quotes[i]" of the group.
  std::string InFileTerms(absl::string_view message, const QuoteGroup& group) const;

  std::string clean_header;
  std::vector<BookRow> rows{};
  std::vector<QuoteGroup> groups{};
};

absl::StatusOr<v1::ImplyChainResponse> CallImplyChain(Backend& backend,
                                                      const v1::ImplyChainRequest& request);

// Writes the file of --save-market, if it is given.
absl::Status SaveMarket(const Flags& flags, v1::Market market,
                        const v1::ImplyChainResponse& response);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_QUOTES_QUOTE_TABLE_H_
