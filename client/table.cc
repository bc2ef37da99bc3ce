#include "client/table.h"

#include <algorithm>
#include <iomanip>
#include <iostream>

#include "client/text.h"

namespace perpetua::client {

void Table::Add(const std::string& heading,
                const google::protobuf::RepeatedField<double>& numbers) {
  if (numbers.empty()) return;
  std::vector<std::string>& column = columns_.emplace_back(1, heading);
  for (const double number : numbers) column.push_back(Rounded(number, kDigits));
}

void Table::Print() const {
  std::vector<int> widths;
  widths.reserve(columns_.size());
  for (const std::vector<std::string>& column : columns_)
    widths.push_back(static_cast<int>(std::ranges::max(column, {}, &std::string::size).size()));
  for (size_t row = 0; row < columns_[0].size(); ++row) {
    for (size_t i = 0; i < columns_.size(); ++i)
      std::cout << (i > 0 ? "  " : "") << std::setw(widths[i]) << columns_[i].at(row);
    std::cout << '\n';
  }
}

}  // namespace perpetua::client
