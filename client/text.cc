#include "client/text.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <numeric>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"

namespace perpetua::client {
namespace {

// The fewest insertions, deletions, changes and swaps of neighbours that turn `a` into `b`.
int EditDistance(absl::string_view a, absl::string_view b) {
  std::vector<std::vector<int>> cost(a.size() + 1, std::vector<int>(b.size() + 1));
  std::iota(cost[0].begin(), cost[0].end(), 0);
  for (size_t i = 1; i <= a.size(); ++i) {
    cost[i][0] = static_cast<int>(i);
    for (size_t j = 1; j <= b.size(); ++j) {
      const bool differ = absl::ascii_tolower(a[i - 1]) != absl::ascii_tolower(b[j - 1]);
      cost[i][j] = std::min({cost[i - 1][j] + 1, cost[i][j - 1] + 1, cost[i - 1][j - 1] + differ});
      if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1]) {
        cost[i][j] = std::min(cost[i][j], cost[i - 2][j - 2] + 1);
      }
    }
  }
  return cost[a.size()][b.size()];
}

}  // namespace

absl::Status InContext(absl::string_view context, const absl::Status& status) {
  if (status.ok()) return status;
  return absl::Status(status.code(), absl::StrCat(context, status.message()));
}

void AppendExact(double value, std::string& out) {
  char buffer[32];
  const double size = std::abs(value);
  const auto format = size == 0 || (size >= 1e-4 && size < 1e15) ? std::chars_format::fixed
                                                                 : std::chars_format::scientific;
  // Adding 0 turns -0 into 0.
  out.append(buffer, std::to_chars(buffer, std::end(buffer), value + 0.0, format).ptr);
}

std::string Exact(double value) {
  std::string text;
  AppendExact(value, text);
  return text;
}

std::string Rounded(double value, int digits) {
  char buffer[32];
  return {
      buffer,
      std::to_chars(buffer, std::end(buffer), value + 0.0, std::chars_format::general, digits).ptr};
}

std::string Quote(absl::string_view text) {
  size_t shown = std::min<size_t>(text.size(), 60);
  while (shown > 0 && shown < text.size() && (text[shown] & 0xC0) == 0x80) --shown;
  return absl::StrCat("\"", absl::Utf8SafeCEscape(text.substr(0, shown)),
                      shown < text.size() ? "...\"" : "\"");
}

absl::string_view Trim(absl::string_view text) {
  constexpr absl::string_view kNoBreakSpace = "\u00A0";
  const auto is_blank = [](char c) { return c == '\0' || absl::ascii_isspace(c); };
  do {
    while (!text.empty() && is_blank(text.front())) text.remove_prefix(1);
  } while (absl::ConsumePrefix(&text, kNoBreakSpace));
  do {
    while (!text.empty() && is_blank(text.back())) text.remove_suffix(1);
  } while (absl::ConsumeSuffix(&text, kNoBreakSpace));
  return text;
}

bool IsMisspelling(absl::string_view text, absl::string_view name) {
  const int slips = name.size() >= 8 ? 2 : name.size() >= 4 ? 1 : 0;
  return text.size() <= name.size() + slips && EditDistance(text, name) <= slips;
}

std::string Suggest(absl::string_view text, const std::vector<std::string>& names) {
  for (const std::string& name : names) {
    if (IsMisspelling(text, name)) return absl::StrCat("did you mean ", name, "?");
  }
  return absl::StrCat("the choices are ", absl::StrJoin(names, ", "));
}

}  // namespace perpetua::client
