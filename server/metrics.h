#ifndef PERPETUA_SERVER_METRICS_H_
#define PERPETUA_SERVER_METRICS_H_

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "perpetua/cache/cache.h"
#include "server/api/rpc.h"
#include "server/options.h"

namespace perpetua::server {

// What the server is doing at one moment.
struct Load {
  size_t queued_calls = 0;  // Waiting for a worker or using one.
  size_t queued_bytes = 0;
  size_t busy_solvers = 0;
  uint64_t solves_started = 0;
  size_t work_bytes = 0;
  size_t waiting_for_memory = 0;
  CacheStats cache{};
};

// Counts and logs the outcomes of calls. Safe across threads.
class Metrics {
 public:
  explicit Metrics(const Options& options);
  ~Metrics();

  // `request` is the encoded request, from which the log takes a Price request's id.
  void RecordCall(const api::Rpc& rpc, std::string_view request, const absl::Status& status,
                  std::chrono::nanoseconds latency);
  // For one item of a batch or a stream.
  void RecordItem(const api::Rpc& rpc, std::string_view request, const absl::Status& status);

  // For a call that was cut off to free memory.
  void RecordShedding();

  // Everything, in Prometheus's text format.
  std::string Render(const Load& load) const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_METRICS_H_
