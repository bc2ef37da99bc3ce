#include "server/api/batch.h"

#include <algorithm>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/field.h"
#include "perpetua/model/limits.h"
#include "perpetua/v1/pricing.pb.h"
#include "server/api/errors.h"
#include "server/api/strict_parse.h"
#include "server/api/wire.h"

namespace perpetua::api {
namespace {

// Room for the tags, lengths and sequence number around a payload.
constexpr size_t kFramingBytes = 24;

size_t CountPoints(std::string_view request) {
  size_t spot_bytes = 0;
  size_t strike_bytes = 0;
  for (WireReader reader(request); reader.Next();) {
    const size_t size = reader.payload().size();
    if (reader.number() == v1::PriceRequest::kSpotsFieldNumber) spot_bytes += size;
    if (reader.number() == v1::PriceRequest::kStrikesFieldNumber) strike_bytes += size;
  }
  return std::max(spot_bytes, strike_bytes) / sizeof(double);
}

// Whether Protobuf accepts the text, which it does only for UTF-8.
bool IsValidText(std::string_view text) {
  if (std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; })) return true;
  std::string message;
  AppendBytesField(v1::PriceRequest::kIdFieldNumber, text, message);
  return v1::PriceRequest().ParseFromString(message);
}

}  // namespace

absl::StatusOr<std::vector<std::string_view>> SplitBatch(std::string_view batch) {
  const Field field("requests");
  std::vector<std::string_view> items;
  size_t count = 0;
  size_t points = 0;
  WireReader reader(batch);
  while (reader.Next()) {
    if (reader.number() != v1::BatchPriceRequest::kRequestsFieldNumber) {
      return UnknownFieldError(Field(), reader.number());
    }
    if (reader.type() != WireType::kBytes) return MalformedError(field);
    if (++count > kMaxBatchItems) continue;
    items.push_back(reader.payload());
    points += CountPoints(reader.payload());
  }
  if (reader.malformed()) return MalformedError(Field());
  PERPETUA_RETURN_IF_ERROR(field.RequireAtMost(count, kMaxBatchItems));
  if (points <= kMaxPoints) return items;
  return field.Error("has " + std::to_string(points) + " spots and strikes in all; the limit is " +
                     std::to_string(kMaxPoints));
}

std::string_view IdOf(std::string_view request) {
  std::string_view id;
  for (WireReader reader(request); reader.Next();) {
    if (reader.number() == v1::PriceRequest::kIdFieldNumber && reader.type() == WireType::kBytes) {
      id = reader.payload();
    }
  }
  return id.size() <= kMaxIdBytes && IsValidText(id) ? id : std::string_view();
}

std::string EncodeResult(std::string_view request, uint64_t sequence,
                         absl::StatusOr<std::string>&& answer) {
  const std::string_view id = IdOf(request);
  std::string result;
  result.reserve(id.size() + (answer.ok() ? answer->size() : 0) + kFramingBytes);
  if (!id.empty()) AppendBytesField(v1::PriceResult::kIdFieldNumber, id, result);
  AppendVarintField(v1::PriceResult::kSequenceFieldNumber, sequence, result);
  if (answer.ok()) {
    const std::string response = *std::move(answer);
    AppendBytesField(v1::PriceResult::kResponseFieldNumber, response, result);
  } else {
    AppendBytesField(v1::PriceResult::kErrorFieldNumber, EncodeError(answer.status()), result);
  }
  return result;
}

std::string JoinBatch(std::span<const std::string> results) {
  size_t size = 0;
  for (const std::string& result : results) size += result.size() + kFramingBytes;
  std::string response;
  response.reserve(size);
  for (const std::string& result : results) {
    AppendBytesField(v1::BatchPriceResponse::kResultsFieldNumber, result, response);
  }
  return response;
}

}  // namespace perpetua::api
