#include "server/flags.h"

#include <algorithm>
#include <cstdlib>
#include <iostream>
#include <map>
#include <span>
#include <string>
#include <string_view>

#include "absl/flags/flag.h"
#include "absl/flags/parse.h"
#include "absl/flags/reflection.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/time/time.h"
#include "perpetua/base/status_macros.h"
#include "server/container_limits.h"

ABSL_FLAG(std::string, listen, "127.0.0.1:50051", "HOST:PORT for gRPC. Port 0 picks a free one.");
ABSL_FLAG(std::string, admin_listen, "",
          "HOST:PORT for /metrics, /healthz and /readyz over HTTP. Off unless given.");
ABSL_FLAG(int, threads, perpetua::server::UsableCpus(),
          "Solver threads. The default follows the cores and the container's CPU limit.");
ABSL_FLAG(int, memory_mb, 0,
          "The most memory for the whole server, in MiB. 0 takes the container's limit, or without "
          "one 1024 for the default cache.");
ABSL_FLAG(int, cache_mb, 256, "The most memory for cached solutions, in MiB. 0 turns it off.");
ABSL_FLAG(int, max_queue, 1024,
          "The most calls that may be waiting or running in each of the two lanes.");
ABSL_FLAG(int, max_queue_mb, 256, "The most memory for their requests, in MiB, in each lane.");
ABSL_FLAG(absl::Duration, max_work, absl::Seconds(100),
          "The most work for one request or item. It is counted in steps, not timed.");
ABSL_FLAG(std::string, tls_cert, "", "A PEM file with the certificate chain. Turns on TLS.");
ABSL_FLAG(std::string, tls_key, "", "A PEM file with the certificate's private key.");
ABSL_FLAG(std::string, tls_client_ca, "",
          "A PEM file of authorities. Clients must show a certificate that one of them signed.");
ABSL_FLAG(absl::Duration, drain_delay, absl::ZeroDuration(),
          "After SIGTERM, how long to go on taking calls while health says not to send any.");
ABSL_FLAG(absl::Duration, grace_period, absl::Seconds(30),
          "After that, how long accepted calls have to finish.");
ABSL_FLAG(std::string, log_format, "text", "text or json.");
ABSL_FLAG(std::string, log_level, "info", "debug, info, warning or error. debug logs every call.");

