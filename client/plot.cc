#include <algorithm>
#include <cmath>
#include <iostream>
#include <limits>
#include <set>
#include <span>

#include "client/boundary_chart.h"
#include "client/chart.h"
#include "client/commands.h"
#include "client/describe.h"
#include "client/messages.h"
#include "client/output_file.h"
#include "client/routed_call.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

constexpr int kLabelDigits = 5;

const v1::Payoff& PayoffOf(const v1::Contract& contract) {
  return contract.has_call() ? contract.call() : contract.put();
}

double PowerOf(const v1::Payoff& payoff) { return payoff.has_power() ? payoff.power() : 1; }

// The spot at which the payoff starts.
double AtTheMoney(const v1::Payoff& payoff) {
  return std::pow(payoff.strike(), 1 / PowerOf(payoff));
}

double PayoffAt(const v1::Contract& contract, double spot) {
  const v1::Payoff& payoff = PayoffOf(contract);
  const double gain = std::pow(spot, PowerOf(payoff)) - payoff.strike();
  const double paid = std::max(contract.has_call() ? gain : -gain, 0.0);
  return payoff.has_cap() ? std::min(paid, payoff.cap()) : paid;
}

std::string Title(const v1::Contract& contract) {
  const v1::Payoff& payoff = PayoffOf(contract);
  const bool expires = contract.has_maturity() || contract.has_steps();
  std::string title =
      absl::StrCat(contract.has_funding_period()                  ? "Everlasting "
                   : contract.exercise() == v1::EXERCISE_EUROPEAN ? "European "
                   : contract.exercise() == v1::EXERCISE_BERMUDAN ? "Bermudan "
                   : expires                                      ? "American "
                                                                  : "Perpetual American ",
                   contract.has_call() ? "call" : "put", ", strike ", payoff.strike());
  if (PowerOf(payoff) != 1) absl::StrAppend(&title, ", power ", payoff.power());
  if (payoff.has_cap()) absl::StrAppend(&title, ", cap ", payoff.cap());
  if (contract.has_maturity()) absl::StrAppend(&title, ", maturity ", contract.maturity());
  if (contract.has_steps()) absl::StrAppend(&title, ", ", contract.steps(), " steps");
  const v1::Barrier& barrier = contract.barrier();
  const char* knock = barrier.knock_in() ? ", in at " : ", out at ";
  if (barrier.has_lower()) absl::StrAppend(&title, knock, barrier.lower());
  if (barrier.has_upper())
    absl::StrAppend(&title, barrier.has_lower() ? " and " : knock, barrier.upper());
  return title;
}

// Makes a request drawable: a chain is drawn at its first strike, and spots and regime are
// optional.
void Simplify(v1::PriceRequest& request) {
  v1::Contract& contract = *request.mutable_contract();
  if (!request.strikes().empty() && contract.kind_case() != v1::Contract::KIND_NOT_SET) {
    (contract.has_call() ? contract.mutable_call() : contract.mutable_put())
        ->set_strike(request.strikes(0));
    request.clear_strikes();
  }
  if (const double spot = AtTheMoney(PayoffOf(contract)); request.spots().empty()) {
    request.add_spots(std::isnormal(spot) && spot > 0 ? spot : 1);
  }
  if (!request.has_regime() && request.model().has_regime_switching()) request.set_regime(0);
  request.set_sensitivities(false);
  request.clear_region_times();
}

