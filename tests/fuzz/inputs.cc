#include "tests/fuzz/inputs.h"

#include <fstream>
#include <set>
#include <sstream>

#include "google/protobuf/struct.pb.h"
#include "tests/server/messages.h"

namespace perpetua::fuzz {
namespace {

using google::protobuf::Message;

void AddOtherUses(const v1::PriceRequest& request, std::vector<std::string>& seeds) {
  seeds.push_back(MakeInput(*api::FindRpc("PricingService/StreamPrice"), request));
  v1::BatchPriceRequest batch;
  *batch.add_requests() = request;
  *batch.add_requests() = test::KouPut();
  seeds.push_back(MakeInput(*api::FindRpc(test::kBatchPrice), batch));
  v1::ImplyVolatilityRequest imply;
  *imply.mutable_request() = request;
  test::Resize(*imply.mutable_request()->mutable_spots(), 1, 100);
  imply.mutable_request()->set_spots(0, 100);
  imply.set_price(15);
  seeds.push_back(MakeInput(*api::FindRpc("PricingService/ImplyVolatility"), imply));
  const auto quote = [&](auto& quoted) {
    *quoted.mutable_model() = request.model();
    *quoted.mutable_market() = request.market();
    quoted.set_spot(100);
    quoted.set_regime(0);
    *quoted.add_quotes()->mutable_contract() = request.contract();
    quoted.mutable_quotes(0)->set_price(15);
  };
  v1::ImplyChainRequest chain;
  quote(chain);
  seeds.push_back(MakeInput(*api::FindRpc("PricingService/ImplyChain"), chain));
  v1::CalibrateRequest fit;
  quote(fit);
  fit.add_parameters()->add_paths(
      request.model().has_levy() ? "levy.volatility" : "regime_switching.regimes[0].volatility");
  seeds.push_back(MakeInput(*api::FindRpc("PricingService/Calibrate"), fit));
}

}  // namespace

const api::Rpc& RpcOf(std::string_view input) {
  return api::AllRpcs()[static_cast<unsigned char>(input.front()) % api::AllRpcs().size()];
}

std::unique_ptr<Message> RequestOf(std::string_view input) {
  std::unique_ptr<Message> request(RpcOf(input).request->New());
  if (!request->ParseFromString(std::string(input.substr(1)))) request.reset();
  return request;
}

std::string MakeInput(const api::Rpc& rpc, const Message& request) {
  return static_cast<char>(&rpc - api::AllRpcs().data()) + request.SerializeAsString();
}

std::vector<std::string> ReadInputs(const std::filesystem::path& file) {
  std::ostringstream json;
  json << std::ifstream(file).rdbuf();
  const auto list = test::FromJson<google::protobuf::ListValue>(json.str());
  std::vector<std::string> inputs;
  for (const google::protobuf::Value& entry : list.values()) {
    const auto& fields = entry.struct_value().fields();
    const api::Rpc& rpc = *api::FindRpc(fields.at("rpc").string_value());
    const std::unique_ptr<Message> request(rpc.request->New());
    test::ReadJson(test::ToJson(fields.at("request")), *request);
    inputs.push_back(MakeInput(rpc, *request));
  }
  return inputs;
}

std::vector<std::string> Seeds(const std::filesystem::path& root) {
  const std::filesystem::directory_iterator folder(root / "tests/reference");
  std::vector<std::string> seeds;
  int prices = 0;
  for (const auto& file : std::set<std::filesystem::path>(begin(folder), end(folder))) {
    if (file.extension() != ".json") continue;
    for (const std::string& input : ReadInputs(file)) {
      seeds.push_back(input);
      if (&RpcOf(input) != &api::PriceRpc() || ++prices % 8 != 0) continue;
      AddOtherUses(test::Decode<v1::PriceRequest>(input.substr(1)), seeds);
    }
  }
  return seeds;
}

std::string Describe(std::string_view input) {
  const std::unique_ptr<Message> request = RequestOf(input);
  const std::string_view path = RpcOf(input).path;
  return R"({"rpc": ")" + std::string(path.substr(path.rfind('.') + 1)) + R"(", "request": )" +
         (request == nullptr ? "null" : test::ToJson(*request)) + "}";
}

}  // namespace perpetua::fuzz
