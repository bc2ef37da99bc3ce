#ifndef PERPETUA_CLIENT_TABLE_H_
#define PERPETUA_CLIENT_TABLE_H_

#include <string>
#include <vector>

#include "google/protobuf/repeated_field.h"

namespace perpetua::client {

// Columns for people to read. Each has a heading, and then its cells.
class Table {
 public:
  static constexpr int kDigits = 10;

  void Add(std::vector<std::string> column) { columns_.push_back(std::move(column)); }

  // No numbers add no column.
  void Add(const std::string& heading, const google::protobuf::RepeatedField<double>& numbers);

  // Aligned on the right, to standard output.
  void Print() const;

 private:
  std::vector<std::vector<std::string>> columns_;
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_TABLE_H_
