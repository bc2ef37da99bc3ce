#include "server/transport/call.h"

#include <grpc/grpc.h>

#include <algorithm>
#include <utility>

#include "server/api/errors.h"

namespace perpetua::server {
namespace {

// A stalled connection keeps the slice that it was sending, even after the call has been cut off.
constexpr size_t kSliceBytes = size_t{256} << 10;

std::string TakeBytes(grpc::ByteBuffer& buffer) {
  std::vector<grpc::Slice> slices;
  buffer.Dump(&slices).IgnoreError();
  std::string bytes;
  bytes.reserve(buffer.Length());
  buffer.Clear();
  for (grpc::Slice& slice : slices) {
    bytes.append(reinterpret_cast<const char*>(slice.begin()), slice.size());
    slice = grpc::Slice();
  }
  return bytes;
}

}  // namespace

Call::~Call() { route_.open_calls.Remove(this); }

void Call::Accept(const std::function<void(grpc::ServerContext&, Wire&, void*)>& request) {
  caller_ = std::make_shared<Caller>();
  caller_->is_stream = activity_.is_stream = route_.rpc.kind == api::Rpc::Kind::kStream;
  context_.AsyncNotifyWhenDone(Await(ended_));
  request(context_, wire_, Await(accepted_));
}

void Call::Proceed(void* tag, bool ok) {
  Event& event = *static_cast<Event*>(tag);
  const std::shared_ptr<Call> call = std::move(event.call);
  std::invoke(event.handle, *call, ok);
}

OpenCall::Activity Call::activity() const {
  const std::lock_guard lock(mutex_);
  return is_cut_off_ ? Activity() : activity_;
}

void Call::Abort(const absl::Status& status) {
  {
    const std::lock_guard lock(mutex_);
    if (is_writing()) {
      // A status would wait behind the message. This goes ahead of it, but cannot carry details.
      grpc_call_cancel_with_status(context_.c_call(), GRPC_STATUS_UNAVAILABLE,
                                   api::ErrorMessage(status).c_str(), nullptr);
      if (!outcome_) outcome_ = status;
    } else if (!outcome_) {
      Finish(status);
    }
    is_cut_off_ = true;
  }
  route_.dispatcher.Cancel(*caller_);
}

Job Call::MakeJob(const api::Rpc& rpc, std::string request) const {
  auto owner = std::make_shared<const std::string>(std::move(request));
  const std::string_view view = *owner;
  return {&rpc, view, std::move(owner), caller_, nullptr};
}

Call::Outgoing Call::Pack(std::string message) const {
  const std::string bytes = std::move(message);
  Outgoing packed{{}, bytes.size(), Lease(route_.dispatcher.lanes().memory())};
  packed.memory.Keep(bytes.size());
  size_t first = 0;
  do {
    packed.slices.emplace_back(bytes.data() + first, std::min(kSliceBytes, bytes.size() - first));
  } while ((first += kSliceBytes) < bytes.size());
  return packed;
}

void Call::Record(std::string_view request, const absl::Status& status) const {
  route_.dispatcher.metrics().RecordCall(route_.rpc, request, status, Clock::now() - start_);
}

void Call::Read() {
  activity_.reading_since = Clock::now();
  wire_.Read(&incoming_, Await(read_));
}

void Call::Write(Outgoing message, bool is_last) {
  activity_.writing_since = Clock::now();
  activity_.writing_bytes = message.bytes;
  writing_memory_ = std::move(message.memory);
  const grpc::ByteBuffer buffer(message.slices.data(), message.slices.size());
  if (!is_last) return wire_.Write(buffer, Await(written_));
  outcome_ = absl::OkStatus();
  wire_.WriteAndFinish(buffer, {}, grpc::Status::OK, Await(written_));
}

void Call::Finish(const absl::Status& status) {
  outcome_ = status;
  if (status.ok()) return wire_.Finish(grpc::Status::OK, Await(finished_));
  // gRPC's retry policies read this, and not RetryInfo. A negative delay forbids a retry.
  if (absl::IsResourceExhausted(status)) {
    const auto delay = api::RetryDelay(status);
    context_.AddTrailingMetadata("grpc-retry-pushback-ms", std::to_string(delay ? delay->count() : -1));
  }
  wire_.Finish({static_cast<grpc::StatusCode>(status.code()), api::ErrorMessage(status),
                api::EncodeError(status)},
               Await(finished_));
}

void* Call::Await(Event& event) {
  event.call = shared_from_this();
  return &event;
}

void Call::Accepted(bool ok) {
  if (!ok) {
    ended_.call.reset();  // The server is stopping, and that event will never come.
    return;
  }
  {
    const std::lock_guard lock(mutex_);
    start_ = Clock::now();
    caller_->deadline = context_.deadline();
  }
  route_.open_calls.Add(shared_from_this());
  OnStart();
  route_.accept_next();
  Ended(true);
}

void Call::ReadDone(bool ok) {
  std::optional<std::string> request;
  if (ok) request = TakeBytes(incoming_);
  OnRead(std::move(request));
}

void Call::WriteDone(bool ok) {
  std::unique_lock lock(mutex_);
  activity_.writing_since.reset();
  const size_t bytes = std::exchange(activity_.writing_bytes, 0);
  writing_memory_ = {};
  if (!ok && !outcome_) outcome_ = absl::CancelledError("the call was cancelled");
  lock.unlock();
  OnWritten(bytes);
}

// gRPC may report the end on another thread before the start has been handled. The later one acts.
void Call::Ended(bool /*ok*/) {
  if (!has_one_end_.exchange(true)) return;
  if (context_.IsCancelled()) {
    caller_->cancelled = true;
    std::unique_lock lock(mutex_);
    if (!is_cut_off_) outcome_ = caller_->Status();
    lock.unlock();
    route_.dispatcher.Cancel(*caller_);
  }
  OnEnd();
}

}  // namespace perpetua::server
