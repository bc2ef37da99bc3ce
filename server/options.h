#ifndef PERPETUA_SERVER_OPTIONS_H_
#define PERPETUA_SERVER_OPTIONS_H_

#include <chrono>
#include <cstddef>
#include <string>

#include "server/log.h"
#include "server/memory/budget.h"

namespace perpetua::server {

struct TlsFiles {
  std::string certificate;  // Empty for plain text.
  std::string key;
  std::string client_authority;  // Empty unless clients must show a certificate.
};

// The most calls, and bytes of their requests, that a queue holds.
struct QueueLimits {
  size_t calls = 0;
  size_t bytes = 0;
};

// The server's settings. flags.cc describes each, and holds its default.
struct Options {
  std::string listen;
  std::string admin_listen;
  int threads = 1;
  MemoryBudget memory;
  size_t wanted_cache_bytes = 0;  // It may be more than the budget allows.
  QueueLimits queue;
  double work_budget = 0;
  TlsFiles tls;
  std::chrono::milliseconds drain_delay{0};
  std::chrono::milliseconds grace_period{0};
  LogFormat log_format = LogFormat::kText;
  LogLevel log_level = LogLevel::kInfo;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_OPTIONS_H_
