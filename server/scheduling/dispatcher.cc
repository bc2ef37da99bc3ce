#include "server/scheduling/dispatcher.h"

#include <utility>

#include "server/scheduling/batch_run.h"

// A job gives up its ticket before it is answered, so that its caller's next call finds room.
namespace perpetua::server {

void Dispatcher::Submit(Job job, Lookup tried) {
  if (tried.missing_key || job.rpc->kind == api::Rpc::Kind::kUncached) {
    return SendToSolvers(std::move(job), std::move(tried.missing_key));
  }
  Admission::Ticket ticket = lanes_.lookup_queue().Admit(job);
  if (ticket == nullptr) return job.done(QueueFullError());
  lanes_.lookups().Post([this, job = std::move(job), ticket = std::move(ticket)]() mutable {
    if (job.rpc->kind == api::Rpc::Kind::kBatch) {
      RunBatch(std::move(job), std::move(ticket), lanes_, metrics_);
    } else {
      LookUpOrSolve(std::move(job), std::move(ticket));
    }
  });
}

void Dispatcher::Cancel(Caller& caller) {
  caller.cancelled = true;
  lanes_.solvers().claims().Abandon(caller);
}

void Dispatcher::LookUpOrSolve(Job job, Admission::Ticket ticket) {
  const absl::Status wanted = job.caller->Status();
  Lookup lookup = wanted.ok() ? lanes_.LookUp(*job.rpc, job.request) : Lookup{.answer = wanted};
  ticket.reset();
  if (lookup.answer) return job.done(*std::move(lookup.answer));
  lookup.memory = {};
  SendToSolvers(std::move(job), std::move(lookup.missing_key));
}

void Dispatcher::SendToSolvers(Job job, std::optional<std::string> key) {
  Admission::Ticket ticket = lanes_.solver_queue().Admit(job);
  if (ticket == nullptr) return job.done(QueueFullError());
  job.done = [done = std::move(job.done),
              ticket = std::move(ticket)](absl::StatusOr<std::string> answer) mutable {
    ticket.reset();
    done(std::move(answer));
  };
  lanes_.solvers().Submit(std::move(job), std::move(key));
}

}  // namespace perpetua::server
