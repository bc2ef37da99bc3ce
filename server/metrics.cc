#include "server/metrics.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <limits>
#include <vector>

#include "prometheus/metric_family.h"
#include "prometheus/text_serializer.h"
#include "server/api/errors.h"
#include "server/api/items.h"
#include "server/log.h"

namespace perpetua::server {
namespace {

using prometheus::ClientMetric;
using prometheus::MetricFamily;
using prometheus::MetricType;

constexpr size_t kCodes = 17;
constexpr int kMaxFailuresLoggedPerSecond = 10;

// The upper ends of the latency buckets, in seconds.
constexpr std::array kBuckets = {1e-5,   2.5e-5,
                                 5e-5,   1e-4,
                                 2.5e-4, 5e-4,
                                 1e-3,   2.5e-3,
                                 5e-3,   0.01,
                                 0.025,  0.05,
                                 0.1,    0.25,
                                 0.5,    1.0,
                                 2.5,    5.0,
                                 10.0,   25.0,
                                 60.0,   std::numeric_limits<double>::infinity()};

// Plain atomics, as prometheus-cpp's own histograms take a lock.
using Count = std::atomic<uint64_t>;
using CodeCounts = std::array<Count, kCodes>;

struct MethodCounts {
  CodeCounts calls{};
  CodeCounts items{};
  std::array<Count, kBuckets.size()> latencies{};
  Count nanoseconds{};
};

void Add(Count& count, uint64_t amount = 1) { count.fetch_add(amount, std::memory_order_relaxed); }

std::string MethodName(const api::Rpc& rpc) {
  const std::string_view path = rpc.path;
  return std::string(path.substr(path.rfind('/') + 1));
}

// Every code is listed from the start, or an alert on its rate would miss the first event.
void AppendCodes(const api::Rpc& rpc, const CodeCounts& counts, MetricFamily& family) {
  for (size_t code = 0; code < kCodes; ++code) {
    ClientMetric& metric = family.metric.emplace_back();
    metric.label = {{"method", MethodName(rpc)},
                    {"code", absl::StatusCodeToString(static_cast<absl::StatusCode>(code))}};
    metric.counter.value = static_cast<double>(counts[code]);
  }
}

void AppendLatencies(const api::Rpc& rpc, const MethodCounts& counts, MetricFamily& family) {
  ClientMetric& metric = family.metric.emplace_back();
  metric.label = {{"method", MethodName(rpc)}};
  metric.histogram.sample_sum = 1e-9 * static_cast<double>(counts.nanoseconds);
  for (size_t i = 0; i < kBuckets.size(); ++i) {
    metric.histogram.sample_count += counts.latencies[i];
    metric.histogram.bucket.push_back({metric.histogram.sample_count, kBuckets[i]});
  }
}

MetricFamily Single(MetricType type, const char* name, const char* help, uint64_t value) {
  ClientMetric metric;
  metric.counter.value = metric.gauge.value = static_cast<double>(value);
  return {name, help, type, {metric}};
}

std::vector<MetricFamily> LoadFamilies(const Load& load, const Options& options, uint64_t shed) {
  constexpr MetricType kGauge = MetricType::Gauge;
  constexpr MetricType kCounter = MetricType::Counter;
  return {
      Single(kGauge, "perpetua_queue_depth", "Calls waiting for a worker or using one.",
             load.queued_calls),
      Single(kGauge, "perpetua_queue_bytes", "The size of their requests.", load.queued_bytes),
      Single(kGauge, "perpetua_solver_threads", "Solver threads.", options.threads),
      Single(kGauge, "perpetua_solver_threads_busy", "Solver threads at work.", load.busy_solvers),
      Single(kCounter, "perpetua_solves_total", "Requests and items that a solver thread began.",
             load.solves_started),
      Single(kCounter, "perpetua_cache_hits_total", "Values found in the cache.", load.cache.hits),
      Single(kCounter, "perpetua_cache_misses_total", "Values computed.", load.cache.misses),
      Single(kCounter, "perpetua_cache_evictions_total", "Values dropped to make room.",
             load.cache.evictions),
      Single(kGauge, "perpetua_cache_entries", "Values in the cache.", load.cache.entries),
      Single(kGauge, "perpetua_cache_bytes", "Their size.", load.cache.bytes),
      Single(kGauge, "perpetua_memory_budget_bytes", "The most memory that the server takes.",
             options.memory.total),
      Single(kGauge, "perpetua_memory_work_bytes", "Held by solves and by unsent responses.",
             load.work_bytes),
      Single(kGauge, "perpetua_memory_waiting", "Requests and items that wait for memory.",
             load.waiting_for_memory),
      Single(kCounter, "perpetua_calls_shed_total", "Calls cut off to free memory.", shed),
      Single(kGauge, "process_resident_memory_bytes", "Resident memory.", ResidentBytes()),
  };
}

}  // namespace

struct Metrics::State {
  MethodCounts& Of(const api::Rpc& rpc) { return methods[&rpc - api::AllRpcs().data()]; }

