#ifndef PERPETUA_CLIENT_BOOK_SYMBOL_H_
#define PERPETUA_CLIENT_BOOK_SYMBOL_H_

#include <optional>
#include <string>

#include "absl/strings/string_view.h"
#include "absl/time/civil_time.h"

namespace perpetua::client {

struct OptionSymbol {
  std::string root;  // In upper case.
  absl::CivilDay expiry;
  bool is_call;
  double strike;
};

// Reads the OCC's "XYZ   270319P00100000", with or without its spaces, and the spellings
// "O:XYZ270319P00100000", ".XYZ270319P100", "-XYZ270319P100", "XYZ_031927P100",
// "XYZ 03/19/2027 100.00 P", "XYZ 19MAR27 100 P" and "XYZ US 03/19/27 P100 Equity".
std::optional<OptionSymbol> ReadSymbol(absl::string_view text);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_SYMBOL_H_
