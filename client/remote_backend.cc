#include <grpcpp/create_channel.h>
#include <grpcpp/impl/client_unary_call.h>
#include <grpcpp/security/credentials.h>
#include <grpcpp/support/sync_stream.h>

#include <mutex>
#include <random>
#include <regex>
#include <thread>

#include "absl/strings/match.h"
#include "absl/synchronization/mutex.h"
#include "absl/time/clock.h"
#include "client/backend.h"
#include "client/text.h"
#include "client/text_input.h"
#include "google/rpc/error_details.pb.h"
#include "google/rpc/status.pb.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

// The calls that generated stubs make, here on bytes.
using grpc::ByteBuffer;
using grpc::internal::BlockingUnaryCall;
using grpc::internal::ClientReaderWriterFactory;
using grpc::internal::RpcMethod;

constexpr absl::Duration kFirstBackoff = absl::Milliseconds(100);
constexpr absl::Duration kMaxBackoff = absl::Seconds(2);

ByteBuffer ToBuffer(const std::string& bytes) {
  const grpc::Slice slice(bytes);
  return {&slice, 1};
}

std::string FromBuffer(const ByteBuffer& buffer) {
  grpc::Slice slice;
  if (!buffer.DumpToSingleSlice(&slice).ok()) return "";
  return {slice.begin(), slice.end()};
}

// If its replica dies in the middle of an answer, a proxy resets the stream or ends it without a
// status. gRPC reports the latter as UNKNOWN, which the server never sends.
bool IsServerGone(const grpc::Status& status) {
  return status.error_code() == grpc::UNAVAILABLE || status.error_code() == grpc::UNKNOWN ||
         absl::StartsWith(status.error_message(), "Received RST_STREAM");
}

// The least time to wait before trying again, or nothing if that is of no use.
std::optional<absl::Duration> RetryDelay(const grpc::Status& status) {
  if (IsServerGone(status)) return absl::ZeroDuration();
  google::rpc::Status rich;
  if (!rich.ParseFromString(status.error_details())) return std::nullopt;
  for (const auto& detail : rich.details()) {
    if (google::rpc::RetryInfo info; detail.UnpackTo(&info)) {
      const auto& delay = info.retry_delay();
      return absl::Seconds(delay.seconds()) + absl::Nanoseconds(delay.nanos());
    }
  }
  return std::nullopt;
}

// Spreads out the retries of clients that failed together.
double Jitter() {
  std::random_device device;
  return std::uniform_real_distribution(0.5, 1.0)(device);
}

// A stream, shared with the thread that writes to it.
struct SharedStream {
  // Writes requests until the source or the call ends.
  void WriteAll(const Backend::Source& source) {
    while (true) {
      const absl::StatusOr<std::optional<std::string>> request = source();
      const std::lock_guard lock(mutex);
      if (!stream) return;
      if (!request.ok() || !request->has_value()) {
        source_status = request.status();
        stream->WritesDone();
        return;
      }
      if (!stream->Write(ToBuffer(**request))) return;
      has_sent = true;
    }
  }

  grpc::ClientContext context;
  std::mutex mutex;  // Held to write or to finish.
  std::unique_ptr<grpc::ClientReaderWriter<ByteBuffer, ByteBuffer>> stream;
  absl::Status source_status;
  bool has_sent = false;
};

class RemoteBackend : public Backend {
 public:
  RemoteBackend(Connection connection, std::shared_ptr<grpc::Channel> channel)
      : connection_(std::move(connection)), channel_(std::move(channel)) {}

  absl::StatusOr<std::string> Call(const char* path, const std::string& request,
                                   const std::string& route) override {
    const absl::Time deadline = absl::Now() + connection_.deadline;
    const ByteBuffer buffer = ToBuffer(request);
    absl::Duration backoff = kFirstBackoff;
    for (int attempt = 1;; ++attempt) {
      grpc::ClientContext context;
      Prepare(route, deadline, context);
      ByteBuffer response;
      const grpc::Status status = BlockingUnaryCall(
          channel_.get(), RpcMethod(path, RpcMethod::NORMAL_RPC), &context, buffer, &response);
      if (status.ok()) return FromBuffer(response);

      const std::optional<absl::Duration> delay = RetryDelay(status);
      if (!delay || attempt >= connection_.attempts) return Explain(status);
      const absl::Duration wait = std::max(*delay, backoff * Jitter());
      if (absl::Now() + wait >= deadline) return Explain(status);
      // With no thread of its own, the channel reconnects only while it is watched.
      const absl::Time until = absl::Now() + wait;
      channel_->WaitForConnected(absl::ToChronoTime(until));
      absl::SleepFor(until - absl::Now());
      backoff = std::min(2 * backoff, kMaxBackoff);
    }
  }

