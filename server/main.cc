// perpetua-server: serves until SIGTERM or SIGINT, and then stops gracefully.

#include <csignal>
#include <cstdlib>
#include <ctime>
#include <iostream>
#include <string>

#include "server/flags.h"
#include "server/log.h"
#include "server/transport/server.h"

namespace perpetua::server {
namespace {

// Blocks the stop signals, in this thread and in all that it starts, so that it can wait for them.
sigset_t BlockStopSignals() {
  sigset_t signals;
  sigemptyset(&signals);
  sigaddset(&signals, SIGTERM);
  sigaddset(&signals, SIGINT);
  pthread_sigmask(SIG_BLOCK, &signals, nullptr);
  return signals;
}

// A second signal cuts the wait short.
void Pause(std::chrono::milliseconds delay, const sigset_t& signals) {
  const timespec timeout = {delay.count() / 1000, delay.count() % 1000 * 1'000'000};
  sigtimedwait(&signals, nullptr, &timeout);
}

int Serve(const Options& options) {
  TuneAllocator(options.memory, options.threads);
  SetUpLog(options.log_format, options.log_level);
  std::signal(SIGPIPE, SIG_IGN);  // A closed log must not end the server.
  const sigset_t signals = BlockStopSignals();
  const absl::StatusOr<std::unique_ptr<Server>> started = Server::Start(options);
  if (!started.ok()) {
    const std::string message(started.status().message());
    Log(LogLevel::kError, message);
    return EXIT_FAILURE;
  }
  Server& server = **started;
  Log(LogLevel::kInfo, "started",
      {{"version", PERPETUA_VERSION},
       {"threads", std::to_string(options.threads)},
       {"memory_mb", std::to_string(options.memory.total >> 20)},
       {"cache_mb", std::to_string(options.memory.cache >> 20)}});
  if (options.memory.cache < options.wanted_cache_bytes) {
    Log(LogLevel::kWarning, "the cache is smaller than --cache_mb, to fit in the memory budget");
  }
  if (!server.admin_address().empty()) Announce("admin port at " + server.admin_address());
  Announce("listening on " + server.address());

  int signal = 0;
  sigwait(&signals, &signal);
  server.AnnounceStop();
  Log(LogLevel::kInfo, "stopping");
  Pause(options.drain_delay, signals);
  server.Stop(options.grace_period);
  Log(LogLevel::kInfo, "stopped");
  std::_Exit(EXIT_SUCCESS);  // Every call has ended, and gRPC takes two seconds to tear down.
}

}  // namespace
}  // namespace perpetua::server

int main(int argc, char** argv) {
  const auto options = perpetua::server::ParseFlags(argc, argv);
  if (options.ok()) return perpetua::server::Serve(*options);
  std::cerr << "perpetua-server: " << options.status().message() << "\n";
  return EXIT_FAILURE;
}
