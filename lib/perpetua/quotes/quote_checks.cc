#include "perpetua/quotes/quote_checks.h"

#include <algorithm>
#include <cmath>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/model/validation.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {
namespace {

// A price is given the benefit of this much doubt beyond its spread: so many points of volatility,
// and a tick.
constexpr double kVolatilityNoise = 0.01;
constexpr double kTickOverStrike = 1e-4;

// With fewer strikes, nothing tells which of them is wrong.
constexpr size_t kFewestToJudge = 5;

auto TermsOf(const Contract& contract) {
  // A field that is added to the struct does not compile until it has a place here.
  const auto& [type, strike, power, cap, maturity, steps, exercise, exercise_times, first_exercise,
               barrier, funding_period] = contract;
  const auto [lower, upper, rebate, knock_in] = barrier.value_or(Barrier{});
  return std::tuple_cat(std::tie(maturity, type, power, cap, steps, exercise, exercise_times,
                                 first_exercise, funding_period),
                        std::tuple(lower, upper, rebate, knock_in));
}

struct Band {
  size_t place;
  double strike;
  Interval prices;
};

// How far the middle one's lowest price is above the line between the others' highest.
double Concavity(const Band& left, const Band& middle, const Band& right) {
  if (left.strike == middle.strike || middle.strike == right.strike) return 0;
  const double share = (middle.strike - left.strike) / (right.strike - left.strike);
  return std::max(middle.prices.lower - std::lerp(left.prices.upper, right.prices.upper, share),
                  0.0);
}

// The sum over butterflies of neighbours, as if the band at `without` were not there.
double TotalConcavity(std::span<const Band> bands, const Band* without = nullptr) {
  const Band* left = nullptr;
  const Band* middle = nullptr;
  double total = 0;
  for (const Band& right : bands) {
    if (&right == without) continue;
    if (left != nullptr) total += Concavity(*left, *middle, right);
    left = std::exchange(middle, &right);
  }
  return total;
}

}  // namespace

absl::Status ValidateQuote(const Quote& quote, const Model& model, const Field& field) {
  const Field contract = field["contract"];
  PERPETUA_RETURN_IF_ERROR(ValidateContract(quote.contract, model, contract));
  if (!quote.contract.strike) {
    return contract[FieldName(quote.contract.type)]["strike"].Error("is missing; it is required");
  }
  if (quote.price) {
    if (quote.bid || quote.ask) {
      return field["price"].Error(*quote.price, "be left out when there is a bid or an ask");
    }
    return field["price"].RequireNonNegative(*quote.price);
  }
  if (!quote.bid || !quote.ask) {
    return field[quote.ask   ? "bid"
                 : quote.bid ? "ask"
                             : "price"]
        .Error("is missing; a quote needs a price, or both a bid and an ask");
  }
  PERPETUA_RETURN_IF_ERROR(field["bid"].RequireNonNegative(*quote.bid));
  PERPETUA_RETURN_IF_ERROR(field["ask"].RequireNonNegative(*quote.ask));
  if (*quote.ask >= *quote.bid) return absl::OkStatus();
  return field["ask"].Error(
      *quote.ask, "be at least the bid, " + NumberText(*quote.bid) + ", or the quote is crossed");
}

std::vector<Series> SeriesOf(std::span<const Quote> quotes, std::vector<size_t> places) {
  std::ranges::stable_sort(places, {}, [&](size_t place) {
    const Contract& contract = quotes[place].contract;
    return std::pair(TermsOf(contract), *contract.strike);
  });
  std::vector<Series> all;
  for (const size_t place : places) {
    if (all.empty() || TermsOf(quotes[all.back()[0]].contract) != TermsOf(quotes[place].contract))
      all.emplace_back();
    all.back().push_back(place);
  }
  return all;
}

std::vector<size_t> StaleMembers(std::span<const Quote> quotes, const Series& series,
                                 std::span<const QuoteResult> results) {
  if (!IsPlain(quotes[series[0]].contract)) return {};
  std::vector<Band> bands;
  for (const size_t place : series) {
    if (results[place].status != QuoteStatus::kOk) continue;
    const Quote& quote = quotes[place];
    const double strike = *quote.contract.strike;
    const double noise =
        kVolatilityNoise * std::abs(results[place].vega.value_or(0)) + kTickOverStrike * strike;
    bands.push_back(
        {place,
         strike,
         {quote.bid.value_or(PriceOf(quote)) - noise, quote.ask.value_or(PriceOf(quote)) + noise}});
  }
  if (bands.size() < kFewestToJudge) return {};
  // A butterfly that pays to be held is blamed on the leg without which the others around it agree.
  constexpr ptrdiff_t kReach = 3;
  std::vector<size_t> stale;
  for (ptrdiff_t middle = 1; middle + 1 < std::ssize(bands); ++middle) {
    if (Concavity(bands[middle - 1], bands[middle], bands[middle + 1]) == 0) continue;
    const std::span<const Band> near(
        bands.begin() + std::max<ptrdiff_t>(middle - kReach, 0),
        bands.begin() + std::min(middle + kReach + 1, std::ssize(bands)));
    const auto blame = [&](ptrdiff_t leg) { return TotalConcavity(near, &bands[leg]); };
    const ptrdiff_t guilty = std::ranges::min({middle, middle - 1, middle + 1}, {}, blame);
    stale.push_back(bands[guilty].place);
    bands.erase(bands.begin() + guilty);
    middle = std::max<ptrdiff_t>(middle - kReach, 0);
  }
  return stale;
}

std::string ListText(size_t count, absl::FunctionRef<std::string(size_t)> name_at) {
  constexpr size_t kMostListed = 10;
  std::string text;
  for (size_t i = 0; i < std::min(count, kMostListed); ++i)
    absl::StrAppend(&text, i > 0 ? ", " : "", name_at(i));
  if (count > kMostListed) absl::StrAppend(&text, " and ", count - kMostListed, " more");
  return text;
}

}  // namespace perpetua
