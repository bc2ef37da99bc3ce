#include "server/api/batch.h"

#include <algorithm>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/field.h"
#include "perpetua/model/limits.h"
#include "perpetua/v1/pricing.pb.h"
#include "server/api/errors.h"
#include "server/api/items.h"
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

}  // namespace

absl::StatusOr<std::vector<std::string_view>> SplitBatch(std::string_view batch) {
  const Field field("requests");
  PERPETUA_ASSIGN_OR_RETURN(
      Items split,
      SplitItems(batch, v1::BatchPriceRequest::kRequestsFieldNumber, field, kMaxBatchItems));
  if (WireReader reader(split.rest); reader.Next())
    return UnknownFieldError(Field(), reader.number());
  size_t points = 0;
  for (const std::string_view item : split.items) points += CountPoints(item);
  if (points <= kMaxPoints) return std::move(split.items);
  return field.Error("has " + std::to_string(points) + " spots and strikes in all; the limit is " +
                     std::to_string(kMaxPoints));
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
