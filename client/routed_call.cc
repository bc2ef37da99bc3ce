#include "client/routed_call.h"

#include <cstdint>
#include <vector>

#include "absl/strings/str_cat.h"
#include "perpetua/base/status_macros.h"
#include "server/api/rpc.h"

namespace perpetua::client {
namespace {

using google::protobuf::FieldDescriptor;

// FNV-1a, which unlike std::hash is the same in every process.
uint64_t Digest(const std::string& bytes) {
  uint64_t hash = 0xcbf29ce484222325;
  for (const unsigned char byte : bytes) hash = (hash ^ byte) * 0x100000001b3;
  return hash;
}

}  // namespace

std::string RouteOf(const Message& message) {
  if (message.GetDescriptor() == v1::Levy::descriptor() ||
      message.GetDescriptor() == v1::RegimeSwitching::descriptor() ||
      message.GetDescriptor() == v1::Lattice::descriptor()) {
    return absl::StrCat(absl::Hex(Digest(message.SerializeAsString()), absl::kZeroPad16));
  }
  const auto& reflection = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    if (field->message_type() == nullptr) continue;
    std::string route =
        RouteOf(field->is_repeated() ? reflection.GetRepeatedMessage(message, field, 0)
                                     : reflection.GetMessage(message, field));
    if (!route.empty()) return route;
  }
  return "";
}

absl::Status Call(Backend& backend, const char* path, const Message& request, Message& response) {
  PERPETUA_ASSIGN_OR_RETURN(const std::string bytes,
                            backend.Call(path, request.SerializeAsString(), RouteOf(request)));
  if (!response.ParseFromString(bytes)) return absl::InternalError("the response is malformed");
  return absl::OkStatus();
}

absl::StatusOr<v1::PriceResponse> CallPrice(Backend& backend, const v1::PriceRequest& request) {
  v1::PriceResponse response;
  PERPETUA_RETURN_IF_ERROR(Call(backend, api::PriceRpc().path, request, response));
  return response;
}

}  // namespace perpetua::client
