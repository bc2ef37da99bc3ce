#ifndef PERPETUA_CLIENT_BOOK_VOCABULARY_H_
#define PERPETUA_CLIENT_BOOK_VOCABULARY_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "client/book/layout.h"

// What headings mean, by their keys.
namespace perpetua::client {

struct ColumnKey {
  std::string key;
  bool is_in_version_1;
};

// The column's own name, and then its synonyms from the surest.
const std::vector<ColumnKey>& KeysOf(Column column);

// The absent column that an unknown heading may stand for.
std::optional<Column> Lookalike(const std::string& key, absl::FunctionRef<bool(Column)> is_absent);

OtherColumn::Hint HintOf(const std::string& key);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_VOCABULARY_H_
