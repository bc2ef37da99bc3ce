#ifndef PERPETUA_CLIENT_BOOK_MARKETS_H_
#define PERPETUA_CLIENT_BOOK_MARKETS_H_

#include <map>
#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "client/book/row.h"
#include "client/commands.h"
#include "perpetua/v1/model.pb.h"

namespace perpetua::client {

// The market of each underlying, from --market and --dividends.
class Markets {
 public:
  static absl::StatusOr<Markets> Of(const Flags& flags);

  const v1::Market& common() const { return common_; }
  bool has_dividends() const { return has_dividends_; }

  // Whether there are dividends that name no underlying.
  bool IsForOneUnderlying() const { return common_.dividends_size() > 0; }

  // Gives the row an error if its dividends cannot be told. Tells standard error once of an
  // underlying that has none.
  void Admit(BookRow& row);

  // For a row that was admitted. Safe across threads.
  const v1::Market& For(const BookRow& row) const;

 private:
  v1::Market common_;
  std::map<std::string, v1::Market> by_underlying_;
  bool has_dividends_ = false;
  std::set<std::string> reported_;
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_MARKETS_H_
