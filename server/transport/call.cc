#include "server/transport/call.h"

#include <grpc/slice_buffer.h>
#include <grpcpp/support/time.h>

#include <algorithm>
#include <cstdlib>
#include <utility>

#include "server/api/errors.h"
#include "server/log.h"

namespace perpetua::server {
namespace {

// A stalled connection keeps the slice that it was sending, even after the call has been cut off.
constexpr size_t kSliceBytes = size_t{256} << 10;

// gRPC refuses an operation only if its own rules are broken, and the call could then never end.
void RequireOk(grpc_call_error error) {
  if (error == GRPC_CALL_OK) return;
  Log(LogLevel::kError, grpc_call_error_to_string(error), {{"source", "grpc"}});
  std::abort();
}

// Empties the slices as it goes, so that a large request is not held twice.
std::string TakeBytes(grpc_slice_buffer& slices) {
  std::string bytes;
  bytes.reserve(slices.length);
  while (slices.count > 0) {
    const grpc_slice slice = grpc_slice_buffer_take_first(&slices);
    bytes.append(reinterpret_cast<const char*>(GRPC_SLICE_START_PTR(slice)),
                 GRPC_SLICE_LENGTH(slice));
    grpc_slice_unref(slice);
  }
  return bytes;
}

grpc_slice SliceOf(std::string_view bytes) {
  return grpc_slice_from_copied_buffer(bytes.data(), bytes.size());
}

grpc_op Operation(grpc_op_type type) {
  grpc_op operation{};
  operation.op = type;
  return operation;
}

}  // namespace

Call::Call(const Route& route) : route_(route) {
  caller_->is_stream = activity_.is_stream = route.rpc.kind == api::Rpc::Kind::kStream;
}

Call::~Call() {
  grpc_metadata_array_destroy(&headers_);
  if (call_ == nullptr) return;
  grpc_call_unref(call_);
  grpc_slice_unref(error_message_);
  for (const grpc_metadata& trailer : trailers_) grpc_slice_unref(trailer.value);
  route_.open_calls.Remove(this);
}

void Call::Accept(grpc_server* server, void* method, grpc_completion_queue* queue) {
  RequireOk(grpc_server_request_registered_call(server, method, &call_, &deadline_, &headers_,
                                                nullptr, queue, queue, Await(accepted_)));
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

bool Call::AbortIfStill(const Activity& seen, const absl::Status& status) {
  {
    const std::lock_guard lock(mutex_);
    if (activity_ != seen) return false;
    if (is_writing()) {
      // A status would wait behind the message. This goes ahead of it, but cannot carry details.
      grpc_call_cancel_with_status(call_, GRPC_STATUS_UNAVAILABLE,
                                   api::ErrorMessage(status).c_str(), nullptr);
      if (!outcome_) outcome_ = status;
    } else if (!outcome_) {
      Finish(status);
    }
    is_cut_off_ = true;
  }
  route_.dispatcher.Cancel(*caller_);
  return true;
}

Job Call::MakeJob(const api::Rpc& rpc, std::string request) const {
  auto owner = std::make_shared<const std::string>(std::move(request));
  const std::string_view view = *owner;
  return {&rpc, view, std::move(owner), caller_, nullptr};
}

Call::Outgoing Call::Pack(std::string message) const {
  const std::string bytes = std::move(message);
  Outgoing packed{Buffer(grpc_raw_byte_buffer_create(nullptr, 0)), bytes.size(),
                  Lease(route_.dispatcher.lanes().memory())};
  packed.memory.Keep(bytes.size());
  for (size_t first = 0; first < bytes.size(); first += kSliceBytes) {
    grpc_slice_buffer_add(&packed.buffer->data.raw.slice_buffer,
                          SliceOf(std::string_view{bytes}.substr(first, kSliceBytes)));
  }
  return packed;
}

void Call::Record(std::string_view request, const absl::Status& status) const {
  route_.dispatcher.metrics().RecordCall(route_.rpc, request, status, Clock::now() - start_);
}

void Call::WatchForEnd() {
  if (!is_watching_) StartBatch(std::array{EndOperation()}, ended_);
}

void Call::Read(bool has_permit) {
  activity_.has_permit = has_permit;
  activity_.reading_since = Clock::now();
  grpc_op operation = Operation(GRPC_OP_RECV_MESSAGE);
  operation.data.recv_message.recv_message = &incoming_;
  StartBatch({&operation, 1}, read_);
}

void Call::Write(Outgoing message, bool is_last) {
  activity_.writing_since = Clock::now();
  activity_.writing_bytes = message.bytes;
  outgoing_ = std::move(message);
  if (is_last) outcome_ = absl::OkStatus();
  Send(outgoing_.buffer.get(), is_last ? &*outcome_ : nullptr, written_);
}

void Call::Finish(const absl::Status& status) {
  outcome_ = status;
  Send(nullptr, &status, finished_);
}

void* Call::Await(Event& event) {
  event.call = shared_from_this();
  return static_cast<grpc::internal::CompletionQueueTag*>(&event);
}

void Call::StartBatch(std::span<const grpc_op> operations, Event& event) {
  RequireOk(
      grpc_call_start_batch(call_, operations.data(), operations.size(), Await(event), nullptr));
}

void Call::Send(grpc_byte_buffer* message, const absl::Status* status, Event& event) {
  std::array<grpc_op, 4> operations;
  size_t count = 0;
  if (!std::exchange(has_sent_headers_, true))
    operations[count++] = Operation(GRPC_OP_SEND_INITIAL_METADATA);
  if (message != nullptr) {
    operations[count] = Operation(GRPC_OP_SEND_MESSAGE);
    operations[count++].data.send_message.send_message = message;
  }
  if (status != nullptr) {
    operations[count++] = StatusOperation(*status);
    if (!is_watching_) operations[count++] = EndOperation();
  }
  StartBatch({operations.data(), count}, event);
}

grpc_op Call::StatusOperation(const absl::Status& status) {
  grpc_op operation = Operation(GRPC_OP_SEND_STATUS_FROM_SERVER);
  if (status.ok()) return operation;
  auto& sent = operation.data.send_status_from_server;
  const auto add_trailer = [&](const char* name, const std::string& value) {
    grpc_metadata& trailer = trailers_.at(sent.trailing_metadata_count++);
    trailer.key = grpc_slice_from_static_string(name);
    trailer.value = SliceOf(value);
  };
  add_trailer("grpc-status-details-bin", api::EncodeError(status));
  // gRPC's retry policies read this, and not RetryInfo. A negative delay forbids a retry.
  if (absl::IsResourceExhausted(status)) {
    const auto delay = api::RetryDelay(status);
    add_trailer("grpc-retry-pushback-ms", std::to_string(delay ? delay->count() : -1));
  }
  error_message_ = SliceOf(api::ErrorMessage(status));
  sent.status = static_cast<grpc_status_code>(status.code());
  sent.status_details = &error_message_;
  sent.trailing_metadata = trailers_.data();
  return operation;
}

grpc_op Call::EndOperation() {
  is_watching_ = true;
  grpc_op operation = Operation(GRPC_OP_RECV_CLOSE_ON_SERVER);
  operation.data.recv_close_on_server.cancelled = &was_cancelled_;
  return operation;
}

void Call::Accepted(bool ok) {
  if (!ok) return;  // The server is stopping.
  start_ = Clock::now();
  caller_->deadline = grpc::Timespec2Timepoint(deadline_);
  route_.open_calls.Add(shared_from_this());
  OnStart();
  route_.accept_next();
}

void Call::ReadDone(bool ok) {
  const Buffer incoming(std::exchange(incoming_, nullptr));
  OnRead(ok && incoming ? std::optional(TakeBytes(incoming->data.raw.slice_buffer)) : std::nullopt);
}

void Call::WriteDone(bool ok) {
  std::unique_lock lock(mutex_);
  activity_.writing_since.reset();
  const size_t bytes = std::exchange(outgoing_, {}).bytes;
  if (!ok && !outcome_) outcome_ = absl::CancelledError("the call was cancelled");
  lock.unlock();
  OnWritten(bytes);
}

void Call::Ended(bool ok) {
  if (!ok || was_cancelled_ != 0) {
    caller_->cancelled = true;
    std::unique_lock lock(mutex_);
    if (!is_cut_off_) outcome_ = caller_->Status();
    lock.unlock();
    route_.dispatcher.Cancel(*caller_);
  }
  OnEnd();
}

}  // namespace perpetua::server
