#ifndef PERPETUA_SERVER_API_RPC_H_
#define PERPETUA_SERVER_API_RPC_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"

namespace google::protobuf {
class Message;
}  // namespace google::protobuf

// Every RPC as a plain function. All are safe across threads, each with its own context.
namespace perpetua::api {

inline constexpr size_t kMaxRequestBytes = size_t{32} << 20;

struct Rpc {
  enum class Kind {
    kPrice,
    kCached,    // Like Price, it can be answered from the cache.
    kUncached,  // It always has to be computed.
    kBatch,
    kStream,
  };

  const char* path;  // Such as "/perpetua.v1.PricingService/Price".
  Kind kind;
  // Empty messages of the two types. For a stream they are those of one item.
  const google::protobuf::Message* request;
  const google::protobuf::Message* response;
  // Use Answer(), which guards this.
  absl::StatusOr<std::string> (*handler)(std::string_view request, Context& context);
};

std::span<const Rpc> AllRpcs();

// The RPC with a name such as "PricingService/Price", with or without the package and the leading
// slash. Null if there is none.
const Rpc* FindRpc(std::string_view name);

// The RPC that answers each item of a batch or a stream.
const Rpc& PriceRpc();

// The encoded response to an encoded request, which may be any bytes. Never throws. Each item of a
// batch gets the context's whole budget. A stream is taken to hold the one request.
absl::StatusOr<std::string> Answer(const Rpc& rpc, std::string_view request, Context& context);

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_RPC_H_
