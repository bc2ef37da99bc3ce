#include "server/log.h"

#include <array>
#include <memory>
#include <string>

#include "spdlog/logger.h"
#include "spdlog/sinks/stdout_sinks.h"

namespace perpetua::server {
namespace {

struct Logger {
  LogFormat format = LogFormat::kText;
  LogLevel level = LogLevel::kInfo;
  spdlog::logger out{"perpetua", std::make_shared<spdlog::sinks::stderr_sink_mt>()};
};

// Never destroyed, as gRPC's threads may log while the process exits.
Logger& TheLogger() {
  static auto* const kLogger = new Logger;
  return *kLogger;
}

spdlog::level::level_enum ToSpdlog(LogLevel level) {
  constexpr std::array kLevels = {spdlog::level::debug, spdlog::level::info, spdlog::level::warn,
                                  spdlog::level::err};
  return kLevels[static_cast<int>(level)];
}

// Escapes as JSON does. Ids are valid UTF-8, so bytes beyond ASCII pass where `utf8` is set.
void AppendEscaped(std::string_view text, bool utf8, std::string& line) {
  constexpr std::string_view kDigits = "0123456789abcdef";
  for (const unsigned char c : text) {
    if (c == '"' || c == '\\') {
      line.append({'\\', static_cast<char>(c)});
    } else if (c < 0x20 || c == 0x7f || (c > 0x7f && !utf8)) {
      line.append({'\\', 'u', '0', '0', kDigits[c >> 4], kDigits[c & 15]});
    } else {
      line.push_back(static_cast<char>(c));
    }
  }
}

void Write(LogLevel level, std::string_view message, LogFields fields) {
  const bool json = TheLogger().format == LogFormat::kJson;
  std::string line = json ? R"("message":")" : "";
  AppendEscaped(message, false, line);
  if (json) line += '"';
  for (const auto& [name, value] : fields) {
    line.append(json ? ",\"" : " ").append(name).append(json ? "\":\"" : "=\"");
    AppendEscaped(value, name == "id", line);
    line += '"';
  }
  TheLogger().out.log(ToSpdlog(level), spdlog::string_view_t(line));
}

}  // namespace

void SetUpLog(LogFormat format, LogLevel level) {
  Logger& logger = TheLogger();
  logger.format = format;
  logger.level = level;
  logger.out.set_level(spdlog::level::debug);
  logger.out.set_pattern(format == LogFormat::kJson
                             ? R"({"time":"%Y-%m-%dT%H:%M:%S.%fZ","level":"%l",%v})"
                             : "%Y-%m-%dT%H:%M:%S.%fZ %l %v",
                         spdlog::pattern_time_type::utc);
}

bool LogEnabled(LogLevel level) { return level >= TheLogger().level; }

void Log(LogLevel level, std::string_view message, LogFields fields) {
  if (LogEnabled(level)) Write(level, message, fields);
}

void Announce(std::string_view message) { Write(LogLevel::kInfo, message, {}); }

}  // namespace perpetua::server
