#include "tests/server/connection.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/impl/codegen/client_unary_call.h>
#include <grpcpp/support/sync_stream.h>

#include <utility>

#include "absl/synchronization/mutex.h"

namespace perpetua::test {
namespace {

using grpc::ByteBuffer;
using grpc::internal::RpcMethod;

std::string PathOf(std::string_view method) {
  return (method.starts_with('/') ? "" : "/perpetua.v1.") + std::string(method);
}

ByteBuffer ToBuffer(std::string_view bytes) {
  const grpc::Slice slice(bytes.data(), bytes.size());
  return {&slice, 1};
}

std::string FromBuffer(const ByteBuffer& buffer) {
  grpc::Slice slice;
  buffer.DumpToSingleSlice(&slice).IgnoreError();
  return {slice.begin(), slice.end()};
}

absl::Status ToAbsl(const grpc::Status& status) {
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

Reply ToReply(const grpc::Status& status, const ByteBuffer& response,
              const grpc::ClientContext& context) {
  Reply reply{ToAbsl(status), status.error_details(), FromBuffer(response)};
  for (const auto& [name, value] : context.GetServerTrailingMetadata()) {
    if (name == "grpc-retry-pushback-ms") reply.pushback.assign(value.begin(), value.end());
  }
  return reply;
}

class AsyncCall : public PendingCall {
 public:
  AsyncCall(grpc::GenericStub& stub, std::string path, std::string_view request,
            std::chrono::milliseconds timeout)
      : path_(std::move(path)), request_(ToBuffer(request)) {
    context_.set_deadline(std::chrono::system_clock::now() + timeout);
    const auto promise = std::make_shared<std::promise<grpc::Status>>();
    status_ = promise->get_future();
    stub.UnaryCall(&context_, path_, {}, &request_, &response_,
                   [promise](const grpc::Status& status) { promise->set_value(status); });
  }

  ~AsyncCall() override {
    context_.TryCancel();
    status_.wait();
  }

  bool Done() const override {
    return status_.wait_for(std::chrono::seconds(0)) == std::future_status::ready;
  }
  Reply Wait() override { return ToReply(status_.get(), response_, context_); }
  void Cancel() override { context_.TryCancel(); }

 private:
  const std::string path_;
  const ByteBuffer request_;
  ByteBuffer response_;
  grpc::ClientContext context_;
  std::shared_future<grpc::Status> status_;
};

class SyncStream : public Stream {
 public:
  SyncStream(grpc::Channel& channel, std::string path) : path_(std::move(path)) {
    context_.set_deadline(std::chrono::system_clock::now() + kPatience);
    stream_.reset(grpc::internal::ClientReaderWriterFactory<ByteBuffer, ByteBuffer>::Create(
        &channel, {path_.c_str(), RpcMethod::BIDI_STREAMING}, &context_));
  }

  ~SyncStream() override { context_.TryCancel(); }

  bool Write(std::string_view request) override { return stream_->Write(ToBuffer(request)); }
  void CloseWrites() override { stream_->WritesDone(); }
  std::optional<std::string> Read() override {
    ByteBuffer message;
    return stream_->Read(&message) ? std::optional(FromBuffer(message)) : std::nullopt;
  }
  absl::Status Finish() override { return ToAbsl(stream_->Finish()); }
  void Cancel() override { context_.TryCancel(); }

 private:
  const std::string path_;
  grpc::ClientContext context_;
  std::unique_ptr<grpc::ClientReaderWriter<ByteBuffer, ByteBuffer>> stream_;
};

std::shared_ptr<grpc::Channel> Connect(const std::string& address, const ClientTls& tls) {
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);  // As in the server.
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  const auto credentials = tls.authority.empty()
                               ? grpc::InsecureChannelCredentials()
                               : grpc::SslCredentials({tls.authority, tls.key, tls.certificate});
  return grpc::CreateCustomChannel("ipv4:" + address, credentials, arguments);
}

}  // namespace

struct Connection::State {
  std::shared_ptr<grpc::Channel> channel;
  grpc::GenericStub stub{channel};
};

Connection::Connection(const std::string& address, const ClientTls& tls)
    : state_(new State{Connect(address, tls)}) {}

Connection::~Connection() = default;

Reply Connection::Call(std::string_view method, std::string_view request,
                       std::chrono::milliseconds timeout) const {
  const std::string path = PathOf(method);
  grpc::ClientContext context;
  context.set_deadline(std::chrono::system_clock::now() + timeout);
  ByteBuffer response;
  const grpc::Status status = grpc::internal::BlockingUnaryCall<ByteBuffer, ByteBuffer>(
      state_->channel.get(), {path.c_str(), RpcMethod::NORMAL_RPC}, &context, ToBuffer(request),
      &response);
  return ToReply(status, response, context);
}

std::unique_ptr<PendingCall> Connection::Start(std::string_view method, std::string_view request,
                                               std::chrono::milliseconds timeout) const {
  return std::make_unique<AsyncCall>(state_->stub, PathOf(method), request, timeout);
}

std::unique_ptr<Stream> Connection::Open(std::string_view method) const {
  return std::make_unique<SyncStream>(*state_->channel, PathOf(method));
}

}  // namespace perpetua::test
