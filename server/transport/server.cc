#include "server/transport/server.h"

#include <grpcpp/ext/proto_server_reflection_plugin.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server_builder.h>
#include <pthread.h>

#include <algorithm>
#include <array>
#include <future>
#include <thread>
#include <utility>
#include <vector>

#include "absl/synchronization/mutex.h"
#include "perpetua/base/status_macros.h"
#include "server/address.h"
#include "server/admin.h"
#include "server/log.h"
#include "server/transport/health.h"
#include "server/transport/library_logs.h"
#include "server/transport/service.h"
#include "server/transport/tls.h"

namespace perpetua::server {
namespace {

using std::chrono::milliseconds;

constexpr std::array kHealthRpcs = {
    api::Rpc{Health::kCheck, api::Rpc::Kind::kUncached, nullptr, nullptr, nullptr},
    api::Rpc{Health::kWatch, api::Rpc::Kind::kUncached, nullptr, nullptr, nullptr}};

void Configure(const Options& options, grpc::ServerBuilder& builder) {
  builder.SetMaxReceiveMessageSize(api::kMaxRequestBytes);
  // A last resort, for reflection, which the warden does not see. Past it gRPC resets
  // calls at random and with no RetryInfo, so it must stay well above where the warden acts.
  builder.SetResourceQuota(
      grpc::ResourceQuota().Resize(options.memory.traffic + options.memory.work));
  // The probe would let each call send megabytes that nobody has asked to read.
  builder.AddChannelArgument(GRPC_ARG_HTTP2_BDP_PROBE, 0);
  // gRPC inflates a message in full before it checks the size.
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_DEFLATE, false);
  builder.SetCompressionAlgorithmSupportStatus(GRPC_COMPRESS_GZIP, false);
  // Every call would pay for these, and none uses them.
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_COMPRESSION, 0);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_PER_MESSAGE_DECOMPRESSION, 0);
  builder.AddChannelArgument(GRPC_ARG_ENABLE_CHANNELZ, 0);
  builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
  // Find clients that have vanished, and let clients check on the server.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, 60'000);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MIN_RECV_PING_INTERVAL_WITHOUT_DATA_MS, 5'000);
}

void HandleEvents(grpc::ServerCompletionQueue& queue) {
  pthread_setname_np(pthread_self(), "network");
  void* tag = nullptr;
  for (bool ok = false; queue.Next(&tag, &ok);) Call::Proceed(tag, ok);
}

}  // namespace

struct Server::State {
  explicit State(const Options& options)
      : dispatcher(options), warden(options.memory, dispatcher, open_calls) {}

  ~State() {
    if (queue) queue->Shutdown();
  }

  absl::Status StartAdmin(const std::string& listen) {
    PERPETUA_ASSIGN_OR_RETURN(const auto where, ResolveFreeAddress(listen, "--admin_listen"));
    PERPETUA_ASSIGN_OR_RETURN(
        admin, AdminServer::Start(where, {.metrics = [this] { return dispatcher.RenderMetrics(); },
                                          .ready = [this] { return health.is_serving.load(); }}));
    admin_address = where.host + ":" + std::to_string(admin->port());
    return absl::OkStatus();
  }

  void AddServices() {
    const auto make_call = [](const Route& route) {
      return route.rpc.kind == api::Rpc::Kind::kStream ? MakePriceStream(route)
                                                       : MakeUnaryCall(route);
    };
    for (const std::string& name : health.services) {
      Service& service = *services.emplace_back(std::make_unique<Service>(make_call));
      for (const api::Rpc& rpc : api::AllRpcs()) {
        if (std::string_view(rpc.path).starts_with("/" + name + "/"))
          service.Add({rpc, dispatcher, open_calls, warden});
      }
    }
    Service& service = *services.emplace_back(std::make_unique<Service>(
        [this](const Route& route) { return MakeHealthCall(route, health); }));
    for (const api::Rpc& rpc : kHealthRpcs) service.Add({rpc, dispatcher, open_calls, warden});
  }

