// Runs each case of tests/reference/ through a server, as a test of its own.

#include <filesystem>
#include <memory>
#include <set>
#include <string>

#include "gmock/gmock.h"
#include "google/protobuf/struct.pb.h"
#include "google/protobuf/util/json_util.h"
#include "gtest/gtest.h"
#include "server/api/rpc.h"
#include "tests/server/connection.h"
#include "tests/server/messages.h"
#include "tests/server/server_process.h"

namespace perpetua::test {
namespace {

using google::protobuf::ListValue;
using google::protobuf::Message;
using google::protobuf::Value;
using google::protobuf::util::JsonStringToMessage;

bool Has(const Value& object, const std::string& key) {
  return object.struct_value().fields().contains(key);
}

const Value& At(const Value& object, const char* key) {
  return object.struct_value().fields().at(key);
}

void Compare(const Value& actual, const Value& expected, double tolerance,
             const std::string& path) {
  ASSERT_EQ(actual.kind_case(), expected.kind_case()) << path;
  if (expected.has_number_value()) {
    EXPECT_NEAR(actual.number_value(), expected.number_value(), tolerance) << path;
  } else if (expected.has_list_value()) {
    ASSERT_EQ(actual.list_value().values_size(), expected.list_value().values_size()) << path;
    for (int i = 0; i < expected.list_value().values_size(); ++i) {
      Compare(actual.list_value().values(i), expected.list_value().values(i), tolerance,
              path + "[" + std::to_string(i) + "]");
    }
  } else if (expected.has_struct_value()) {
    if (path.find("exercise_regions") != std::string::npos) {
      EXPECT_EQ(Has(actual, "lower"), Has(expected, "lower")) << path;
      EXPECT_EQ(Has(actual, "upper"), Has(expected, "upper")) << path;
    }
    for (const auto& [key, value] : expected.struct_value().fields()) {
      ASSERT_TRUE(Has(actual, key)) << path << " lacks " << key;
      Compare(At(actual, key.c_str()), value, tolerance, std::string(path).append(".").append(key));
    }
  } else {
    EXPECT_EQ(ToJson(actual), ToJson(expected)) << path;
  }
}

struct Case {
  std::string name;
  Value fields;
};

void PrintTo(const Case& reference, std::ostream* out) { *out << reference.name; }

std::vector<Case> ReadCases() {
  const std::filesystem::directory_iterator folder("tests/reference");
  std::vector<Case> cases;
  for (const auto& file : std::set<std::filesystem::path>(begin(folder), end(folder))) {
    if (file.extension() != ".json") continue;
    ListValue list;
    if (!JsonStringToMessage(ReadFile(file), &list).ok()) throw std::runtime_error(file.string());
    for (const Value& fields : list.values()) {
      std::string name = file.stem().string() + "_" + At(fields, "name").string_value();
      for (char& c : name) {
        if (std::isalnum(c) == 0) c = c == '-' ? 'm' : '_';
      }
      cases.push_back({name, fields});
    }
  }
  return cases;
}

class ReferenceTest : public testing::TestWithParam<Case> {
 protected:
  // One server answers all the cases, so that a stale or mistaken cache entry would show.
  static ServerProcess& Server() {
    static std::unique_ptr<ServerProcess> server;
    if (server == nullptr || !server->Running()) server = std::make_unique<ServerProcess>();
    return *server;
  }
};

TEST_P(ReferenceTest, Holds) {
  const Value& fields = GetParam().fields;
  const api::Rpc* rpc = api::FindRpc(At(fields, "rpc").string_value());
  ASSERT_NE(rpc, nullptr);
  const std::unique_ptr<Message> request(rpc->request->New());
  ASSERT_TRUE(JsonStringToMessage(ToJson(At(fields, "request")), request.get()).ok());

  const Reply reply = Connection(Server().address()).Call(rpc->path, request->SerializeAsString());

  if (Has(fields, "expect_error")) {
    const Value& error = At(fields, "expect_error");
    EXPECT_EQ(absl::StatusCodeToString(reply.status.code()), At(error, "code").string_value());
    EXPECT_THAT(reply.Message(), testing::HasSubstr(At(error, "mentions").string_value()));
    return;
  }
  ASSERT_TRUE(reply.status.ok()) << reply.status;
  const std::unique_ptr<Message> response(rpc->response->New());
  ASSERT_TRUE(response->ParseFromString(reply.response));
  Value actual;
  ASSERT_TRUE(JsonStringToMessage(ToJson(*response), &actual).ok());
  Compare(actual, At(fields, "expect"), At(fields, "tolerance").number_value(), "");
}

INSTANTIATE_TEST_SUITE_P(, ReferenceTest, testing::ValuesIn(ReadCases()),
                         [](const auto& test) { return test.param.name; });

}  // namespace
}  // namespace perpetua::test
