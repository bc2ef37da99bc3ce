#ifndef PERPETUA_TESTS_SERVER_FIXTURE_H_
#define PERPETUA_TESTS_SERVER_FIXTURE_H_

#include <cmath>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/server/connection.h"
#include "tests/server/messages.h"
#include "tests/server/server_process.h"

namespace perpetua::test {

using absl::StatusCode;
using std::chrono::milliseconds;
using testing::HasSubstr;

inline constexpr char kBusy[] = "perpetua_solver_threads_busy";
inline constexpr char kDepth[] = "perpetua_queue_depth";
inline constexpr char kSolves[] = "perpetua_solves_total";
inline constexpr char kMisses[] = "perpetua_cache_misses_total";

// A server, and a connection to it.
struct Served : ServerProcess, Connection {
  explicit Served(const std::vector<std::string>& flags = {})
      : ServerProcess(flags), Connection(address()) {}

  Reply Send(const std::string& method, const google::protobuf::Message& request) const {
    return Call(method, request.SerializeAsString());
  }

  // The response to a call that must succeed.
  template <typename Response>
  Response Ask(const std::string& method, const google::protobuf::Message& request) const {
    const Reply reply = Send(method, request);
    if (!reply.status.ok()) throw std::runtime_error(reply.status.ToString());
    return Decode<Response>(reply.response);
  }

  v1::PriceResponse Price(const v1::PriceRequest& request) const {
    return Ask<v1::PriceResponse>(kPrice, request);
  }

  std::unique_ptr<PendingCall> StartPrice(const v1::PriceRequest& request,
                                          milliseconds timeout = kPatience) const {
    return Start(kPrice, request.SerializeAsString(), timeout);
  }

  bool Reaches(const std::string& series, double value) const {
    return Eventually([&] { return Metric(series) == value; });
  }

  // Adds a call that keeps the solvers busy until it is cancelled or destroyed.
  std::unique_ptr<PendingCall> Occupy() const {
    const double solves = Metric(kSolves);
    std::unique_ptr<PendingCall> call = StartPrice(SlowChain(static_cast<int>(solves)));
    EXPECT_TRUE(Reaches(kSolves, solves + 1));
    return call;
  }
};

inline v1::BatchPriceRequest BatchOf(int items, const std::function<v1::PriceRequest(int)>& make) {
  v1::BatchPriceRequest batch;
  for (int i = 0; i < items; ++i) *batch.add_requests() = make(i);
  return batch;
}

inline void ExpectOverloaded(const Reply& reply) {
  EXPECT_EQ(reply.status.code(), StatusCode::kResourceExhausted) << reply.status;
  const double seconds = RetrySeconds(reply.details).value_or(0);
  EXPECT_GT(seconds, 0);
  EXPECT_EQ(reply.pushback, std::to_string(std::lround(1000 * seconds)));
}

inline void ExpectExhaustedForGood(const Reply& reply, const std::string& words) {
  EXPECT_EQ(reply.status.code(), StatusCode::kResourceExhausted) << reply.status;
  EXPECT_THAT(reply.Message(), HasSubstr(words));
  EXPECT_EQ(RetrySeconds(reply.details), std::nullopt);
  EXPECT_EQ(reply.pushback, "-1");
}

inline v1::PriceResult ReadResult(Stream& stream) {
  return Decode<v1::PriceResult>(stream.Read().value());
}

}  // namespace perpetua::test

#endif  // PERPETUA_TESTS_SERVER_FIXTURE_H_
