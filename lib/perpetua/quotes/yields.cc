// Each pair of a call and a put at one strike tells a forward: by parity at first, and then by the
// gap between their volatilities, which allows for early exercise. A maturity takes the median of
// its pairs near the money, so that a few stale ones do not move it.

#include "perpetua/quotes/yields.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <numeric>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/model/limits.h"
#include "perpetua/numerics/standard_normal.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/quotes/carry.h"
#include "perpetua/quotes/quote_checks.h"
#include "perpetua/quotes/volatilities.h"

namespace perpetua {
namespace {

constexpr size_t kMostPairs = 15;  // Of a maturity.
constexpr double kFarthest = 2;    // From the money, in deviations.
// A pair agrees with the median if its spreads and a gap of this much volatility explain the rest.
constexpr double kAgreeingGap = 0.01;
constexpr int kMostYieldSteps = 24;
// Early exercise makes the gap answer less than a European's, so steps are stretched by up to this.
constexpr double kMostStretch = 8;
// It also lets an earlier point widen the gap, by about this much of the maturity's own effect,
// times the ratio of their times.
constexpr double kEarlierShare = 0.3;
// The gap that is left: this share of the tolerance, and this share of the spreads.
constexpr double kLastGap = 0.3;
constexpr double kLastGapOverSpreads = 0.02;

struct Pair {
  double Strike() const { return *call->contract.strike; }
  double HalfSpreads() const {
    return call->ask.value_or(PriceOf(*call)) - PriceOf(*call) + put->ask.value_or(PriceOf(*put)) -
           PriceOf(*put);
  }

