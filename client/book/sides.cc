#include "client/book/sides.h"

#include <re2/re2.h>

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/book/heading.h"
#include "client/book/vocabulary.h"

namespace perpetua::client {
namespace {

struct Marked {
  std::optional<bool> is_call{};
  std::string rest;  // Of the heading.
};

Marked ReadMark(const std::string& heading) {
  static const RE2 kBefore(R"((?i)(call|put)s?(?:[ _.-]+(.*))?)");
  static const RE2 kAfter(R"((?i)(.*)[ _.-]+(call|put)s?)");
  std::string word;
  std::string rest;
  if (!RE2::FullMatch(heading, kBefore, &word, &rest) &&
      !RE2::FullMatch(heading, kAfter, &rest, &word))
    return {.rest = heading};
  // A column that is headed by the word alone has the contracts' names.
  return {absl::EqualsIgnoreCase(word, "call"), rest.empty() ? kColumns[kSymbol].name : rest};
}

bool Names(const std::string& heading, Column column) {
  return std::ranges::count(KeysOf(column), ReadHeading(heading).key, &ColumnKey::key) > 0;
}

// Whether calls come first. Nothing unless both are marked.
std::optional<bool> CallsLead(const std::vector<std::string>& cells) {
  std::vector<bool> marks;
  for (const std::string& cell : cells) {
    if (const std::optional<bool> is_call = ReadMark(cell).is_call) marks.push_back(*is_call);
  }
  if (marks.empty() || std::ranges::count(marks, !marks[0]) == 0) return std::nullopt;
  return marks[0];
}

}  // namespace

std::vector<SideHeader> SplitSides(const std::vector<std::string>& header,
                                   const std::vector<std::string>& above) {
  const std::optional<bool> calls_lead = CallsLead(header) ? CallsLead(header) : CallsLead(above);
  const auto has_type = [](const std::string& heading) { return Names(heading, kType); };
  if (!calls_lead || std::ranges::any_of(header, has_type)) return {{header}};
  std::vector<SideHeader> sides = {{header, calls_lead}, {header, !*calls_lead}};
  for (auto heading = header.begin(); heading != header.end(); ++heading) {
    auto [is_call, rest] = ReadMark(*heading);
    if (!is_call && std::ranges::count(header, *heading) == 2)
      is_call = (std::ranges::find(header, *heading) == heading) == *calls_lead;
    for (SideHeader& side : sides)
      side.headings[heading - header.begin()] = !is_call || is_call == side.is_call ? rest : "";
  }
  return sides;
}

}  // namespace perpetua::client
