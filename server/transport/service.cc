#include "server/transport/service.h"

#include <grpcpp/impl/codegen/server_callback_handlers.h>
#include <grpcpp/impl/service_type.h>
#include <grpcpp/server_context.h>
#include <grpcpp/support/byte_buffer.h>

#include <deque>
#include <utility>

#include "server/api/batch.h"
#include "server/api/errors.h"

namespace perpetua::server {
namespace {

using Clock = std::chrono::steady_clock;
using grpc::ByteBuffer;
using grpc::CallbackServerContext;

grpc::Status ToGrpc(const absl::Status& status) {
  if (status.ok()) return grpc::Status::OK;
  return {static_cast<grpc::StatusCode>(status.code()), api::ErrorMessage(status),
          api::EncodeError(status)};
}

// Empties the buffer, so that a request that waits is not held twice.
grpc::Slice TakeBytes(ByteBuffer& buffer) {
  grpc::Slice slice;
  if (!buffer.TrySingleSlice(&slice).ok()) buffer.DumpToSingleSlice(&slice).IgnoreError();
  buffer.Clear();
  return slice;
}

std::string_view View(const grpc::Slice& slice) {
  return {reinterpret_cast<const char*>(slice.begin()), slice.size()};
}

// A job owns a copy, as a slice may be a small part of a large buffer of the connection.
Job MakeJob(const api::Rpc& rpc, std::string_view request, std::shared_ptr<Caller> caller) {
  auto copy = std::make_shared<const std::string>(request);
  const std::string_view view = *copy;
  return {&rpc, view, std::move(copy), std::move(caller), nullptr};
}

ByteBuffer ToBuffer(std::string bytes) {
  constexpr size_t kWorthNotCopying = 4096;
  grpc::Slice slice;
  if (bytes.size() < kWorthNotCopying) {
    slice = grpc::Slice(bytes);
  } else {
    auto* owned = new std::string(std::move(bytes));
    slice = grpc::Slice(
        owned->data(), owned->size(), [](void* text) { delete static_cast<std::string*>(text); },
        owned);
  }
  return {&slice, 1};
}

// What the handlers of one RPC share.
struct Route {
  const api::Rpc& rpc;
  Dispatcher& dispatcher;
  OpenCalls& open_calls;
};

std::shared_ptr<Caller> CallerOf(const CallbackServerContext& context) {
  auto caller = std::make_shared<Caller>();
  caller->deadline = context.deadline();
  return caller;
}

void FinishUnary(const Route& route, std::string_view request, Clock::time_point start,
                 absl::StatusOr<std::string> answer, ByteBuffer& response,
                 grpc::ServerUnaryReactor& reactor) {
  route.dispatcher.metrics().RecordCall(route.rpc, request, answer.status(), Clock::now() - start);
  const grpc::Status status = ToGrpc(answer.status());
  if (answer.ok()) response = ToBuffer(*std::move(answer));
  reactor.Finish(status);
}

// A unary call that has to wait for a worker.
class QueuedCall : public grpc::ServerUnaryReactor, public OpenCall {
 public:
  QueuedCall(const Route& route, std::shared_ptr<Caller> caller)
      : route_(route), caller_(std::move(caller)) {}

  void OnCancel() override { route_.dispatcher.Cancel(*caller_); }
  void OnDone() override { route_.open_calls.Remove(this); }

