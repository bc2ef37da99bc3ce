#include "client/quotes/smile_chart.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>

#include "absl/strings/str_format.h"
#include "client/canvas.h"
#include "client/text.h"

namespace perpetua::client {
namespace {

constexpr size_t kMostSmiles = 5;
// The power that spaces the roots of their maturities: short ones differ most from each other.
constexpr double kCrowding = 1.5;
constexpr double kLeastDelta = 0.02;  // Farther out, a tick is points of volatility.
constexpr double kMargin = 0.04;      // Of each axis.
constexpr double kPercent = 100;

using Smile = std::map<double, const SmilePoint*>;  // By strike.

// By maturity. They are about evenly spaced in its square root.
std::vector<Smile> ChooseSmiles(const std::vector<SmilePoint>& points) {
  std::map<double, Smile> all;
  const auto size = [](const SmilePoint& point) { return std::abs(point.result->delta()); };
  for (const SmilePoint& point : points) {
    if (!point.result->has_volatility()) continue;
    const SmilePoint*& kept =
        all[point.row->numbers[kMaturity].value_or(std::numeric_limits<double>::max())]
           [*point.row->numbers[kStrike]];
    if (kept == nullptr || size(point) < size(*kept)) kept = &point;
  }
  for (auto& [maturity, smile] : all) {
    std::erase_if(smile, [&](const auto& entry) {
      return std::min(size(*entry.second), 1 - size(*entry.second)) < kLeastDelta ||
             entry.second->row->numbers[kBid] == 0.0;
    });
  }
  std::erase_if(all, [](const auto& entry) { return entry.second.empty(); });
  if (all.empty()) return {};
  const double longest = std::sqrt(all.rbegin()->first);
  std::map<double, Smile> chosen;
  for (size_t i = kMostSmiles; i > 0 && !all.empty(); --i) {
    const double root = longest * std::pow(static_cast<double>(i) / kMostSmiles, kCrowding);
    chosen.insert(all.extract(std::ranges::min_element(
        all, {}, [&](const auto& entry) { return std::abs(std::sqrt(entry.first) - root); })));
  }
  std::vector<Smile> smiles;
  smiles.reserve(chosen.size());
  for (auto& [maturity, smile] : chosen) smiles.push_back(std::move(smile));
  return smiles;
}

Canvas::Range RangeOf(const std::string& name, const std::vector<double>& values) {
  const auto [low, high] = std::ranges::minmax(values);
  const double margin = kMargin * std::max(high - low, kMargin * (1 + high));
  return {name, low - margin, high + margin};
}

std::string LabelOf(const BookRow& row) {
  if (!row.numbers[kMaturity]) return "perpetual";
  const std::string days = Rounded(365 * *row.numbers[kMaturity], 4);
  return absl::StrCat(row.expiry ? absl::FormatCivilTime(*row.expiry) + ", " : "", days,
                      days == "1" ? " day" : " days");
}

}  // namespace

absl::StatusOr<std::string> DrawSmiles(const std::string& title,
                                       const std::vector<SmilePoint>& points) {
  const std::vector<Smile> smiles = ChooseSmiles(points);
  if (smiles.empty())
    return Invalid("--plot has nothing to draw: no quote near the money has a volatility");
  std::vector<double> strikes;
  std::vector<double> volatilities;
  for (const Smile& smile : smiles) {
    for (const auto& [strike, point] : smile) {
      const double own = point->result->volatility();
      strikes.push_back(strike);
      volatilities.insert(volatilities.end(),
                          {kPercent * own, kPercent * (own + point->error.value_or(0))});
    }
  }
  Canvas canvas(title, RangeOf("strike", strikes), RangeOf("implied volatility (%)", volatilities),
                0, smiles.size());
  for (size_t i = 0; i < smiles.size(); ++i) {
    const std::string style =
        absl::StrFormat(R"(stroke="%s" stroke-width="1.6")", Canvas::Colour(i));
    std::vector<std::pair<double, double>> fitted;
    for (const auto& [strike, point] : smiles[i]) {
      const v1::QuoteResult& result = *point->result;
      const double own = result.volatility();
      canvas.Dot(strike, kPercent * own,
                 kPercent * (result.has_bid_volatility() ? result.bid_volatility() : own),
                 kPercent * (result.has_ask_volatility() ? result.ask_volatility() : own),
                 Canvas::Colour(i));
      if (point->error) fitted.emplace_back(strike, kPercent * (own + *point->error));
    }
    if (!fitted.empty()) canvas.Polyline(fitted, style);
    canvas.Legend(i, LabelOf(*smiles[i].begin()->second->row), style);
  }
  return std::move(canvas).Finish();
}

}  // namespace perpetua::client
