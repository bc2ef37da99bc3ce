#ifndef PERPETUA_SERVER_API_STRICT_PARSE_H_
#define PERPETUA_SERVER_API_STRICT_PARSE_H_

#include <cstddef>
#include <string_view>

#include "absl/status/status.h"
#include "perpetua/model/field.h"

namespace google::protobuf {
class Message;
}  // namespace google::protobuf

// Parsing can take a hundred times a message's size in memory, so a request is checked against the
// limits first.
namespace perpetua::api {

inline constexpr size_t kMaxIdBytes = 256;

// Parses `bytes` into `message`. An unknown field or enum value at any depth, a list or an id over
// its limit, and malformed bytes are INVALID_ARGUMENT.
absl::Status ParseStrictly(std::string_view bytes, google::protobuf::Message& message,
                           const Field& field = Field());

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_STRICT_PARSE_H_
