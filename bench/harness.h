#ifndef PERPETUA_BENCH_HARNESS_H_
#define PERPETUA_BENCH_HARNESS_H_

// A benchmark is a function that returns a ratio. It prints any details to standard error, and
// takes under 15 seconds.
//
//   PERPETUA_BENCHMARK(cold_kou_vs_quantlib) {
//     return TimeRatio(ColdPrice(request), QuantLibYardstick());
//   }

#include <benchmark/benchmark.h>

#include <functional>
#include <stdexcept>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "perpetua/pricing/price.h"

namespace perpetua::bench {

// Something to time. One call of `run` handles `items` items, and times are per item.
struct Task {
  std::function<void()> run;
  double items = 1;
};

// The time of `ours` over that of `theirs`, in the thread's CPU time. The two run in short
// alternating slices, so that both meet the same machine, and the median over slices is returned.
// Prints both times, after about `duration` seconds.
double TimeRatio(const Task& ours, const Task& theirs, double duration = 1.5);

// The median seconds per item, from about `duration` seconds of running.
double Seconds(const Task& task, double duration = 0.3);

PriceResult PriceWithEmptyCache(const PriceRequest& request);

// One call of Price with an empty cache, validation included.
Task ColdPrice(PriceRequest request);

// Price with the solution in the cache, per spot.
Task WarmPrice(PriceRequest request);

// One std::pow, in a loop over independent arguments.
Task PowYardstick();

// The value, or an exception that fails the benchmark.
template <typename T>
T Checked(absl::StatusOr<T> result) {
  if (!result.ok()) throw std::runtime_error(result.status().ToString());
  return *std::move(result);
}

bool Register(std::string name, double (*benchmark)());

// Registers a study, which prints what it likes to standard output and runs only when named.
bool RegisterStudy(std::string name, void (*study)());

}  // namespace perpetua::bench

#define PERPETUA_BENCHMARK(name)                                                       \
  double name();                                                                       \
  [[maybe_unused]] const bool name##_known = ::perpetua::bench::Register(#name, name); \
  double name()

#define PERPETUA_STUDY(name)                                                                \
  void name();                                                                              \
  [[maybe_unused]] const bool name##_known = ::perpetua::bench::RegisterStudy(#name, name); \
  void name()

#endif  // PERPETUA_BENCH_HARNESS_H_
