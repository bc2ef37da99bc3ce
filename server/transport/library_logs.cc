#include "server/transport/library_logs.h"

#include <grpc/support/log.h>
#include <grpcpp/version_info.h>

#include <mutex>
#include <string>
#include <string_view>

#include "google/protobuf/stubs/common.h"
#include "server/log.h"

// Earlier versions have hooks of their own, and later ones log through Abseil.
#define PERPETUA_GRPC_HAS_HOOK (GRPC_CPP_VERSION_MAJOR == 1 && GRPC_CPP_VERSION_MINOR < 65)
#define PERPETUA_PROTOBUF_HAS_HOOK (GOOGLE_PROTOBUF_VERSION < 4022000)

#if PERPETUA_PROTOBUF_HAS_HOOK
#include "google/protobuf/stubs/logging.h"
#else
#include "absl/log/globals.h"
#include "absl/log/initialize.h"
#include "absl/log/log_sink.h"
#include "absl/log/log_sink_registry.h"
#include "absl/strings/match.h"
#endif

namespace perpetua::server {
namespace {

void LogFromGrpc(bool is_error, std::string_view message) {
  Log(is_error ? LogLevel::kWarning : LogLevel::kInfo, message, {{"source", "grpc"}});
}

// Protobuf complains of each string that is not UTF-8. That is the client's fault, and it is told.
void LogFromProtobuf(bool is_fatal, std::string_view message) {
  Log(is_fatal ? LogLevel::kError : LogLevel::kDebug, message);
}

#if !PERPETUA_PROTOBUF_HAS_HOOK
class AbseilSink final : public absl::LogSink {
  void Send(const absl::LogEntry& entry) override {
    if (absl::StrContains(entry.source_filename(), "google/protobuf")) {
      LogFromProtobuf(entry.log_severity() == absl::LogSeverity::kFatal, entry.text_message());
    } else {
      LogFromGrpc(entry.log_severity() >= absl::LogSeverity::kError, entry.text_message());
    }
  }
};
#endif

void SetHooks() {
#if PERPETUA_GRPC_HAS_HOOK
  gpr_set_log_function([](gpr_log_func_args* record) {
    LogFromGrpc(record->severity == GPR_LOG_SEVERITY_ERROR, record->message);
  });
#endif
#if PERPETUA_PROTOBUF_HAS_HOOK
  google::protobuf::SetLogHandler([](google::protobuf::LogLevel level, const char* /*file*/,
                                     int /*line*/, const std::string& message) {
    LogFromProtobuf(level == google::protobuf::LOGLEVEL_FATAL, message);
  });
#else
  absl::InitializeLog();
  absl::SetStderrThreshold(absl::LogSeverityAtLeast::kInfinity);
  absl::AddLogSink(new AbseilSink);  // Never destroyed, as gRPC may log while the process exits.
#endif
}

}  // namespace

void CaptureLibraryLogs() {
  static std::once_flag once;
  std::call_once(once, SetHooks);
}

}  // namespace perpetua::server