// Spots that cover the request's own, the payoff's kink, the barriers and the ends of the regions.
std::vector<double> ChooseSpots(const v1::PriceRequest& request,
                                const v1::PriceResponse& response) {
  std::vector<double> marks;
  const double kink = AtTheMoney(PayoffOf(request.contract()));
  if (std::isnormal(kink)) marks.push_back(kink);
  const v1::Barrier& barrier = request.contract().barrier();
  if (barrier.has_lower()) marks.push_back(barrier.lower());
  if (barrier.has_upper()) marks.push_back(barrier.upper());
  for (const v1::ExerciseRegion& region : response.exercise_regions()) {
    if (region.has_lower()) marks.push_back(region.lower());
    if (region.has_upper()) marks.push_back(region.upper());
  }
  const auto [least, most] = std::ranges::minmax(request.spots());
  double low = least;
  double high = most;
  for (const double mark : marks) {
    // A far threshold would squash the rest of the picture, and the legend gives it anyway.
    if (mark > 10 * std::max(most, kink)) continue;
    low = std::min(low, 0.6 * mark);
    high = std::max(high, 1.4 * mark);
  }
  // Each spot anchors a lattice of its own, which takes a solve.
  const int steps = request.model().has_lattice() ? 60 : 240;
  if (request.model().has_lattice()) {
    low = std::max(low, request.model().lattice().min_spot());
    high = std::min(high, request.model().lattice().max_spot());
  }
  std::vector<double> spots = marks;
  for (int i = 0; i <= steps; ++i) spots.push_back(std::lerp(low, high, 1.0 * i / steps));
  std::erase_if(spots, [&](double spot) { return !(spot >= low && spot <= high && spot > 0); });
  std::ranges::sort(spots);
  return spots;
}

// A regime's regions. An open end is 0 or infinity.
std::vector<std::pair<double, double>> Intervals(const v1::PriceResponse& response, int regime) {
  std::vector<std::pair<double, double>> intervals;
  for (const v1::ExerciseRegion& region : response.exercise_regions()) {
    if (region.regime() != regime) continue;
    intervals.emplace_back(region.lower(), region.has_upper()
                                               ? region.upper()
                                               : std::numeric_limits<double>::infinity());
  }
  return intervals;
}

Chart::Curve MakeCurve(const v1::PriceResponse& prices, const v1::PriceResponse& regions,
                       int regime, int regime_count) {
  Chart::Curve curve;
  curve.label = absl::StrCat(regime_count > 1 ? absl::StrCat("regime ", regime) : "value",
                             ", exercise: ", DescribeRegions(regions, regime, kLabelDigits));
  curve.values.assign(prices.prices().begin(), prices.prices().end());
  curve.regions = Intervals(regions, regime);
  return curve;
}

absl::StatusOr<std::string> DrawValues(v1::PriceRequest request, Backend& backend) {
  Simplify(request);
  PERPETUA_ASSIGN_OR_RETURN(const v1::PriceResponse first, CallPrice(backend, request));
  PrintWarnings(first);

  Chart chart;
  chart.title = Title(request.contract());
  chart.spots = ChooseSpots(request, first);
  if (chart.spots.size() < 2 || chart.spots.front() == chart.spots.back()) {
    return Invalid("there is no range of spots to draw; give two in `spots`");
  }
  for (const double spot : chart.spots) chart.payoffs.push_back(PayoffAt(request.contract(), spot));
  request.mutable_spots()->Assign(chart.spots.begin(), chart.spots.end());
  const int regimes = RegimeCount(request.model());
  for (int regime = 0; regime < regimes; ++regime) {
    if (request.has_regime()) request.set_regime(regime);
    const absl::StatusOr<v1::PriceResponse> response = CallPrice(backend, request);
    if (absl::IsInvalidArgument(response.status()) &&
        absl::StrContains(response.status().message(), "unbounded")) {
      chart.curves.push_back({absl::StrCat("regime ", regime, ", unbounded"), {}, {}});
      continue;
    }
    PERPETUA_RETURN_IF_ERROR(response.status());
    chart.curves.push_back(MakeCurve(*response, first, regime, regimes));
  }
  return DrawSvg(chart);
}

