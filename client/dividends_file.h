#ifndef PERPETUA_CLIENT_DIVIDENDS_FILE_H_
#define PERPETUA_CLIENT_DIVIDENDS_FILE_H_

#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "client/commands.h"
#include "perpetua/v1/model.pb.h"

namespace perpetua::client {

// The dividends in the CSV file that --dividends names, by underlying in upper case. That is empty
// if the file names none. Its columns are `ex_date` or `time`, and `amount` or `fraction` or both.
// An ex-date counts from --as-of to the start of its day, and one that has passed is left out.
absl::StatusOr<std::map<std::string, v1::Market>> ReadDividendsFile(const Flags& flags);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_DIVIDENDS_FILE_H_
