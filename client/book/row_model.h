#ifndef PERPETUA_CLIENT_BOOK_ROW_MODEL_H_
#define PERPETUA_CLIENT_BOOK_ROW_MODEL_H_

#include <string>

#include "absl/status/status.h"
#include "client/book/row.h"

namespace perpetua::client {

// Takes the row's rate, volatility and yield where `levy` has none, and refuses one that
// contradicts it. It is null for a model without such fields.
absl::Status Reconcile(const BookRow& row, v1::Levy* levy);

// An error names a field of the request, but the user sees a column.
std::string InColumnTerms(absl::string_view message, const BookRow& row);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_ROW_MODEL_H_
