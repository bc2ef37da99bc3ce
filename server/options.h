#ifndef PERPETUA_SERVER_OPTIONS_H_
#define PERPETUA_SERVER_OPTIONS_H_

#include <chrono>
#include <cstddef>
#include <string>

#include "server/log.h"

namespace perpetua::server {

struct TlsFiles {
  std::string certificate;  // Empty for plain text.
  std::string key;
  std::string client_authority;  // Empty unless clients must show a certificate.
};

// The most calls, and bytes of their requests, that a queue holds.
struct QueueLimits {
  size_t calls = 1024;
  size_t bytes = size_t{256} << 20;
};

// The server's settings. flags.cc describes each.
struct Options {
  std::string listen = "127.0.0.1:50051";
  std::string admin_listen;
  int threads = 1;
  size_t cache_bytes = size_t{256} << 20;
  QueueLimits queue;
  double work_budget = 1e11;
  TlsFiles tls;
  std::chrono::milliseconds drain_delay{0};
  std::chrono::milliseconds grace_period{30'000};
  LogFormat log_format = LogFormat::kText;
  LogLevel log_level = LogLevel::kInfo;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_OPTIONS_H_
