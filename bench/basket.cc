// American puts under the jumps and regimes that people fit, from data/jump_basket.json. They go
// through the server's own reading of a request, cold and at the default tolerance.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <fstream>
#include <iterator>
#include <string>
#include <vector>

#include "bench/harness.h"
#include "bench/quantlib.h"
#include "google/protobuf/util/json_util.h"
#include "server/api/pricing.h"

namespace perpetua::bench {
namespace {

// For each item, so that the whole basket stays within a benchmark's time.
constexpr double kSecondsPerItem = 0.25;

v1::BatchPriceRequest Basket() {
  std::ifstream file(PERPETUA_BENCH_DATA "/jump_basket.json");
  v1::BatchPriceRequest basket;
  const std::string json(std::istreambuf_iterator<char>{file}, {});
  if (!google::protobuf::util::JsonStringToMessage(json, &basket).ok() || basket.requests().empty())
    throw std::runtime_error("cannot read data/jump_basket.json");
  return basket;
}

template <typename Request, typename Response>
Response Answer(absl::Status (*rpc)(const Request&, Context&, Response&), const Request& request) {
  Context context;
  Response response;
  if (const absl::Status status = rpc(request, context, response); !status.ok())
    throw std::runtime_error(status.ToString());
  if (!response.warnings().empty()) throw std::runtime_error(response.warnings(0).message());
  return response;
}

template <typename Request, typename Response>
Task Asking(absl::Status (*rpc)(const Request&, Context&, Response&), const Request& request) {
  return {[rpc, request] { benchmark::DoNotOptimize(Answer(rpc, request)); }};
}

// `tasks` gives an item's task and its yardstick.
template <typename Tasks>
std::vector<double> Ratios(Tasks tasks) {
  const v1::BatchPriceRequest basket = Basket();
  std::vector<double> ratios;
  for (const v1::PriceRequest& request : basket.requests()) {
    std::fprintf(stderr, "  %-20s", request.id().c_str());
    const auto [ours, theirs] = tasks(request);
    ratios.push_back(TimeRatio(ours, theirs, kSecondsPerItem));
  }
  return ratios;
}

double GeometricMean(const std::vector<double>& ratios) {
  double sum = 0;
  for (const double ratio : ratios) sum += std::log(ratio);
  return std::exp(sum / static_cast<double>(ratios.size()));
}

std::vector<double> InQuantLibPuts() {
  return Ratios([](const v1::PriceRequest& request) {
    return std::pair(Asking(api::Price, request), QuantLibYardstick());
  });
}

PERPETUA_BENCHMARK(basket_vs_quantlib) { return GeometricMean(InQuantLibPuts()); }

PERPETUA_BENCHMARK(slowest_in_basket_vs_quantlib) { return std::ranges::max(InQuantLibPuts()); }

PERPETUA_BENCHMARK(basket_greeks_vs_price) {
  return GeometricMean(Ratios([](const v1::PriceRequest& request) {
    v1::PriceRequest with_greeks = request;
    with_greeks.set_sensitivities(true);
    return std::pair(Asking(api::Price, with_greeks), Asking(api::Price, request));
  }));
}

PERPETUA_BENCHMARK(basket_implied_vs_price) {
  return std::ranges::max(Ratios([](const v1::PriceRequest& request) {
    v1::ImplyVolatilityRequest search;
    *search.mutable_request() = request;
    search.set_price(Answer(api::Price, request).prices(0));
    return std::pair(Asking(api::ImplyVolatility, search), Asking(api::Price, request));
  }));
}

}  // namespace
}  // namespace perpetua::bench
