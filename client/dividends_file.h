#ifndef PERPETUA_CLIENT_DIVIDENDS_FILE_H_
#define PERPETUA_CLIENT_DIVIDENDS_FILE_H_

#include "absl/status/status.h"
#include "client/commands.h"
#include "perpetua/v1/model.pb.h"

namespace perpetua::client {

// Adds the dividends in the CSV file that --dividends names. Its columns are `ex_date` or `time`,
// and `amount` or `fraction` or both. An ex-date counts from --as-of to the start of its day, and
// one that has passed is left out. --decimal and --date-order settle what is ambiguous.
absl::Status ReadDividendsFile(const Flags& flags, v1::Market& market);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_DIVIDENDS_FILE_H_
