#include "server/api/strict_parse.h"

#include <array>
#include <utility>

#include "absl/container/inlined_vector.h"
#include "google/protobuf/descriptor.h"
#include "google/protobuf/message.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/model/field.h"
#include "perpetua/model/limits.h"
#include "server/api/errors.h"
#include "server/api/wire.h"

namespace perpetua::api {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;

// Far above what any valid request holds. It stops one that evades a list's limit by repeating the
// enclosing field, as Protobuf merges the repeats.
constexpr int kMaxNestedMessages = 4096;

// The most entries that a list may have.
size_t LimitOf(const FieldDescriptor& field) {
  static constexpr auto kLimits = std::to_array<std::pair<std::string_view, size_t>>({
      {"regimes", kMaxRegimes},
      {"levels", kMaxRegimes},
      {"regime_weights", kMaxRegimes},
      {"generator", kMaxRegimes * kMaxRegimes},
      {"initial", kMaxStates},
      {"subgenerator", kMaxStates * kMaxStates},
      {"returns", kMaxTableEntries},
      {"sizes", kMaxTableEntries},
      {"probabilities", kMaxTableEntries},
      {"intensities", kMaxTableEntries},
      {"assets", kMaxAssets},
      {"parameters", kMaxFitParameters},
      {"paths", kMaxTableEntries},
      {"dividends", kMaxDates},
      {"exercise_times", kMaxDates},
      {"region_times", kMaxDates},
      {"rule", kMaxRuleRegions},
  });
  if (field.containing_type()->name() == "TableDiscount") return kMaxTableEntries;
  if (field.containing_type()->name() == "TermCurve") return kMaxDates;
  for (const auto& [name, limit] : kLimits) {
    if (name == field.name()) return limit;
  }
  return kMaxPoints;
}

// Protobuf would set aside a field of the wrong wire type as unknown.
bool HasRightType(const FieldDescriptor& field, WireType type) {
  switch (field.type()) {
    case FieldDescriptor::TYPE_DOUBLE:
      return type == WireType::kFixed64 || (type == WireType::kBytes && field.is_repeated());
    case FieldDescriptor::TYPE_MESSAGE:
    case FieldDescriptor::TYPE_STRING:
      return type == WireType::kBytes;
    default:
      return type == WireType::kVarint;
  }
}

absl::Status CheckValue(const FieldDescriptor& field, const WireReader& reader, const Field& path) {
  if (!HasRightType(field, reader.type())) {
    return path.Error(std::string("is not encoded as its type, ").append(field.type_name()));
  }
  if (field.type() == FieldDescriptor::TYPE_STRING && reader.payload().size() > kMaxIdBytes) {
    return path.Error("has " + std::to_string(reader.payload().size()) + " bytes; the limit is " +
                      std::to_string(kMaxIdBytes));
  }
  if (field.type() == FieldDescriptor::TYPE_ENUM &&
      field.enum_type()->FindValueByNumber(static_cast<int>(reader.varint())) == nullptr) {
    return path.Error(static_cast<int>(reader.varint()), "be a value that this server knows");
  }
  return absl::OkStatus();
}

// Checks a message's own fields, and tells whether any of them is a message.
absl::Status CheckFields(std::string_view bytes, const Descriptor& type, const Field& path,
                         bool& has_messages) {
  absl::InlinedVector<uint32_t, 16> entries(type.field_count());
  WireReader reader(bytes);
  while (reader.Next()) {
    const FieldDescriptor* field = type.FindFieldByNumber(reader.number());
    if (field == nullptr) return UnknownFieldError(path, reader.number());
    PERPETUA_RETURN_IF_ERROR(CheckValue(*field, reader, path[field->name()]));
    has_messages |= field->type() == FieldDescriptor::TYPE_MESSAGE;
    if (!field->is_repeated()) continue;
    const bool numbers = field->type() == FieldDescriptor::TYPE_DOUBLE;
    entries[field->index()] += numbers ? reader.payload().size() / sizeof(double) : 1;
  }
  if (reader.malformed()) return MalformedError(path);
  for (int i = 0; i < type.field_count(); ++i) {
    if (entries[i] <= kMaxRegimes) continue;  // The smallest limit.
    const FieldDescriptor& field = *type.field(i);
    PERPETUA_RETURN_IF_ERROR(path[field.name()].RequireAtMost(entries[i], LimitOf(field)));
  }
  return absl::OkStatus();
}

// No request type contains itself, so the depth is bounded.
absl::Status CheckMessage(std::string_view bytes, const Descriptor& type, const Field& path,
                          int& messages) {
  if (++messages > kMaxNestedMessages) return path.Error("is given too many times");
  bool has_messages = false;
  PERPETUA_RETURN_IF_ERROR(CheckFields(bytes, type, path, has_messages));
  if (!has_messages) return absl::OkStatus();
  size_t index = 0;  // No message that is parsed whole has two lists of messages.
  for (WireReader reader(bytes); reader.Next();) {
    if (reader.type() != WireType::kBytes) continue;
    const FieldDescriptor& field = *type.FindFieldByNumber(reader.number());
    if (field.type() != FieldDescriptor::TYPE_MESSAGE) continue;
    const Field child = path[field.name()];
    PERPETUA_RETURN_IF_ERROR(CheckMessage(reader.payload(), *field.message_type(),
                                          field.is_repeated() ? child.At(index++) : child,
                                          messages));
  }
  return absl::OkStatus();
}

}  // namespace

absl::Status ParseStrictly(std::string_view bytes, google::protobuf::Message& message,
                           const Field& field) {
  int messages = 0;
  PERPETUA_RETURN_IF_ERROR(CheckMessage(bytes, *message.GetDescriptor(), field, messages));
  if (message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size()))) return absl::OkStatus();
  return MalformedError(field);
}

}  // namespace perpetua::api
