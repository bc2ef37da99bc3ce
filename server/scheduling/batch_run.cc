#include "server/scheduling/batch_run.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "server/api/batch.h"
#include "server/api/errors.h"

namespace perpetua::server {
namespace {

// How long a cursor keeps a thread before it lets other calls have a turn.
constexpr std::chrono::milliseconds kTurn(2);

// What an item takes besides the bytes of its result, and the step in which memory is asked for.
constexpr size_t kBytesPerItem = 64;
constexpr size_t kLeaseStep = 64 << 10;

// The share of the largest lease that a batch may hold. Its own solves need the rest.
constexpr double kMostShare = 7.0 / 8;

// A few cursors take the items in order. One that meets a cold item queues it and rests until it is
// solved. So a batch has only a few solves in the queue at a time, and other calls get their turn.
class BatchRun : public std::enable_shared_from_this<BatchRun> {
 public:
  BatchRun(Job batch, std::vector<std::string_view> items, Admission::Ticket ticket, Lanes& lanes,
           Metrics& metrics)
      : batch_(std::move(batch)),
        items_(std::move(items)),
        ticket_(std::move(ticket)),
        lanes_(lanes),
        metrics_(metrics),
        memory_(lanes.memory()) {}

  void Start() {
    Charge(kBytesPerItem * items_.size());
    if (!refused_) results_.resize(items_.size());
    // Two for each thread, so that a solver always finds its next item waiting.
    const size_t cursors = std::clamp<size_t>(items_.size(), 1, 2 * lanes_.threads());
    holds_ = cursors;
    for (size_t i = 1; i < cursors; ++i) PostCursor();
    RunCursor();
  }

 private:
  void PostCursor() {
    lanes_.lookups().Post([self = shared_from_this()] { self->RunCursor(); });
  }

  void RunCursor() {
    const auto end_of_turn = std::chrono::steady_clock::now() + kTurn;
    while (batch_.caller->Status().ok()) {
      if (std::chrono::steady_clock::now() > end_of_turn) return PostCursor();
      const size_t index = next_++;
      if (index >= items_.size()) break;
      Lookup lookup = lanes_.LookUp(api::PriceRpc(), items_[index]);
      if (lookup.answer) {
        Store(index, *std::move(lookup.answer));
      } else if (JoinSolverQueue() && !WaitForOthers(index, lookup)) {
        return SendToSolvers(index, std::move(lookup.missing_key));
      }
    }
    Release();
  }

  // At its first cold item, the whole batch moves to the solver lane's queue or is refused.
  bool JoinSolverQueue() {
    std::call_once(joined_, [this] {
      ticket_ = lanes_.solver_queue().Admit(batch_);
      if (ticket_ == nullptr) Refuse(QueueFullError());
    });
    return !refused_;
  }

  Job ItemJob(size_t index) const {
    return {&api::PriceRpc(), items_[index], batch_.request_owner, batch_.caller, nullptr};
  }

  // An item whose solve is already under way waits for it, and its cursor goes on to find others.
  bool WaitForOthers(size_t index, const Lookup& lookup) {
    if (!lookup.missing_key) return false;
    Job job = ItemJob(index);
    job.done = [self = shared_from_this(), index](absl::StatusOr<std::string> answer) {
      self->Store(index, std::move(answer));
      self->Release();
    };
    ++holds_;
    if (lanes_.solvers().claims().TryPark(job, *lookup.missing_key)) return true;
    --holds_;
    return false;
  }

  void SendToSolvers(size_t index, std::optional<std::string> key) {
    Job job = ItemJob(index);
    job.done = [self = shared_from_this(), index](absl::StatusOr<std::string> answer) {
      self->Store(index, std::move(answer));
      self->RunCursor();
    };
    lanes_.solvers().Submit(std::move(job), std::move(key));
  }

  void Store(size_t index, absl::StatusOr<std::string> answer) {
    if (api::RetryDelay(answer.status())) Refuse(answer.status());
    if (refused_) return;
    metrics_.RecordItem(*batch_.rpc, items_[index], answer.status());
    results_[index] = api::EncodeResult(items_[index], index, std::move(answer));
    Charge(results_[index].size());
  }

  // It holds twice what it has, as the results will be copied into one response.
  void Charge(size_t bytes) {
    const size_t before = bytes_.fetch_add(bytes);
    if (before / kLeaseStep == (before + bytes) / kLeaseStep) return;
    std::unique_lock lock(mutex_);
    const size_t used = bytes_;
    const bool fits = memory_.TryHold(2 * used, Lease::Rank::kFirst);
    memory_.Use(used);
    lock.unlock();
    if (2 * used > kMostShare * lanes_.memory().largest()) {
      Refuse(TooLargeError());
    } else if (!fits) {
      Refuse(MemoryFullError());
    }
  }

  // The caller has a hold, so the batch does not end in here.
  void Refuse(const absl::Status& status) {
    if (refused_.exchange(true)) return;
    refusal_ = status;
    batch_.caller->cancelled = true;
    lanes_.solvers().claims().Abandon(*batch_.caller);
  }

  void Release() {
    if (--holds_ > 0) return;
    ticket_.reset();
    absl::StatusOr<std::string> response = Response();
    results_ = std::vector<std::string>();
    memory_.Use(response.ok() ? response->size() : 0);
    batch_.done(std::move(response));
    memory_ = {};
  }

  absl::StatusOr<std::string> Response() {
    PERPETUA_RETURN_IF_ERROR(refusal_);
    PERPETUA_RETURN_IF_ERROR(batch_.caller->Status());
    memory_.Use(2 * bytes_);
    return api::JoinBatch(results_);
  }

  const Job batch_;
  const std::vector<std::string_view> items_;
  std::vector<std::string> results_;
  Admission::Ticket ticket_;
  Lanes& lanes_;
  Metrics& metrics_;
  std::mutex mutex_;  // For the lease.
  Lease memory_;
  std::atomic<size_t> bytes_ = 0;
  std::once_flag joined_;
  std::atomic<bool> refused_ = false;
  absl::Status refusal_;
  std::atomic<size_t> next_ = 0;
  std::atomic<size_t> holds_ = 0;  // Cursors, and items that wait for another's solve.
};

}  // namespace

void RunBatch(Job batch, Admission::Ticket ticket, Lanes& lanes, Metrics& metrics) {
  absl::StatusOr<std::vector<std::string_view>> items = api::SplitBatch(batch.request);
  if (!items.ok()) {
    ticket.reset();
    return batch.done(items.status());
  }
  std::make_shared<BatchRun>(std::move(batch), *std::move(items), std::move(ticket), lanes, metrics)
      ->Start();
}

}  // namespace perpetua::server