  absl::Status StartGrpc(const Options& options) {
    PERPETUA_ASSIGN_OR_RETURN(const auto where, ResolveFreeAddress(options.listen, "--listen"));
    if (options.tls.certificate.empty()) {
      credentials = grpc::InsecureServerCredentials();
    } else {
      PERPETUA_ASSIGN_OR_RETURN(credentials, MakeTlsCredentials(options.tls));
    }
    grpc::ServerBuilder builder;
    Configure(options, builder);
    int port = 0;
    builder.AddListeningPort(where.host + ":" + std::to_string(where.port), credentials, &port);
    AddServices();
    for (const auto& service : services) builder.RegisterService(service.get());
    queue = builder.AddCompletionQueue();
    server = builder.BuildAndStart();
    if (server == nullptr) {
      return absl::UnavailableError("cannot listen at --listen " + options.listen);
    }
    // A second thread goes on while one copies a large message.
    const int threads = std::clamp(options.threads / 2, 2, 16);
    for (const auto& service : services) service->Open(server->c_server(), queue->cq(), threads);
    for (int i = 0; i < threads; ++i) network_threads.emplace_back(&HandleEvents, std::ref(*queue));
    address = where.host + ":" + std::to_string(port);
    if (options.tls.certificate.empty() && !where.loopback) {
      Log(LogLevel::kWarning,
          "serving plain text beyond loopback, where anyone on the network can call and read; "
          "give --tls_cert and --tls_key");
    }
    return absl::OkStatus();
  }

  OpenCalls open_calls;
  Dispatcher dispatcher;
  Warden warden;
  Health health{{"perpetua.v1.PricingService", "perpetua.v1.AnalyticsService"}};
  std::string address;
  std::string admin_address;
  std::unique_ptr<AdminServer> admin;
  std::shared_ptr<grpc::ServerCredentials> credentials;
  std::vector<std::unique_ptr<Service>> services;
  std::unique_ptr<grpc::ServerCompletionQueue> queue;
  std::unique_ptr<grpc::Server> server;
  std::vector<std::jthread> network_threads;
};

Server::Server(std::unique_ptr<State> state) : state_(std::move(state)) {}

Server::~Server() = default;

absl::StatusOr<std::unique_ptr<Server>> Server::Start(const Options& options) {
  // Debian builds Abseil with a debugging check on every lock, which slows gRPC.
  absl::SetMutexDeadlockDetectionMode(absl::OnDeadlockCycle::kIgnore);
  CaptureLibraryLogs();
  grpc::reflection::InitProtoReflectionServerBuilderPlugin();
  auto state = std::make_unique<State>(options);
  if (!options.admin_listen.empty()) {
    PERPETUA_RETURN_IF_ERROR(state->StartAdmin(options.admin_listen));
  }
  PERPETUA_RETURN_IF_ERROR(state->StartGrpc(options));
  state->health.is_serving = true;
  return std::unique_ptr<Server>(new Server(std::move(state)));
}

const std::string& Server::address() const { return state_->address; }

const std::string& Server::admin_address() const { return state_->admin_address; }

void Server::AnnounceStop() {
  state_->health.is_serving = false;
  for (const auto& call : state_->open_calls.All()) call->AnnounceStop();
}

void Server::Stop(milliseconds grace_period) {
  constexpr milliseconds kTimeToFlush(1000);
  const auto deadline = std::chrono::system_clock::now() + grace_period;
  grpc::Server& server = *state_->server;
  std::future<void> stopped = std::async(std::launch::async, [&] { server.Shutdown(deadline); });
  state_->open_calls.Drain();
  state_->open_calls.WaitUntilNone(deadline);
  // Reflection streams never end by themselves, and are not worth waiting for.
  if (stopped.wait_for(kTimeToFlush) == std::future_status::timeout) {
    grpc_server_cancel_all_calls(server.c_server());
  }
  stopped.wait();
}

}  // namespace perpetua::server
