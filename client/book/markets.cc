#include "client/book/markets.h"

#include <iostream>

#include "client/dividends_file.h"
#include "client/request_flags.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {

absl::StatusOr<Markets> Markets::Of(const Flags& flags) {
  Markets markets;
  PERPETUA_RETURN_IF_ERROR(ReadMarketFlags(flags, markets.common_));
  markets.has_dividends_ = flags.Has("dividends") || markets.common_.dividends_size() > 0;
  if (!flags.Has("dividends")) return markets;
  PERPETUA_ASSIGN_OR_RETURN(markets.by_underlying_, ReadDividendsFile(flags));
  for (auto& [underlying, market] : markets.by_underlying_) market.MergeFrom(markets.common_);
  if (const auto nameless = markets.by_underlying_.extract("")) markets.common_ = nameless.mapped();
  return markets;
}

void Markets::Admit(BookRow& row) {
  constexpr size_t kMostReported = 20;
  if (!row.error.empty() || by_underlying_.empty() || by_underlying_.contains(row.underlying))
    return;
  if (row.underlying.empty()) {
    if (by_underlying_.size() > 1)
      row.error = "underlying is empty; it is required, as the dividends are of several";
  } else if (reported_.size() < kMostReported && reported_.insert(row.underlying).second) {
    std::cerr << "perpetua: --dividends has none for " << Quote(row.underlying) << '\n';
  }
}

const v1::Market& Markets::For(const BookRow& row) const {
  const auto found =
      row.underlying.empty() ? by_underlying_.begin() : by_underlying_.find(row.underlying);
  return found != by_underlying_.end() ? found->second : common_;
}

}  // namespace perpetua::client
