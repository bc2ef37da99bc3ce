#include "client/messages.h"

#include <set>
#include <tuple>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "client/text.h"
#include "client/text_input.h"
#include "google/protobuf/struct.pb.h"
#include "google/protobuf/util/json_util.h"
#include "perpetua/base/status_macros.h"
#include "server/api/json_options.h"

namespace perpetua::client {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::Value;

absl::Status ParseWithProtobuf(absl::string_view json, Message& message) {
  message.Clear();  // Later versions of Protobuf would merge.
  const auto status =
      google::protobuf::util::JsonStringToMessage({json.data(), json.size()}, &message);
  if (status.ok()) return absl::OkStatus();
  const std::string text(status.message());
  return Invalid(absl::StripAsciiWhitespace(absl::StripPrefix(text, ": ")));
}

absl::StatusOr<Value> ParseObject(absl::string_view json) {
  if (Trim(json).empty()) return Invalid("it is empty; it must hold a JSON object");
  Value value;
  PERPETUA_RETURN_IF_ERROR(InContext("it is not valid JSON: ", ParseWithProtobuf(json, value)));
  if (!value.has_struct_value()) return Invalid("it must hold a JSON object, in braces");
  return value;
}

absl::Status CheckNames(const Value& value, const Descriptor& type, const std::string& path) {
  for (int i = 0; i < value.list_value().values_size(); ++i) {
    PERPETUA_RETURN_IF_ERROR(
        CheckNames(value.list_value().values(i), type, absl::StrCat(path, "[", i, "]")));
  }
  std::set<const FieldDescriptor*> seen;
  for (const auto& [name, member] : value.struct_value().fields()) {
    const std::string inner = absl::StrCat(path, path.empty() ? "" : ".", name);
    const FieldDescriptor* field = type.FindFieldByName(name);
    if (field == nullptr) field = type.FindFieldByCamelcaseName(name);
    if (field == nullptr) {
      return Invalid("unknown field ", inner, "; ", Suggest(name, FieldNames(type)));
    }
    if (!seen.insert(field).second) return Invalid(inner, " is given twice");
    if (field->message_type() != nullptr) {
      PERPETUA_RETURN_IF_ERROR(CheckNames(member, *field->message_type(), inner));
    }
  }
  return absl::OkStatus();
}

// Protobuf gives each number of a list its own line. This puts the list on one.
std::string JoinLists(absl::string_view json) {
  std::string joined;
  bool in_list = false;
  for (const absl::string_view line : absl::StrSplit(json, '\n', absl::SkipEmpty())) {
    const absl::string_view item = absl::StripLeadingAsciiWhitespace(line);
    in_list = in_list && !absl::StartsWith(item, "{");
    if (in_list) {
      absl::StrAppend(&joined, joined.back() == ',' ? " " : "", item);
    } else {
      absl::StrAppend(&joined, joined.empty() ? "" : "\n", line);
    }
    in_list = absl::EndsWith(item, "[") || (in_list && !absl::StartsWith(item, "]"));
  }
  return joined;
}

}  // namespace

absl::Status ParseJson(absl::string_view json, Message& message) {
  PERPETUA_ASSIGN_OR_RETURN(const Value value, ParseObject(json));
  PERPETUA_RETURN_IF_ERROR(CheckNames(value, *message.GetDescriptor(), ""));
  return ParseWithProtobuf(json, message);
}

absl::Status ReadJsonFile(const std::string& path, Message& message) {
  PERPETUA_ASSIGN_OR_RETURN(const std::string json, ReadText(path));
  return InContext(path == "-" ? "standard input: " : path + ": ", ParseJson(json, message));
}

absl::StatusOr<std::map<std::string, v1::Model>> ReadModelsFile(const std::string& path) {
  PERPETUA_ASSIGN_OR_RETURN(const std::string json, ReadText(path));
  const absl::StatusOr<Value> object = ParseObject(json);
  PERPETUA_RETURN_IF_ERROR(InContext(path + ": ", object.status()));
  std::map<std::string, v1::Model> models;
  for (const auto& [name, value] : object->struct_value().fields()) {
    PERPETUA_RETURN_IF_ERROR(
        InContext(absl::StrCat(path, ": the model ", Quote(name), ": "),
                  ParseJson(ToJson(value, JsonStyle::kOneLine), models[name])));
  }
  return models;
}

std::string ToJson(const Message& message, JsonStyle style) {
  auto options = api::JsonOptions();
  options.add_whitespace = style == JsonStyle::kIndented;
  std::string json;
  // Only an error's detail of an unknown type can fail, and what precedes it is worth printing.
  std::ignore = google::protobuf::util::MessageToJsonString(message, &json, options);
  return JoinLists(json) + '\n';
}

std::vector<std::string> FieldNames(const Descriptor& type) {
  std::vector<std::string> names(type.field_count());
  for (int i = 0; i < type.field_count(); ++i) names[i] = type.field(i)->name();
  return names;
}

}  // namespace perpetua::client
