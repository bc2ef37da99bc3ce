#ifndef PERPETUA_TESTS_SERVER_MESSAGES_H_
#define PERPETUA_TESTS_SERVER_MESSAGES_H_

#include <algorithm>
#include <optional>
#include <stdexcept>
#include <string>

#include "perpetua/v1/pricing.pb.h"

// Requests for the server's tests and benchmarks, and ways to read its answers. They throw at text
// or bytes that are malformed.
namespace perpetua::test {

inline constexpr char kPrice[] = "PricingService/Price";
inline constexpr char kBatchPrice[] = "PricingService/BatchPrice";

// With the fields' own names, and with empty lists.
std::string ToJson(const google::protobuf::Message& message);
void ReadJson(const std::string& json, google::protobuf::Message& message);

template <typename Message>
Message FromJson(const std::string& json) {
  Message message;
  ReadJson(json, message);
  return message;
}

template <typename Message>
Message Decode(const std::string& bytes) {
  Message message;
  if (!message.ParseFromString(bytes))
    throw std::runtime_error("not a " + std::string(message.GetTypeName()));
  return message;
}

// Protobuf's own function for this has another name in later versions.
inline void Resize(google::protobuf::RepeatedField<double>& list, int size, double value) {
  list.Truncate(std::min(size, list.size()));
  while (list.size() < size) list.Add(value);
}

// Perpetual puts with strike 100 at spot 100. Each `variant` is a different model.
v1::PriceRequest BlackScholesPut(int variant = 0);
v1::PriceRequest KouPut(int variant = 0);
v1::PriceRequest RegimePut(int regimes, int variant = 0);

// One solve that takes about a second.
v1::PriceRequest SlowPut(int variant = 0);

// A chain of capped puts, each of which needs a solve of its own. The default takes minutes.
v1::PriceRequest SlowChain(int variant = 0, int strikes = 100'000);

// The path in the BadRequest, or the delay in the RetryInfo, of an encoded google.rpc.Status.
std::optional<std::string> BadField(const std::string& details);
std::optional<double> RetrySeconds(const std::string& details);

}  // namespace perpetua::test

#endif  // PERPETUA_TESTS_SERVER_MESSAGES_H_
