#ifndef PERPETUA_CLIENT_BOOK_CLUES_H_
#define PERPETUA_CLIENT_BOOK_CLUES_H_

#include "absl/status/status.h"
#include "client/book/row.h"

// What the cells that are not read say about a row. No list of headings is ever complete, so these
// go by contents too.
namespace perpetua::client {

// Takes an exercise style. Refuses a row that would be priced as another contract: one with a
// dividend, a cost of borrowing or a barrier, or a perpetual with a date that is still to come.
absl::Status HeedClues(const CsvRecord& record, const Side& side, const ReadingOptions& options,
                       absl::CivilDay today, BookRow& row);

bool IsTicker(absl::string_view cell);

// For a record without a type, a strike or an option's symbol.
bool IsStockOrTotal(const CsvRecord& record, absl::string_view symbol);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_CLUES_H_
