#ifndef PERPETUA_SERVER_SCHEDULING_LANES_H_
#define PERPETUA_SERVER_SCHEDULING_LANES_H_

#include <optional>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "perpetua/cache/cache.h"
#include "server/metrics.h"
#include "server/options.h"
#include "server/scheduling/admission.h"
#include "server/scheduling/job.h"
#include "server/scheduling/solver_pool.h"
#include "server/scheduling/thread_pool.h"

namespace perpetua::server {

// What came of trying to answer from the cache alone.
struct Lookup {
  std::optional<absl::StatusOr<std::string>> answer{};  // It may be an error in the request.
  // Without an answer: the value to be solved for. If this is absent too, the try took too long or
  // too much memory.
  std::optional<std::string> missing_key{};
  Lease memory{};  // Room for the answer and one copy.
};

// The server's two lanes, each with its own threads and its own bounded queue. The lookup lane
// evaluates solutions that are cached, so it never waits behind the solver lane.
class Lanes {
 public:
  explicit Lanes(const Options& options);
  // No job may be left.
  ~Lanes();

  // Each tries the cache, on the calling thread. The first is brief enough for a network thread.
  Lookup LookUpBriefly(const api::Rpc& rpc, std::string_view request);
  Lookup LookUp(const api::Rpc& rpc, std::string_view request);

  Load CurrentLoad() const;

  int threads() const { return threads_; }
  size_t cache_bytes() const { return cache_.Stats().bytes; }
  MemoryPool& memory() { return memory_; }
  Admission& lookup_queue() { return lookup_queue_; }
  Admission& solver_queue() { return solver_queue_; }
  ThreadPool& lookups() { return lookups_; }
  SolverPool& solvers() { return solvers_; }

 private:
  Lookup LookUpWithin(double budget, const api::Rpc& rpc, std::string_view request);
  void Resume(Job job, const std::string& awaited_key);

  const int threads_;
  const double work_budget_;
  Cache cache_;
  MemoryPool memory_;
  Admission lookup_queue_;
  Admission solver_queue_;
  ThreadPool lookups_;
  SolverPool solvers_;
};

// The refusal of a call for which a queue has no room.
absl::Status QueueFullError();

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_LANES_H_
