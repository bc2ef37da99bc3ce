#include "server/api/errors.h"

#include "absl/strings/cord.h"
#include "google/rpc/error_details.pb.h"
#include "google/rpc/status.pb.h"

namespace perpetua::api {
namespace {

constexpr char kRetryPayload[] = "type.googleapis.com/google.rpc.RetryInfo";

// Clients accept 8 KiB of trailers, and these hold the message three times, twice in base 64.
constexpr size_t kMaxMessageBytes = 1500;

absl::Status MessageError(const Field& path, const std::string& complaint) {
  return path.Path().empty() ? absl::InvalidArgumentError("the request " + complaint)
                             : path.Error(complaint);
}

}  // namespace

absl::Status UnknownFieldError(const Field& path, int number) {
  return MessageError(path, "has an unknown field, number " + std::to_string(number) +
                                "; this server may be older than the client");
}

absl::Status MalformedError(const Field& path) {
  return MessageError(path, "is not a valid Protobuf message, or has text that is not UTF-8");
}

absl::Status OverloadError(std::string_view message, std::chrono::milliseconds retry_delay) {
  google::rpc::RetryInfo retry;
  retry.mutable_retry_delay()->set_seconds(retry_delay.count() / 1000);
  retry.mutable_retry_delay()->set_nanos(static_cast<int>(retry_delay.count() % 1000) * 1'000'000);
  absl::Status status = absl::ResourceExhaustedError(std::string(message));
  // Clang 18 and GCC give the constructor from a string different symbols.
  status.SetPayload(kRetryPayload, absl::Cord(absl::string_view(retry.SerializeAsString())));
  return status;
}

std::optional<std::chrono::milliseconds> RetryDelay(const absl::Status& status) {
  const auto payload = status.GetPayload(kRetryPayload);
  if (!payload) return std::nullopt;
  google::rpc::RetryInfo retry;
  if (!retry.ParseFromString(static_cast<std::string>(*payload))) return std::nullopt;
  return std::chrono::milliseconds(retry.retry_delay().seconds() * 1000 +
                                   retry.retry_delay().nanos() / 1'000'000);
}

std::string ErrorMessage(const absl::Status& status) {
  std::string message(status.message().substr(0, kMaxMessageBytes));
  for (char& c : message) {
    if (static_cast<unsigned char>(c) >= 0x80) c = '?';
  }
  return message;
}

std::string EncodeError(const absl::Status& status) {
  google::rpc::Status error;
  error.set_code(static_cast<int>(status.code()));
  error.set_message(ErrorMessage(status));
  if (absl::IsInvalidArgument(status)) {
    google::rpc::BadRequest bad_request;
    auto* violation = bad_request.add_field_violations();
    violation->set_field(FieldOf(status).value_or(""));
    violation->set_description(error.message());
    if (!error.add_details()->PackFrom(bad_request)) error.clear_details();
  }
  if (const auto retry = status.GetPayload(kRetryPayload)) {
    auto* detail = error.add_details();
    detail->set_type_url(kRetryPayload);
    absl::CopyCordToString(*retry, detail->mutable_value());
  }
  return error.SerializeAsString();
}

}  // namespace perpetua::api
