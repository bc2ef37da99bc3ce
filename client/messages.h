#ifndef PERPETUA_CLIENT_MESSAGES_H_
#define PERPETUA_CLIENT_MESSAGES_H_

#include <map>
#include <string>

#include "absl/status/statusor.h"
#include "absl/strings/string_view.h"
#include "google/protobuf/message.h"
#include "perpetua/v1/pricing.pb.h"

namespace perpetua::client {

using google::protobuf::Message;

// Reads Protobuf's JSON form. An unknown field is an error that gives its path and the likely
// spelling, and so is a field that is given twice.
absl::Status ParseJson(absl::string_view json, Message& message);
absl::Status ReadJsonFile(const std::string& path, Message& message);

// Reads a JSON object whose members are models.
absl::StatusOr<std::map<std::string, v1::Model>> ReadModelsFile(const std::string& path);

// JSON with the fields' own names, default values and every digit. It ends with a line break.
enum class JsonStyle { kIndented, kOneLine };
std::string ToJson(const Message& message, JsonStyle style);

// The names of a message's fields.
std::vector<std::string> FieldNames(const google::protobuf::Descriptor& type);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_MESSAGES_H_