  const Quote* call;
  const Quote* put;
};

struct Expiry {
  double maturity;
  std::vector<Pair> pairs{};
  double total_yield = 0;    // The yield times the maturity.
  double slope = 1;          // Of the gap, by that.
  double spreads = 0;        // Half of a call's and a put's, in volatility.
  double doubt = kInfinity;  // In the total yield.
  // The last step, as a European's gap would have asked for it, and what it was multiplied by.
  double step = 0;
  double stretch = 1;
};

double Median(std::vector<double> numbers) {
  std::ranges::sort(numbers);
  return std::midpoint(numbers[(numbers.size() - 1) / 2], numbers[numbers.size() / 2]);
}

// Every maturity that has calls and puts, with its two-sided pairs. Repeated quotes pair in order.
std::vector<Expiry> ExpiriesOf(const Model& model, std::span<const Quote> quotes) {
  struct Sides {
    std::vector<const Quote*> calls;
    std::vector<const Quote*> puts;
  };
  std::map<std::pair<double, double>, Sides> by_terms;
  for (const Quote& quote : quotes) {
    const Contract& contract = quote.contract;
    if (!ValidateQuote(quote, model, Field()).ok() || !IsPlain(contract) ||
        !(contract.maturity > 0.0))
      continue;
    Sides& sides = by_terms[{*contract.maturity, *contract.strike}];
    if (quote.bid.value_or(PriceOf(quote)) > 0)
      (contract.type == OptionType::kCall ? sides.calls : sides.puts).push_back(&quote);
  }
  std::vector<Expiry> expiries;
  for (const auto& [terms, sides] : by_terms) {
    if (expiries.empty() || expiries.back().maturity != terms.first)
      expiries.push_back({terms.first});
    for (size_t i = 0; i < std::min(sides.calls.size(), sides.puts.size()); ++i)
      expiries.back().pairs.push_back({sides.calls[i], sides.puts[i]});
  }
  return expiries;
}

Carry CarryUntil(PriceRequest request, double maturity) {
  request.contract = {.maturity = maturity, .exercise = ExerciseStyle::kEuropean};
  return CarryPath(Compile(request), request.regime.value_or(0)).AtExpiry();
}

// Keeps the pairs near the money, and starts from the yield that their parity gives.
void StartByParity(const PriceRequest& request, Expiry& expiry) {
  const Carry carry = CarryUntil(request, expiry.maturity);
  const double without_yield = carry.Forward(request.spots[0]);
  std::vector<Pair>& pairs = expiry.pairs;
  double forward = without_yield;
  const auto distance = [&](const Pair& pair) {
    return std::abs(std::log(pair.Strike() / forward));
  };
  for (int pass = 0; pass < 2 && !pairs.empty() && forward > 0; ++pass) {
    std::ranges::stable_sort(pairs, {}, distance);
    std::vector<double> forwards;
    for (const Pair& pair : std::span(pairs).first(std::min(pairs.size(), kMostPairs)))
      forwards.push_back(pair.Strike() +
                         (PriceOf(*pair.call) - PriceOf(*pair.put)) / carry.discount);
    forward = Median(std::move(forwards));
  }
  expiry.total_yield = std::log(without_yield / forward);
  if (!(forward > 0 && std::isfinite(expiry.total_yield))) pairs.clear();
  if (pairs.size() > kMostPairs) pairs.resize(kMostPairs);
  // The lesser price is time value, and this is what that is at kFarthest, over the distance.
  const double least = StandardNormalDensity(kFarthest) / kFarthest - StandardNormalTail(kFarthest);
  std::erase_if(pairs, [&](const Pair& pair) {
    return std::min(PriceOf(*pair.call), PriceOf(*pair.put)) <
           least * carry.discount * std::abs(pair.Strike() - forward);
  });
}

// Takes a step of Newton's method from the results for the expiry's calls and puts, in turn. An
// expiry whose pairs do not mostly agree loses them.
void Improve(double spot, std::span<const QuoteResult> results, Expiry& expiry) {
  std::vector<double> steps;
  std::vector<double> slopes;  // Of the gap, by the total yield.
  std::vector<double> spreads;
  for (size_t i = 0; i < expiry.pairs.size(); ++i) {
    const QuoteResult& call = results[2 * i];
    const QuoteResult& put = results[2 * i + 1];
    if (!(call.vega > 0.0 && put.vega > 0.0)) continue;
    const double slope = spot * (*call.delta / *call.vega - *put.delta / *put.vega);
    if (!(slope > 0 && std::isfinite(slope))) continue;
    slopes.push_back(slope);
    steps.push_back((*put.volatility - *call.volatility) / slope);
    spreads.push_back(expiry.pairs[i].HalfSpreads() / std::min(*call.vega, *put.vega));
  }
  const double step = steps.empty() ? 0 : Median(steps);
  size_t agreeing = 0;
  for (size_t i = 0; i < steps.size(); ++i)
    agreeing +=
        std::abs(steps[i] - step) <= (kAgreeingGap + spreads[i]) / slopes[i] + std::abs(step);
  if (2 * agreeing <= steps.size()) return expiry.pairs.clear();
  // A secant, which also closes in on a jump where a pair gains or loses its volatility.
  const double left = expiry.step != 0 ? step / expiry.step : 0;
  expiry.stretch = std::min(expiry.stretch / std::max(1 - left, 0.5), kMostStretch);
  expiry.step = step;
  expiry.total_yield += expiry.stretch * step;
  expiry.doubt = expiry.stretch * std::abs(step);
  expiry.slope = Median(slopes);
  expiry.spreads = Median(spreads);
}

TermCurve CurveOf(std::span<const Expiry> expiries) {
  TermCurve curve;
  for (const Expiry& expiry : expiries) {
    curve.times.push_back(expiry.maturity);
    curve.values.push_back(expiry.total_yield / expiry.maturity);
  }
  return curve;
}

std::string ListOf(std::vector<double> maturities) {
  std::ranges::sort(maturities);
  return ListText(maturities.size(), [&](size_t i) { return absl::StrCat(maturities[i]); });
}

}  // namespace

absl::Status ImplyYields(const PriceRequest& request, std::span<const Quote> quotes,
                         double tolerance, Context& context, ImplyChainResult& result) {
  std::vector<Expiry> expiries = ExpiriesOf(request.model, quotes);
  std::vector<double> left_out;
  const auto drop_unusable = [&] {
    return std::erase_if(expiries, [&](const Expiry& expiry) {
      if (expiry.pairs.empty()) left_out.push_back(expiry.maturity);
      return expiry.pairs.empty();
    });
  };
  drop_unusable();
  if (expiries.size() > kMaxDates) {
    return Field("imply_yields")
        .Error(absl::StrCat("needs a point at each of ", expiries.size(),
                            " maturities; the limit is ", kMaxDates));
  }
  for (Expiry& expiry : expiries) StartByParity(request, expiry);
  drop_unusable();

  PriceRequest trial = request;
  const auto is_open = [&](const Expiry& expiry) {
    return expiry.doubt * expiry.slope >
           kLastGap * tolerance + kLastGapOverSpreads * expiry.spreads;
  };
  for (int step = 0; step < kMostYieldSteps && std::ranges::any_of(expiries, is_open); ++step) {
    trial.market.yields = CurveOf(expiries);
    std::vector<Quote> middles;
    for (const Expiry& expiry : expiries) {
      if (!is_open(expiry)) continue;
      for (const Pair& pair : expiry.pairs) {
        for (const Quote* quote : {pair.call, pair.put})
          middles.push_back({.contract = quote->contract, .price = PriceOf(*quote)});
      }
    }
    PERPETUA_ASSIGN_OR_RETURN(const auto results,
                              ImplyVolatilities(trial, middles, tolerance, context));
    std::span<const QuoteResult> rest = results;
    double earlier_move = 0;  // The largest, times its maturity.
    for (Expiry& expiry : expiries) {
      const double disturbance = kEarlierShare * earlier_move / expiry.maturity;
      if (is_open(expiry)) {
        const size_t count = 2 * expiry.pairs.size();
        Improve(request.spots[0], rest.first(count), expiry);
        rest = rest.subspan(count);
        earlier_move = std::max(earlier_move, expiry.doubt * expiry.maturity);
      } else {
        expiry.step = 0;
        expiry.stretch = std::max(expiry.stretch, 1.0);
      }
      expiry.doubt += disturbance;
    }
    drop_unusable();
  }

  if (!left_out.empty() || expiries.empty()) {
    result.warnings.push_back(
        {WarningCode::kQuoteLeftOut, expiries.empty()
                                         ? "no maturity has a usable pair of a call and a put near "
                                           "the money, so the yield is taken as 0"
                                         : "yields has no point at these maturities, which have no "
                                           "usable pair of a call and a put near the money: " +
                                               ListOf(left_out)});
  }
  if (expiries.empty()) return absl::OkStatus();
  result.yields = trial.market.yields = CurveOf(expiries);
  std::vector<double> unsettled;
  for (const Expiry& expiry : expiries) {
    result.forwards.push_back(CarryUntil(trial, expiry.maturity).Forward(request.spots[0]));
    if (is_open(expiry)) unsettled.push_back(expiry.maturity);
  }
  if (!unsettled.empty()) {
    result.warnings.push_back(
        {WarningCode::kToleranceNotMet,
         "calls and puts still differ by more than the tolerance at these maturities: " +
             ListOf(unsettled)});
  }
  return absl::OkStatus();
}

}  // namespace perpetua