 private:
  const Route route_;
  const std::shared_ptr<Caller> caller_;
};

grpc::ServerUnaryReactor* HandleUnary(const Route& route, CallbackServerContext& context,
                                      ByteBuffer& request, ByteBuffer& response) {
  const Clock::time_point start = Clock::now();
  const grpc::Slice bytes = TakeBytes(request);
  Lookup tried = route.dispatcher.TryNow(route.rpc, View(bytes));
  if (tried.answer) {
    grpc::ServerUnaryReactor* reactor = context.DefaultReactor();
    FinishUnary(route, View(bytes), start, *std::move(tried.answer), response, *reactor);
    return reactor;
  }
  const std::shared_ptr<Caller> caller = CallerOf(context);
  const auto call = std::make_shared<QueuedCall>(route, caller);
  route.open_calls.Add(call);
  Job job = MakeJob(route.rpc, View(bytes), caller);
  job.done = [route, view = job.request, start, &response,
              call](absl::StatusOr<std::string> answer) {
    FinishUnary(route, view, start, std::move(answer), response, *call);
  };
  route.dispatcher.Submit(std::move(job), std::move(tried));
  return call.get();
}

// StreamPrice. It reads only while its window has room. The window holds each request until its
// result has been written, so gRPC's flow control stops a client that does not read.
class PriceStream : public grpc::ServerBidiReactor<ByteBuffer, ByteBuffer>,
                    public OpenCall,
                    public std::enable_shared_from_this<PriceStream> {
 public:
  PriceStream(const Route& route, std::shared_ptr<Caller> caller)
      : route_(route), caller_(std::move(caller)) {}

  void Start() {
    route_.open_calls.Add(shared_from_this());
    Update([] {});
  }

  void Drain() override {
    Update([this] {
      Close(absl::UnavailableError(
          "the server is shutting down; resend the requests that have no result"));
    });
  }

  void OnReadDone(bool ok) override {
    const grpc::Slice bytes = ok ? TakeBytes(incoming_) : grpc::Slice();
    std::optional<uint64_t> sequence;
    {
      const std::lock_guard lock(mutex_);
      if (!ok) Close(absl::OkStatus());
      if (!ending_) {
        sequence = next_sequence_++;
        ++unanswered_;
        window_bytes_ += bytes.size();
      }
    }
    if (sequence) Dispatch(View(bytes), *sequence);
    Update([this] { reading_ = false; });
  }

  void OnWriteDone(bool ok) override {
    Update([&] {
      window_bytes_ -= std::exchange(writing_bytes_, 0);
      broken_ |= !ok;
    });
  }

  void OnCancel() override {
    route_.dispatcher.Cancel(*caller_);
    Update([this] { broken_ = true; });
  }

  void OnDone() override {
    const absl::Status wanted = caller_->Status();
    route_.dispatcher.metrics().RecordCall(route_.rpc, {}, wanted.ok() ? *ending_ : wanted,
                                           Clock::now() - start_);
    route_.open_calls.Remove(this);
  }

 private:
  static constexpr size_t kWindowItems = 256;
  static constexpr size_t kWindowBytes = size_t{4} << 20;

  void Dispatch(std::string_view request, uint64_t sequence) {
    Lookup tried = route_.dispatcher.TryNow(api::PriceRpc(), request);
    if (tried.answer) return Deliver(request, sequence, *tried.answer);
    Job job = MakeJob(api::PriceRpc(), request, caller_);
    job.done = [self = shared_from_this(), view = job.request,
                sequence](const absl::StatusOr<std::string>& answer) {
      self->Deliver(view, sequence, answer);
    };
    route_.dispatcher.Submit(std::move(job), std::move(tried));
  }

  void Deliver(std::string_view request, uint64_t sequence,
               const absl::StatusOr<std::string>& answer) {
    route_.dispatcher.metrics().RecordItem(route_.rpc, request, answer.status());
    std::string result = api::EncodeResult(request, sequence, answer);
    Update([&] {
      --unanswered_;
      window_bytes_ = window_bytes_ - request.size() + result.size();
      results_.push_back(std::move(result));
    });
  }

  // Makes a change under the lock, and then starts whatever has become possible. gRPC never runs a
  // reaction inside the call that starts it.
  template <typename Change>
  void Update(const Change& change) {
    const std::lock_guard lock(mutex_);
    change();
    if (finished_) return;
    if (broken_) {
      Close(absl::CancelledError("the stream was cancelled"));
      results_.clear();
    }
    if (writing_bytes_ == 0 && !results_.empty()) WriteNext();
    if (ending_) {
      finished_ = unanswered_ == 0 && writing_bytes_ == 0;
      if (finished_) Finish(ToGrpc(*ending_));
    } else if (!reading_ && unanswered_ + results_.size() < kWindowItems &&
               window_bytes_ < kWindowBytes) {
      reading_ = true;
      StartRead(&incoming_);
    }
  }

  void WriteNext() {
    writing_bytes_ = results_.front().size();
    outgoing_ = ToBuffer(std::move(results_.front()));
    results_.pop_front();
    StartWrite(&outgoing_);
  }

  void Close(const absl::Status& status) {
    if (!ending_) ending_ = status;
  }

  const Route route_;
  const std::shared_ptr<Caller> caller_;
  const Clock::time_point start_ = Clock::now();
  ByteBuffer incoming_;
  ByteBuffer outgoing_;

  std::mutex mutex_;
  uint64_t next_sequence_ = 0;
  size_t unanswered_ = 0;
  std::deque<std::string> results_;  // Ready to be written.
  size_t window_bytes_ = 0;          // Of unanswered requests and unwritten results.
  size_t writing_bytes_ = 0;         // 0 when no write is under way: a result is never empty.
  bool reading_ = false;
  bool broken_ = false;
  bool finished_ = false;
  std::optional<absl::Status> ending_;  // Set once no more requests are taken.
};

// Registers its methods as gRPC's generated code does for raw callback methods.
class Service : public grpc::Service {
 public:
  void Add(const Route& route) {
    using grpc::internal::RpcMethod;
    const bool stream = route.rpc.kind == api::Rpc::Kind::kStream;
    AddMethod(new grpc::internal::RpcServiceMethod(
        route.rpc.path, stream ? RpcMethod::BIDI_STREAMING : RpcMethod::NORMAL_RPC, nullptr));
    MarkMethodRawCallback(methods_++, stream ? StreamHandler(route) : UnaryHandler(route));
  }

 private:
  static grpc::internal::MethodHandler* UnaryHandler(const Route& route) {
    return new grpc::internal::CallbackUnaryHandler<ByteBuffer, ByteBuffer>(
        [route](CallbackServerContext* context, const ByteBuffer* request, ByteBuffer* response) {
          // The request belongs to this call alone, and gRPC does not read it again.
          return HandleUnary(route, *context, *const_cast<ByteBuffer*>(request), *response);
        });
  }

  static grpc::internal::MethodHandler* StreamHandler(const Route& route) {
    return new grpc::internal::CallbackBidiHandler<ByteBuffer, ByteBuffer>(
        [route](CallbackServerContext* context) {
          const auto stream = std::make_shared<PriceStream>(route, CallerOf(*context));
          stream->Start();
          return stream.get();
        });
  }

  int methods_ = 0;
};

}  // namespace

std::unique_ptr<grpc::Service> MakeService(const std::string& name, Dispatcher& dispatcher,
                                           OpenCalls& open_calls) {
  auto service = std::make_unique<Service>();
  for (const api::Rpc& rpc : api::AllRpcs()) {
    if (std::string_view(rpc.path).starts_with("/" + name + "/")) {
      service->Add({rpc, dispatcher, open_calls});
    }
  }
  return service;
}

}  // namespace perpetua::server
