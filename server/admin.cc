#include "server/admin.h"

#include <civetweb.h>

#include <array>
#include <string_view>
#include <utility>

namespace perpetua::server {
namespace {

int Reply(mg_connection* connection, int code, const std::string& body) {
  mg_printf(connection,
            "HTTP/1.1 %d %s\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\n"
            "Content-Length: %zu\r\nConnection: close\r\n\r\n",
            code, mg_get_response_code_text(connection, code), body.size());
  if (std::string_view(mg_get_request_info(connection)->request_method) != "HEAD") {
    mg_write(connection, body.data(), body.size());
  }
  return code;
}

}  // namespace

AdminServer::AdminServer(Sources sources) : sources_(std::move(sources)) { mg_init_library(0); }

AdminServer::~AdminServer() {
  if (context_ != nullptr) mg_stop(context_);
  mg_exit_library();
}

absl::StatusOr<std::unique_ptr<AdminServer>> AdminServer::Start(const ListenAddress& address,
                                                                Sources sources) {
  std::unique_ptr<AdminServer> server(new AdminServer(std::move(sources)));
  const std::string port = address.numeric + ":" + std::to_string(address.port);
  // A short timeout keeps idle connections from holding the threads that probes need.
  auto options = std::to_array<const char*>(
      {"listening_ports", port.c_str(), "num_threads", "8", "request_timeout_ms", "2000", nullptr});
  mg_callbacks callbacks{};
  callbacks.begin_request = &Handle;
  server->context_ = mg_start(&callbacks, server.get(), options.data());
  if (server->context_ != nullptr) return server;
  return absl::UnavailableError("cannot listen at --admin_listen " + port);
}

int AdminServer::port() const {
  mg_server_port bound{};
  mg_get_server_ports(context_, 1, &bound);
  return bound.port;
}

int AdminServer::Handle(mg_connection* connection) {
  const mg_request_info& request = *mg_get_request_info(connection);
  const Sources& sources = static_cast<const AdminServer*>(request.user_data)->sources_;
  const std::string_view method = request.request_method;
  const std::string_view path = request.local_uri == nullptr ? "" : request.local_uri;
  if (method != "GET" && method != "HEAD") return Reply(connection, 405, "use GET\n");
  if (path == "/metrics") return Reply(connection, 200, sources.metrics());
  if (path == "/healthz") return Reply(connection, 200, "ok\n");
  if (path != "/readyz") return Reply(connection, 404, "try /metrics, /healthz or /readyz\n");
  return sources.ready() ? Reply(connection, 200, "ready\n")
                         : Reply(connection, 503, "not ready\n");
}

}  // namespace perpetua::server
