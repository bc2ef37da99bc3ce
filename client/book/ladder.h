#ifndef PERPETUA_CLIENT_BOOK_LADDER_H_
#define PERPETUA_CLIENT_BOOK_LADDER_H_

#include "absl/status/status.h"
#include "client/book/pricer.h"
#include "client/book/reader.h"

namespace perpetua::client {

// Prints the value of the whole book at each pair of a shift of the spots and one of the
// volatilities. It prints nothing if any row cannot be priced.
absl::Status PrintLadder(const Flags& flags, BookReader& reader, const BookPricer& pricer);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_LADDER_H_
