#ifndef PERPETUA_CLIENT_BOOK_SIDES_H_
#define PERPETUA_CLIENT_BOOK_SIDES_H_

#include <optional>
#include <string>
#include <vector>

namespace perpetua::client {

struct SideHeader {
  std::vector<std::string> headings;  // Empty where they are the other side's.
  std::optional<bool> is_call{};
};

// One for calls and one for puts, if each row has both, and otherwise the header as it is. A side's
// headings may say so, as "Call Bid" does. Or each may come twice, with
// "Calls" and "Puts" among them or in the row `above`.
std::vector<SideHeader> SplitSides(const std::vector<std::string>& header,
                                   const std::vector<std::string>& above);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_SIDES_H_
