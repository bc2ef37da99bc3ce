// StreamPrice. It reads only while its window has room. The window holds each request until its
// result has been written, so gRPC's flow control slows a client that outruns the solvers or does
// not read, and no item is ever refused.

#include <deque>
#include <utility>

#include "server/api/batch.h"
#include "server/transport/call.h"

namespace perpetua::server {
namespace {

constexpr size_t kWindowItems = 256;
constexpr size_t kWindowBytes = size_t{4} << 20;

// When memory is tight, the window is no more than what gRPC buffers anyway.
constexpr size_t kTightWindowBytes = size_t{64} << 10;

// A request that follows a larger one, or is the first, may be large itself.
constexpr size_t kLargeRequestBytes = size_t{256} << 10;

class PriceStream final : public Call {
 public:
  using Call::Call;

  void Drain() override {
    Update([this] {
      Close(absl::UnavailableError(
          "the server is shutting down; resend the requests that have no result"));
    });
  }

  bool Permit() override {
    const auto lock = Lock();
    awaits_permit_ = false;
    if (!MayRead()) return false;
    Read(/*has_permit=*/true);
    return true;
  }

 private:
  void OnStart() override {
    Update([this] {
      WatchForEnd();
      if (route().warden.pressure() >= Warden::Pressure::kOver) Close(MemoryFullError());
    });
  }

  void OnRead(std::optional<std::string> request) override {
    std::optional<uint64_t> sequence;
    auto lock = Lock();
    const bool had_permit = has_permit();
    const bool is_large = request && request->size() > kLargeRequestBytes;
    if (!request) {
      Close(absl::OkStatus());
    } else if (!ending_ && !outcome()) {
      sequence = next_sequence_++;
      ++unanswered_;
      window_bytes_ += request->size();
      needs_permit_ = is_large;
    }
    lock.unlock();
    if (had_permit) route().warden.ReturnPermit(*this, is_large);
    if (request && sequence) Dispatch(*std::move(request), *sequence);
    Update([this] { EndRead(); });
  }

  void OnWritten(size_t bytes) override {
    Update([&] { window_bytes_ -= bytes; });
  }

  void OnEnd() override {
    Update([this] { Record({}, outcome().value_or(absl::OkStatus())); });
  }

  void Dispatch(std::string request, uint64_t sequence) {
    Lookup tried = route().dispatcher.TryNow(api::PriceRpc(), request);
    if (tried.answer) return Deliver(request, sequence, *std::move(tried.answer));
    Job job = MakeJob(api::PriceRpc(), std::move(request));
    job.done = [this, alive = shared_from_this(), view = job.request,
                sequence](absl::StatusOr<std::string> answer) {
      Deliver(view, sequence, std::move(answer));
    };
    route().dispatcher.Submit(std::move(job), std::move(tried));
  }

  void Deliver(std::string_view request, uint64_t sequence, absl::StatusOr<std::string> answer) {
    route().dispatcher.metrics().RecordItem(route().rpc, request, answer.status());
    Outgoing result = Pack(api::EncodeResult(request, sequence, std::move(answer)));
    Update([&] {
      --unanswered_;
      window_bytes_ = window_bytes_ - request.size() + result.bytes;
      results_.push_back(std::move(result));
    });
  }

  // Makes a change under the lock, and then starts whatever has become possible.
  template <typename Change>
  void Update(const Change& change) {
    const auto lock = Lock();
    change();
    if (outcome()) return results_.clear();
    if (!is_writing() && !results_.empty()) {
      Write(std::move(results_.front()), /*is_last=*/false);
      results_.pop_front();
    }
    if (ending_ && unanswered_ == 0 && !is_writing()) return Finish(*ending_);
    if (awaits_permit_ || !MayRead()) return;
    awaits_permit_ = needs_permit_ && !route().warden.TakePermitOrWait(shared_from_this());
    if (!awaits_permit_) Read(/*has_permit=*/needs_permit_);
  }

  bool MayRead() const {
    const bool is_tight = route().warden.pressure() >= Warden::Pressure::kTight;
    return !ending_ && !outcome() && !is_reading() &&
           unanswered_ + results_.size() < kWindowItems &&
           window_bytes_ < (is_tight ? kTightWindowBytes : kWindowBytes);
  }

  void Close(const absl::Status& status) {
    if (!ending_) ending_ = status;
  }

  uint64_t next_sequence_ = 0;
  size_t unanswered_ = 0;
  std::deque<Outgoing> results_;  // Ready to be written.
  size_t window_bytes_ = 0;       // Of unanswered requests and unwritten results.
  bool needs_permit_ = true;
  bool awaits_permit_ = false;
  std::optional<absl::Status> ending_;  // Set once no more requests are taken.
};

}  // namespace

std::shared_ptr<Call> MakePriceStream(const Route& route) {
  return std::make_shared<PriceStream>(route);
}

}  // namespace perpetua::server
