#ifndef PERPETUA_SERVER_API_BATCH_H_
#define PERPETUA_SERVER_API_BATCH_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

// The items of batches and streams, and their results.
namespace perpetua::api {

inline constexpr size_t kMaxBatchItems = 100'000;

// The PriceRequests inside a BatchPriceRequest, after checking the limits of the whole.
absl::StatusOr<std::vector<std::string_view>> SplitBatch(std::string_view batch);

// The PriceResult for a PriceRequest and the answer that Price gave it, which is used up.
std::string EncodeResult(std::string_view request, uint64_t sequence,
                         absl::StatusOr<std::string>&& answer);

// The BatchPriceResponse that holds these PriceResults.
std::string JoinBatch(std::span<const std::string> results);

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_BATCH_H_
