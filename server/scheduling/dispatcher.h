#ifndef PERPETUA_SERVER_SCHEDULING_DISPATCHER_H_
#define PERPETUA_SERVER_SCHEDULING_DISPATCHER_H_

#include <optional>
#include <string>
#include <string_view>

#include "server/metrics.h"
#include "server/options.h"
#include "server/scheduling/job.h"
#include "server/scheduling/lanes.h"

namespace perpetua::server {

// Routes each request to where it is answered soonest: the network thread that received it, the
// lookup lane or the solver lane. It knows nothing of gRPC. No method blocks for long, and all are
// safe across threads.
class Dispatcher {
 public:
  explicit Dispatcher(const Options& options) : metrics_(options), lanes_(options) {}

  // Answers a small Price request that is cached or wrong.
  Lookup TryNow(const api::Rpc& rpc, std::string_view request) {
    return lanes_.LookUpBriefly(rpc, request);
  }

  // Queues a job that TryNow() did not answer, or refuses it at once if the queue is full.
  void Submit(Job job, Lookup tried);

  // Ends the caller's jobs promptly, and stops the solves that nobody else waits for.
  void Cancel(Caller& caller);

  Lanes& lanes() { return lanes_; }
  Metrics& metrics() { return metrics_; }
  std::string RenderMetrics() const { return metrics_.Render(lanes_.CurrentLoad()); }

 private:
  void LookUpOrSolve(Job job, Admission::Ticket ticket);
  void SendToSolvers(Job job, std::optional<std::string> key);

  Metrics metrics_;
  Lanes lanes_;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_DISPATCHER_H_
