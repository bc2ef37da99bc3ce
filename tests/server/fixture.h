#ifndef PERPETUA_TESTS_SERVER_FIXTURE_H_
#define PERPETUA_TESTS_SERVER_FIXTURE_H_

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

  // Keeps the only solver thread busy until the call is cancelled or destroyed.
  std::unique_ptr<PendingCall> Block() const {
    std::unique_ptr<PendingCall> call = StartPrice(SlowChain());
    EXPECT_TRUE(Reaches("perpetua_solver_threads_busy", 1));
    return call;
  }
};

inline v1::PriceResult ReadResult(Stream& stream) {
  return Decode<v1::PriceResult>(stream.Read().value());
}

}  // namespace perpetua::test

#endif  // PERPETUA_TESTS_SERVER_FIXTURE_H_