namespace perpetua::server {
namespace {

void PrintHelp() {
  std::map<std::string, const absl::CommandLineFlag*> flags;
  for (const auto& [name, flag] : absl::GetAllFlags()) {
    if (absl::EndsWith(flag->Filename(), "server/flags.cc")) flags.emplace(name, flag);
  }
  std::cout << "Serves prices of American options over gRPC.\n\nUsage: perpetua-server [flags]\n\n";
  for (const auto& [name, flag] : flags) {
    const std::string value = flag->DefaultValue();
    std::cout << "  --" << name << (value.empty() ? "" : " (default " + value + ")") << "\n      "
              << flag->Help() << "\n";
  }
}

// Abseil's own answer to --help lists its internal flags, and exits with a failure.
void ExitIfAskedForInformation(std::span<char*> arguments) {
  for (const std::string_view argument : arguments) {
    if (argument == "--help" || argument == "-h") {
      PrintHelp();
    } else if (argument == "--version") {
      std::cout << "perpetua-server " PERPETUA_VERSION "\n";
    } else {
      continue;
    }
    std::exit(EXIT_SUCCESS);
  }
}

absl::Status BadFlag(const absl::CommandLineFlag& flag, absl::string_view rule) {
  return absl::InvalidArgumentError(
      absl::StrCat("--", flag.Name(), " is ", flag.CurrentValue(), "; it must be ", rule));
}

template <typename T>
absl::StatusOr<T> InRange(const absl::Flag<T>& flag, T lowest, T highest) {
  const T value = absl::GetFlag(flag);
  if (value >= lowest && value <= highest) return value;
  return BadFlag(absl::GetFlagReflectionHandle(flag),
                 "from " + absl::UnparseFlag<T>(lowest) + " to " + absl::UnparseFlag<T>(highest));
}

absl::Status ReadSizes(Options& options) {
  constexpr int kMaxMegabytes = 1 << 24;
  PERPETUA_ASSIGN_OR_RETURN(options.threads, InRange(FLAGS_threads, 1, 1024));
  PERPETUA_ASSIGN_OR_RETURN(const size_t cache_mb, InRange(FLAGS_cache_mb, 0, kMaxMegabytes));
  PERPETUA_ASSIGN_OR_RETURN(options.queue.calls, InRange(FLAGS_max_queue, 1, 1'000'000));
  PERPETUA_ASSIGN_OR_RETURN(const size_t queue_mb, InRange(FLAGS_max_queue_mb, 1, kMaxMegabytes));
  size_t total = static_cast<size_t>(absl::GetFlag(FLAGS_memory_mb));
  if (total != 0) {
    PERPETUA_ASSIGN_OR_RETURN(
        total, InRange<int>(FLAGS_memory_mb, MemoryBudget::kLeast >> 20, kMaxMegabytes));
    total <<= 20;
  } else if (const std::optional<double> limit = CgroupMemoryLimit()) {
    total = std::max(static_cast<size_t>(*limit), MemoryBudget::kLeast);
  } else {
    total = MemoryBudget::TotalFor(cache_mb << 20);
  }
  options.wanted_cache_bytes = cache_mb << 20;
  options.memory = MemoryBudget::Divide(total, options.wanted_cache_bytes);
  // A full queue must leave room for streams, and for requests on their way in.
  options.queue.bytes = std::min(queue_mb << 20, options.memory.traffic / 2);
  return absl::OkStatus();
}

absl::Status ReadDurations(Options& options) {
  const absl::Duration none = absl::ZeroDuration();
  const absl::Duration day = absl::Hours(24);
  PERPETUA_ASSIGN_OR_RETURN(const auto work, InRange(FLAGS_max_work, absl::Milliseconds(1), day));
  PERPETUA_ASSIGN_OR_RETURN(const auto delay, InRange(FLAGS_drain_delay, none, day));
  PERPETUA_ASSIGN_OR_RETURN(const auto grace, InRange(FLAGS_grace_period, none, day));
  options.work_budget = absl::ToDoubleNanoseconds(work);
  options.drain_delay = absl::ToChronoMilliseconds(delay);
  options.grace_period = absl::ToChronoMilliseconds(grace);
  return absl::OkStatus();
}

absl::Status ReadTls(TlsFiles& tls) {
  tls = {absl::GetFlag(FLAGS_tls_cert), absl::GetFlag(FLAGS_tls_key),
         absl::GetFlag(FLAGS_tls_client_ca)};
  if (tls.certificate.empty() != tls.key.empty()) {
    return absl::InvalidArgumentError("--tls_cert and --tls_key must be given together");
  }
  if (tls.certificate.empty() && !tls.client_authority.empty()) {
    return absl::InvalidArgumentError("--tls_client_ca needs --tls_cert and --tls_key");
  }
  return absl::OkStatus();
}

absl::Status ReadLogging(Options& options) {
  const std::string format = absl::GetFlag(FLAGS_log_format);
  if (format != "text" && format != "json") {
    return BadFlag(absl::GetFlagReflectionHandle(FLAGS_log_format), "text or json");
  }
  options.log_format = format == "json" ? LogFormat::kJson : LogFormat::kText;
  const std::map<std::string, LogLevel> levels = {{"debug", LogLevel::kDebug},
                                                  {"info", LogLevel::kInfo},
                                                  {"warning", LogLevel::kWarning},
                                                  {"error", LogLevel::kError}};
  const auto level = levels.find(absl::GetFlag(FLAGS_log_level));
  if (level == levels.end()) {
    return BadFlag(absl::GetFlagReflectionHandle(FLAGS_log_level), "debug, info, warning or error");
  }
  options.log_level = level->second;
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<Options> ParseFlags(int argc, char** argv) {
  ExitIfAskedForInformation({argv, static_cast<size_t>(argc)});
  const std::vector<char*> rest = absl::ParseCommandLine(argc, argv);
  if (rest.size() > 1) {
    return absl::InvalidArgumentError(absl::StrCat("'", rest[1], "' is not a flag; try --help"));
  }
  Options options;
  options.listen = absl::GetFlag(FLAGS_listen);
  options.admin_listen = absl::GetFlag(FLAGS_admin_listen);
  PERPETUA_RETURN_IF_ERROR(ReadSizes(options));
  PERPETUA_RETURN_IF_ERROR(ReadDurations(options));
  PERPETUA_RETURN_IF_ERROR(ReadTls(options.tls));
  PERPETUA_RETURN_IF_ERROR(ReadLogging(options));
  return options;
}

}  // namespace perpetua::server