  // A batch of failures must not flood the log.
  bool MayLogFailure() {
    const auto now = std::chrono::steady_clock::now().time_since_epoch() / std::chrono::seconds(1);
    if (failure_second.exchange(now) != now) failures_logged = 0;
    return ++failures_logged <= kMaxFailuresLoggedPerSecond;
  }

  void LogOutcome(const char* what, const api::Rpc& rpc, std::string_view price_request,
                  const absl::Status& status) {
    const LogLevel level =
        absl::IsInternal(status) && MayLogFailure() ? LogLevel::kError : LogLevel::kDebug;
    if (!LogEnabled(level)) return;
    Log(level, what,
        {{"method", MethodName(rpc)},
         {"id", api::IdOf(price_request)},
         {"code", absl::StatusCodeToString(status.code())},
         {"error", api::ErrorMessage(status)}});
  }

  Options options;
  Count shed{};
  std::vector<MethodCounts> methods{api::AllRpcs().size()};
  std::atomic<int64_t> failure_second = 0;
  std::atomic<int> failures_logged = 0;
};

Metrics::Metrics(const Options& options) : state_(std::make_unique<State>()) {
  state_->options = options;
}

Metrics::~Metrics() = default;

void Metrics::RecordCall(const api::Rpc& rpc, std::string_view request, const absl::Status& status,
                         std::chrono::nanoseconds latency) {
  MethodCounts& counts = state_->Of(rpc);
  const double seconds = std::chrono::duration<double>(latency).count();
  Add(counts.calls[static_cast<size_t>(status.code())]);
  Add(counts.latencies[std::ranges::lower_bound(kBuckets, seconds) - kBuckets.begin()]);
  Add(counts.nanoseconds, latency.count());
  state_->LogOutcome("call ended", rpc, rpc.kind == api::Rpc::Kind::kPrice ? request : "", status);
}

void Metrics::RecordItem(const api::Rpc& rpc, std::string_view request,
                         const absl::Status& status) {
  Add(state_->Of(rpc).items[static_cast<size_t>(status.code())]);
  state_->LogOutcome("item ended", rpc, request, status);
}

void Metrics::RecordShedding() { Add(state_->shed); }

std::string Metrics::Render(const Load& load) const {
  MetricFamily calls{"perpetua_calls_total", "Calls that have ended.", MetricType::Counter, {}};
  MetricFamily items{
      "perpetua_items_total", "Items of batches and streams that have ended.", calls.type, {}};
  MetricFamily latencies{
      "perpetua_call_duration_seconds", "From request to answer.", MetricType::Histogram, {}};
  for (const api::Rpc& rpc : api::AllRpcs()) {
    const MethodCounts& counts = state_->Of(rpc);
    AppendCodes(rpc, counts.calls, calls);
    AppendLatencies(rpc, counts, latencies);
    if (rpc.kind == api::Rpc::Kind::kBatch || rpc.kind == api::Rpc::Kind::kStream) {
      AppendCodes(rpc, counts.items, items);
    }
  }
  std::vector<MetricFamily> families = LoadFamilies(load, state_->options, state_->shed);
  families.insert(families.begin(), {calls, items, latencies});
  return prometheus::TextSerializer().Serialize(families);
}

}  // namespace perpetua::server
