#ifndef PERPETUA_SERVER_LOG_H_
#define PERPETUA_SERVER_LOG_H_

#include <initializer_list>
#include <string_view>
#include <utility>

// The server's log, on standard error. Whatever bytes go in, a record is one line, and in JSON one
// valid object whose values are all strings.
namespace perpetua::server {

enum class LogFormat { kText, kJson };
enum class LogLevel { kDebug, kInfo, kWarning, kError };

// Names and values. Text from a client belongs here, where it is quoted, and not in the message.
using LogFields = std::initializer_list<std::pair<std::string_view, std::string_view>>;

// Call before starting any thread.
void SetUpLog(LogFormat format, LogLevel level);

bool LogEnabled(LogLevel level);
void Log(LogLevel level, std::string_view message, LogFields fields = {});

// Logs a line that scripts wait for, as information but whatever the level.
void Announce(std::string_view message);

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_LOG_H_
