#include "client/book/vocabulary.h"

#include <algorithm>
#include <array>

#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "client/book/heading.h"
#include "client/text.h"

namespace perpetua::client {
namespace {

struct Synonyms {
  Column column;
  absl::string_view of_version_1;
  absl::string_view later;
};

constexpr Synonyms kSynonyms[] = {
    {kId, "tradeid", ""},
    {kSymbol, "", "optionsymbol contractsymbol occsymbol contractname ticker"},
    {kUnderlying, "", "underlyingsymbol underlyingticker underlier"},
    {kType, "optiontype", "put/call call/put putcall callput p/c c/p cpflag cp right"},
    {kStrike, "strikeprice", "exerciseprice"},
    {kSpot, "spotprice", "underlyingprice underlyinglastprice underlyinglast stockprice"},
    {kRate, "interestrate", "riskfreerate"},
    {kVolatility, "vol", "impliedvolatility iv impliedvol implvol implvolatility"},
    {kDividendYield, "divyield", ""},
    {kExpiry, "expirydate expiration expirationdate", "expdate expdt expires expiredate exdate"},
    {kQuantity, "", "qty position pos contracts"},
    {kMultiplier, "", "mult contractmultiplier"},
    {kBid, "", "bestbid bidprice"},
    {kAsk, "", "offer bestask bestoffer askprice"},
    {kPrice, "", "mid mark optionprice premium lastprice last"}};

struct OtherName {
  absl::string_view key;
  Column column;
};

// Headings that may mean an optional column. To ignore one could price the wrong contract.
constexpr OtherName kLookalikes[] = {
    {"div", kDividendYield}, {"divs", kDividendYield}, {"divrate", kDividendYield},
    {"q", kDividendYield},   {"tenor", kMaturity},     {"term", kMaturity},
    {"t", kMaturity},        {"tau", kMaturity},       {"ttm", kMaturity},
    {"tte", kMaturity},      {"dte", kMaturity},       {"years", kMaturity},
    {"months", kMaturity},   {"days", kMaturity},      {"exp", kExpiry},
    {"enddate", kExpiry},    {"matdate", kExpiry},     {"caplevel", kCap},
    {"payoutcap", kCap},     {"maxpayout", kCap},      {"yrs", kMaturity},
    {"exponent", kPower}};

// The same for parts of headings, such as "Years to Maturity". The first that is found counts.
constexpr OtherName kTelltales[] = {{"dividend", kDividendYield},
                                    {"yield", kDividendYield},
                                    {"yld", kDividendYield},
                                    {"maturitydate", kExpiry},
                                    {"matur", kMaturity},
                                    {"toexp", kMaturity},
                                    {"expir", kExpiry}};

}  // namespace

const std::vector<ColumnKey>& KeysOf(Column column) {
  static const auto kKeys = [] {
    std::array<std::vector<ColumnKey>, kColumnCount> keys;
    for (int i = 0; i < kColumnCount; ++i)
      keys[i] = {{Simplify(kColumns[i].name), kColumns[i].is_in_version_1}};
    for (const auto& [own, of_version_1, later] : kSynonyms) {
      for (const auto& [list, is_old] : {std::pair(of_version_1, true), std::pair(later, false)}) {
        for (const absl::string_view key : absl::StrSplit(list, ' ', absl::SkipEmpty()))
          keys[own].push_back({std::string{key}, is_old});
      }
    }
    return keys;
  }();
  return kKeys[column];
}

std::optional<Column> Lookalike(const std::string& key, absl::FunctionRef<bool(Column)> is_absent) {
  const auto may_mean = [&](Column column) {
    return column == kMaturity || column == kExpiry ? is_absent(kMaturity) && is_absent(kExpiry)
                                                    : is_absent(column);
  };
  for (const OtherName& other : kLookalikes) {
    if (other.key == key && may_mean(other.column)) return other.column;
  }
  for (const OtherName& part : kTelltales) {
    if (absl::StrContains(key, part.key) && may_mean(part.column)) return part.column;
  }
  // Shorter names are one letter from common words, as "power" is from "lower".
  for (const Column column : {kDividendYield, kMaturity, kExpiry}) {
    if (is_absent(column) && IsMisspelling(key, Simplify(kColumns[column].name))) return column;
  }
  return std::nullopt;
}

OtherColumn::Hint HintOf(const std::string& key) {
  using Hint = OtherColumn::Hint;
  const auto has = [&](std::initializer_list<const char*> parts) {
    return std::ranges::any_of(parts,
                               [&](const char* part) { return absl::StrContains(key, part); });
  };
  if (has({"style", "exercise"})) return Hint::kStyle;
  if ((has({"div"}) && !has({"divis", "individ", "divers", "reinvest"})) || key == "exdate")
    return Hint::kDividend;
  if (has({"borrow", "htb", "stockloan", "lendingfee", "lendingrate", "reporate", "rebaterate"}) ||
      key == "repo")
    return Hint::kBorrow;
  if (has({"barrier", "knock"})) return Hint::kBarrier;
  return has({"side", "long/short", "buy/sell", "direction", "b/s"}) ? Hint::kSide : Hint::kNone;
}

}  // namespace perpetua::client