// The dates on which a region may jump, and even stretches between them.
std::vector<BoundaryChart::Moment> ChooseMoments(const v1::PriceRequest& request) {
  constexpr int kStretches = 160;
  constexpr double kBeyondLastDate = 1.25;  // For a perpetual.
  const v1::Contract& contract = request.contract();
  const v1::Market& market = request.market();
  std::set<double> dates(contract.exercise_times().begin(), contract.exercise_times().end());
  dates.insert(contract.first_exercise());
  for (const v1::Dividend& dividend : market.dividends()) dates.insert(dividend.time());
  double last = *dates.rbegin();
  for (const v1::TermCurve* curve : {&market.rates(), &market.yields(), &market.volatilities()}) {
    if (curve->times_size() > 0) last = std::max(last, *curve->times().rbegin());
  }
  const double horizon =
      contract.has_maturity() ? contract.maturity() : std::max(kBeyondLastDate * last, 1.0);
  dates.erase(dates.upper_bound(horizon), dates.end());
  dates.insert(horizon);
  std::vector<BoundaryChart::Moment> moments;
  double start = 0;
  for (const double date : dates) {
    const int parts = static_cast<int>(std::ceil(kStretches * (date - start) / horizon));
    const auto at = [&](double part) { return std::lerp(start, date, part / parts); };
    for (int part = 0; part < parts; ++part)
      moments.push_back({at(part), at(part + 0.5), at(part + 1)});
    const bool is_dividend = std::ranges::count(market.dividends(), date, &v1::Dividend::time) > 0;
    if (is_dividend || std::ranges::count(contract.exercise_times(), date) > 0 ||
        (contract.has_maturity() && date == horizon)) {
      moments.push_back({date, date, date});
    }
    start = date;
  }
  return moments;
}

absl::StatusOr<std::string> DrawBoundary(v1::PriceRequest request, Backend& backend) {
  constexpr size_t kTimesPerCall = 64;  // Each is a solve, and a call has a budget.
  constexpr double kToleranceOfAPixel = 1e-4;
  Simplify(request);
  if (!request.has_tolerance()) request.set_tolerance(kToleranceOfAPixel);
  PERPETUA_RETURN_IF_ERROR(CallPrice(backend, request).status());
  if (request.model().has_lattice() ||
      (request.contract().has_maturity() && request.contract().maturity() == 0)) {
    return Invalid("--boundary needs time to run, which a lattice or a maturity of 0 lacks");
  }
  BoundaryChart chart{Title(request.contract()), AtTheMoney(PayoffOf(request.contract())),
                      RegimeCount(request.model()), ChooseMoments(request)};
  for (size_t first = 0; first < chart.moments.size(); first += kTimesPerCall) {
    const auto moments = std::span(chart.moments)
                             .subspan(first, std::min(kTimesPerCall, chart.moments.size() - first));
    std::set<double> times;
    for (const BoundaryChart::Moment& moment : moments) times.insert(moment.time);
    request.mutable_region_times()->Assign(times.begin(), times.end());
    PERPETUA_ASSIGN_OR_RETURN(const v1::PriceResponse response, CallPrice(backend, request));
    PrintWarnings(response);
    for (BoundaryChart::Moment& moment : moments) {
      const v1::PriceResponse then = RegionsAt(response, moment.time);
      for (int regime = 0; regime < chart.regimes; ++regime)
        moment.regions.push_back(Intervals(then, regime));
    }
  }
  return DrawSvg(chart);
}

}  // namespace

absl::Status RunPlot(const Flags& flags, Backend& backend) {
  const std::string path = flags.Get("output");
  PERPETUA_RETURN_IF_ERROR(RequireSvgName("output", path));
  v1::PriceRequest request;
  PERPETUA_RETURN_IF_ERROR(ReadJsonFile(flags.Get("FILE"), request));
  PERPETUA_ASSIGN_OR_RETURN(const std::string svg, flags.Has("boundary")
                                                       ? DrawBoundary(request, backend)
                                                       : DrawValues(request, backend));
  if (!path.empty() && path != "-") return WriteFile(path, svg);
  std::cout << svg;
  return absl::OkStatus();
}

}  // namespace perpetua::client