  absl::Status Stream(const char* path, Source source, const Sink& sink,
                      const std::string& route) override {
    const auto shared = std::make_shared<SharedStream>();
    Prepare(route, absl::Now() + connection_.deadline, shared->context);
    shared->stream.reset(ClientReaderWriterFactory<ByteBuffer, ByteBuffer>::Create(
        channel_.get(), RpcMethod(path, RpcMethod::BIDI_STREAMING), &shared->context));
    std::thread([shared, source = std::move(source)] { shared->WriteAll(source); }).detach();
    for (ByteBuffer result; shared->stream->Read(&result);) sink(FromBuffer(result));

    const std::lock_guard lock(shared->mutex);
    const grpc::Status status = shared->stream->Finish();
    shared->stream.reset();
    if (shared->has_sent && IsServerGone(status)) {
      return absl::UnavailableError(absl::StrCat("the server at ", connection_.server,
                                                 " stopped in the middle of the stream (",
                                                 status.error_message(), ")"));
    }
    return status.ok() ? shared->source_status : Explain(status);
  }

  int Concurrency() const override { return 8; }

 private:
  static void Prepare(const std::string& route, absl::Time deadline, grpc::ClientContext& context) {
    if (!route.empty()) context.AddMetadata("x-perpetua-model", route);
    context.set_deadline(absl::ToChronoTime(deadline));
  }

  absl::Status Explain(const grpc::Status& status) const {
    std::string message = status.error_message();
    if (status.error_code() == grpc::DEADLINE_EXCEEDED) {
      message = absl::StrCat("no answer from ", connection_.server, " within the deadline of ",
                             absl::FormatDuration(connection_.deadline));
    } else if (status.error_code() == grpc::UNAVAILABLE &&
               channel_->GetState(false) != GRPC_CHANNEL_READY) {
      const bool is_there = absl::StrContains(message, "Socket closed") ||
                            absl::StrContains(message, "andshake") ||
                            absl::StrContains(message, "Peer name");
      message = absl::StrCat("cannot reach a server at ", connection_.server, "; ",
                             is_there ? "do the TLS flags match it?" : "is it running?", " (",
                             Trim(absl::string_view(message).substr(message.rfind(": ") + 1)), ")");
    }
    return absl::Status(static_cast<absl::StatusCode>(status.error_code()), message);
  }

  Connection connection_;
  std::shared_ptr<grpc::Channel> channel_;
};

absl::StatusOr<std::string> ReadPem(const std::string& path) {
  if (path.empty()) return std::string();
  PERPETUA_ASSIGN_OR_RETURN(std::string text, ReadText(path));
  if (!absl::StrContains(text, "-----BEGIN")) return Invalid(path, " is not a PEM file");
  return text;
}

absl::StatusOr<std::shared_ptr<grpc::ChannelCredentials>> Credentials(const Connection& c) {
  if (!c.tls) return grpc::InsecureChannelCredentials();
  grpc::SslCredentialsOptions options;
  PERPETUA_ASSIGN_OR_RETURN(options.pem_root_certs, ReadPem(c.tls_ca));
  PERPETUA_ASSIGN_OR_RETURN(options.pem_cert_chain, ReadPem(c.tls_cert));
  PERPETUA_ASSIGN_OR_RETURN(options.pem_private_key, ReadPem(c.tls_key));
  return grpc::SslCredentials(options);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Backend>> MakeRemoteBackend(const Connection& connection) {
  PERPETUA_ASSIGN_OR_RETURN(const auto credentials, Credentials(connection));
  // Debian's Abseil checks for deadlock at every lock inside gRPC, which slows each call.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  // gRPC would send even these to http_proxy, whose own machine they would then name.
  const std::regex this_machine(R"((^|[:/])(localhost|127(\.\d+){3}|0\.0\.0\.0|\[::1?\])(:\d+)?$)",
                                std::regex::icase);
  if (std::regex_search(connection.server, this_machine))
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  if (!connection.tls_server_name.empty()) {
    arguments.SetSslTargetNameOverride(connection.tls_server_name);
  }
  return std::make_unique<RemoteBackend>(
      connection, grpc::CreateCustomChannel(connection.server, credentials, arguments));
}

}  // namespace perpetua::client
