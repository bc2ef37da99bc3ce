#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "client/commands.h"
#include "client/messages.h"
#include "client/routed_call.h"
#include "client/text.h"
#include "client/text_input.h"
#include "grpc/health/v1/health.pb.h"
#include "perpetua/base/status_macros.h"
#include "server/api/rpc.h"

namespace perpetua::client {
namespace {

// Gives each JSON object of a file as soon as it is complete. The objects follow one another, or
// are the members of one list.
class ObjectSplitter {
 public:
  explicit ObjectSplitter(TextInput input) : input_(std::move(input)) {}

  // Empty at the end.
  absl::StatusOr<std::string> Next() {
    std::string object;
    while (true) {
      while (position_ < buffer_.size()) {
        const char c = buffer_[position_++];
        if (object.empty() && (absl::ascii_isspace(c) || absl::StrContains("[,]", c))) continue;
        if (object.empty() && c != '{') return Invalid("it must be a JSON object, in braces");
        object += c;
        if (Closes(c)) return object;
      }
      buffer_.clear();
      position_ = 0;
      PERPETUA_ASSIGN_OR_RETURN(const bool more, input_.ReadMore(buffer_));
      if (!more) return object;
    }
  }

 private:
  bool Closes(char c) {
    if (in_string_) {
      in_string_ = escaped_ || c != '"';
      escaped_ = !escaped_ && c == '\\';
      return false;
    }
    in_string_ = c == '"';
    depth_ += (c == '{') - (c == '}');
    return depth_ == 0;
  }

  TextInput input_;
  std::string buffer_;
  size_t position_ = 0;
  int64_t depth_ = 0;
  bool in_string_ = false;
  bool escaped_ = false;
};

// The requests of a stream. The first is read ahead, since its model routes the stream.
class RequestSource {
 public:
  explicit RequestSource(TextInput input) : name_(input.name()), objects_(std::move(input)) {}

  absl::StatusOr<std::string> Start() {
    PERPETUA_ASSIGN_OR_RETURN(first_, Read());
    return RouteOf(request_);
  }

  absl::StatusOr<std::optional<std::string>> Next() {
    if (first_) return std::exchange(first_, std::nullopt);
    return Read();
  }

 private:
  absl::StatusOr<std::optional<std::string>> Read() {
    const std::string context = absl::StrCat(name_, ": request ", ++count_, ": ");
    const absl::StatusOr<std::string> json = objects_.Next();
    PERPETUA_RETURN_IF_ERROR(InContext(context, json.status()));
    if (json->empty()) return std::optional<std::string>();
    PERPETUA_RETURN_IF_ERROR(InContext(context, ParseJson(*json, request_)));
    return std::optional(request_.SerializeAsString());
  }

  std::string name_;
  ObjectSplitter objects_;
  v1::PriceRequest request_;
  std::optional<std::string> first_;
  int64_t count_ = 0;
};

absl::Status CallStream(const api::Rpc& rpc, const std::string& path, Backend& backend) {
  PERPETUA_ASSIGN_OR_RETURN(TextInput input, TextInput::Open(path));
  const auto source = std::make_shared<RequestSource>(std::move(input));
  PERPETUA_ASSIGN_OR_RETURN(const std::string route, source->Start());
  const auto print = [](const std::string& bytes) {
    v1::PriceResult result;
    if (!result.ParseFromString(bytes))
      result.mutable_error()->set_message("the result is malformed");
    std::cout << ToJson(result, JsonStyle::kOneLine) << std::flush;
  };
  const auto next = [source] { return source->Next(); };
  return backend.Stream(rpc.path, next, print, route);
}

}  // namespace

std::vector<std::string> RpcNames() {
  std::vector<std::string> names;
  for (const api::Rpc& rpc : api::AllRpcs()) {
    const std::string path = rpc.path;
    names.push_back(path.substr(path.rfind('.') + 1));
  }
  return names;
}

absl::Status RunCall(const Flags& flags, Backend& backend) {
  const std::string name = flags.Get("RPC");
  const api::Rpc* rpc = api::FindRpc(name);
  if (rpc == nullptr) {
    return Invalid("there is no RPC ", Quote(name), "; ", Suggest(name, RpcNames()));
  }
  if (rpc->kind == api::Rpc::Kind::kStream) return CallStream(*rpc, flags.Get("FILE"), backend);

  const std::unique_ptr<Message> request(rpc->request->New());
  const std::unique_ptr<Message> response(rpc->response->New());
  PERPETUA_RETURN_IF_ERROR(ReadJsonFile(flags.Get("FILE"), *request));
  PERPETUA_RETURN_IF_ERROR(Call(backend, rpc->path, *request, *response));
  std::cout << ToJson(*response, JsonStyle::kIndented);
  return absl::OkStatus();
}

absl::Status RunHealth(const Flags& flags, Backend& backend) {
  namespace health = grpc::health::v1;
  health::HealthCheckResponse response;
  PERPETUA_RETURN_IF_ERROR(
      Call(backend, "/grpc.health.v1.Health/Check", health::HealthCheckRequest(), response));
  const std::string state = health::HealthCheckResponse::ServingStatus_Name(response.status());
  if (response.status() != health::HealthCheckResponse::SERVING) {
    return absl::UnavailableError(
        absl::StrCat("the server at ", flags.Get("server"), " is ", state));
  }
  std::cout << state << '\n';
  return absl::OkStatus();
}

}  // namespace perpetua::client
