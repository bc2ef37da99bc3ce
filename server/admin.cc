#include "server/admin.h"

#include <microhttpd.h>

#include <string_view>
#include <utility>

namespace perpetua::server {
namespace {

// Idle connections are closed, so that they cannot use up those that probes need.
constexpr unsigned kIdleSeconds = 2;

MHD_Result Reply(MHD_Connection* connection, unsigned code, std::string body) {
  MHD_Response* response =
      MHD_create_response_from_buffer(body.size(), body.data(), MHD_RESPMEM_MUST_COPY);
  MHD_add_response_header(response, MHD_HTTP_HEADER_CONTENT_TYPE,
                          "text/plain; version=0.0.4; charset=utf-8");
  MHD_add_response_header(response, MHD_HTTP_HEADER_CONNECTION, "close");
  const MHD_Result result = MHD_queue_response(connection, code, response);
  MHD_destroy_response(response);
  return result;
}

MHD_Result Handle(void* own, MHD_Connection* connection, const char* url, const char* verb,
                  const char* /*version*/, const char* /*upload*/, size_t* /*upload_size*/,
                  void** /*state*/) {
  const auto& sources = *static_cast<const AdminServer::Sources*>(own);
  const std::string_view method = verb;
  const std::string_view path = url;
  if (method != "GET" && method != "HEAD")
    return Reply(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "use GET\n");
  if (path == "/metrics") return Reply(connection, MHD_HTTP_OK, sources.metrics());
  if (path == "/healthz") return Reply(connection, MHD_HTTP_OK, "ok\n");
  if (path != "/readyz")
    return Reply(connection, MHD_HTTP_NOT_FOUND, "try /metrics, /healthz or /readyz\n");
  return sources.ready() ? Reply(connection, MHD_HTTP_OK, "ready\n")
                         : Reply(connection, MHD_HTTP_SERVICE_UNAVAILABLE, "not ready\n");
}

}  // namespace

AdminServer::AdminServer(Sources sources) : sources_(std::move(sources)) {}

AdminServer::~AdminServer() {
  if (daemon_ != nullptr) MHD_stop_daemon(daemon_);
}

absl::StatusOr<std::unique_ptr<AdminServer>> AdminServer::Start(const ListenAddress& address,
                                                                Sources sources) {
  std::unique_ptr<AdminServer> server(new AdminServer(std::move(sources)));
  unsigned flags = MHD_USE_AUTO_INTERNAL_THREAD | MHD_USE_ITC;
  if (address.socket.ss_family == AF_INET6) flags |= MHD_USE_IPv6;
  server->daemon_ = MHD_start_daemon(flags, address.port, nullptr, nullptr, &Handle,
                                     &server->sources_, MHD_OPTION_SOCK_ADDR, &address.socket,
                                     MHD_OPTION_CONNECTION_TIMEOUT, kIdleSeconds, MHD_OPTION_END);
  if (server->daemon_ != nullptr) return server;
  return absl::UnavailableError("cannot listen at --admin_listen " + address.host + ":" +
                                std::to_string(address.port));
}

int AdminServer::port() const {
  return MHD_get_daemon_info(daemon_, MHD_DAEMON_INFO_BIND_PORT)->port;
}

}  // namespace perpetua::server
