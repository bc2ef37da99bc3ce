#include "bench/harness.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdio>
#include <ctime>
#include <map>
#include <memory>
#include <stdexcept>
#include <vector>

#include "perpetua/cache/cache.h"

namespace perpetua::bench {
namespace {

constexpr double kSliceSeconds = 2e-3;
constexpr auto kLongestWait =
    std::chrono::seconds(6);  // On a busy machine, settle for fewer slices.
constexpr size_t kLeastSlices = 3;
constexpr size_t kCacheBytes = size_t{256} << 20;

struct Registry {
  std::map<std::string, double (*)()> benchmarks;
  std::map<std::string, void (*)()> studies;
};

Registry& TheRegistry() {
  static Registry registry;
  return registry;
}

double ThreadSeconds() {
  timespec now;
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

double Median(std::vector<double> numbers) {
  std::ranges::sort(numbers);
  return numbers[numbers.size() / 2];
}

// Runs a task in slices that are long enough for the clock.
class Slicer {
 public:
  explicit Slicer(const Task& task) : task_(task) {
    // One slow call must not leave the slices so short that every call meets a cold processor
    // cache.
    while (std::min(Run(), Run()) < kSliceSeconds / 2) calls_ *= 2;
  }

  // Returns the slice's seconds per item.
  double RunSlice() {
    return times_.emplace_back(Run() / (static_cast<double>(calls_) * task_.items));
  }

  double MedianTime() const { return Median(times_); }

 private:
  double Run() const {
    const double start = ThreadSeconds();
    for (size_t i = 0; i < calls_; ++i) task_.run();
    return ThreadSeconds() - start;
  }

  const Task& task_;
  size_t calls_ = 1;
  std::vector<double> times_;
};

void RepeatFor(double seconds, const std::function<void()>& step) {
  const double end = ThreadSeconds() + seconds;
  const auto deadline = std::chrono::steady_clock::now() + kLongestWait;
  for (size_t count = 0; count < kLeastSlices ||
                         (ThreadSeconds() < end && std::chrono::steady_clock::now() < deadline);
       ++count) {
    step();
  }
}

PriceResult PriceWith(const PriceRequest& request, Cache& cache) {
  Context context;
  context.cache = &cache;
  return Checked(Price(request, context));
}

// Returns whether it succeeded.
bool Run(const std::string& name) {
  const Registry& registry = TheRegistry();
  try {
    if (const auto study = registry.studies.find(name); study != registry.studies.end()) {
      study->second();
    } else if (registry.benchmarks.contains(name)) {
      std::printf("%s %.4g\n", name.c_str(), registry.benchmarks.at(name)());
    } else {
      throw std::runtime_error("no such benchmark; --list and --list_studies give the names");
    }
  } catch (const std::exception& error) {
    std::fprintf(stderr, "%s: %s\n", name.c_str(), error.what());
    return false;
  }
  return std::fflush(stdout) == 0;
}

int Main(std::vector<std::string> names) {
  const Registry& registry = TheRegistry();
  const auto list = [](const auto& entries) {
    for (const auto& entry : entries) std::puts(entry.first.c_str());
    return 0;
  };
  if (names == std::vector<std::string>{"--list"}) return list(registry.benchmarks);
  if (names == std::vector<std::string>{"--list_studies"}) return list(registry.studies);
  if (names.empty()) {
    for (const auto& entry : registry.benchmarks) names.push_back(entry.first);
  }
  return std::ranges::count_if(names, Run) == std::ssize(names) ? 0 : 1;
}

}  // namespace

double TimeRatio(const Task& ours, const Task& theirs, double duration) {
  Slicer our_slices(ours);
  Slicer their_slices(theirs);
  std::vector<double> ratios;
  RepeatFor(duration, [&] {
    const double our_time = our_slices.RunSlice();
    ratios.push_back(our_time / their_slices.RunSlice());
  });
  std::fprintf(stderr, "  ours %.5g ns, theirs %.5g ns, over %zu slices each\n",
               1e9 * our_slices.MedianTime(), 1e9 * their_slices.MedianTime(), ratios.size());
  return Median(ratios);
}

double Seconds(const Task& task, double duration) {
  Slicer slices(task);
  RepeatFor(duration, [&] { slices.RunSlice(); });
  return slices.MedianTime();
}

PriceResult PriceWithEmptyCache(const PriceRequest& request) {
  Cache cache(kCacheBytes);
  return PriceWith(request, cache);
}

Task ColdPrice(PriceRequest request) {
  return {
      [request = std::move(request)] { benchmark::DoNotOptimize(PriceWithEmptyCache(request)); }};
}

Task WarmPrice(PriceRequest request) {
  const auto cache = std::make_shared<Cache>(kCacheBytes);
  const auto entries = static_cast<double>(PriceWith(request, *cache).prices.size());
  if (!PriceWith(request, *cache).cache_hit) throw std::runtime_error("the cache was missed");
  return {[request = std::move(request), cache] {
            benchmark::DoNotOptimize(PriceWith(request, *cache));
          },
          entries};
}

Task PowYardstick() {
  constexpr int kCount = 1024;
  std::vector<double> bases(kCount);
  for (int i = 0; i < kCount; ++i) bases[i] = 1.1 + 2.0 * i / kCount;
  return {[bases, powers = bases]() mutable {
            // Under GCC, DoNotOptimize can lose a double's value, and pow has shortcuts for junk.
            const volatile double hidden = -1.37;
            const double exponent = hidden;
            for (int i = 0; i < kCount; ++i) powers[i] = std::pow(bases[i], exponent);
            benchmark::DoNotOptimize(powers.data());
            benchmark::ClobberMemory();
            if (!(std::abs(powers[0] - 0.8776) < 1e-4)) throw std::runtime_error("pow is wrong");
          },
          kCount};
}

bool Register(std::string name, double (*benchmark)()) {
  return TheRegistry().benchmarks.emplace(std::move(name), benchmark).second;
}

bool RegisterStudy(std::string name, void (*study)()) {
  return TheRegistry().studies.emplace(std::move(name), study).second;
}

}  // namespace perpetua::bench

int main(int argc, char** argv) { return perpetua::bench::Main({argv + 1, argv + argc}); }
