#include "tests/server/messages.h"

#include "google/protobuf/util/json_util.h"
#include "google/rpc/error_details.pb.h"
#include "server/api/json_options.h"

namespace perpetua::test {
namespace {

template <typename Detail>
std::optional<Detail> Find(const std::string& details) {
  const auto status = Decode<google::rpc::Status>(details);
  for (const google::protobuf::Any& packed : status.details()) {
    if (Detail detail; packed.UnpackTo(&detail)) return detail;
  }
  return std::nullopt;
}

}  // namespace

std::string ToJson(const google::protobuf::Message& message) {
  std::string json;
  const auto status =
      google::protobuf::util::MessageToJsonString(message, &json, api::JsonOptions());
  if (!status.ok()) throw std::runtime_error(status.ToString());
  return json;
}

void ReadJson(const std::string& json, google::protobuf::Message& message) {
  const auto status = google::protobuf::util::JsonStringToMessage(json, &message);
  if (!status.ok()) throw std::runtime_error(status.ToString() + " in " + json.substr(0, 500));
}

v1::PriceRequest BlackScholesPut(int variant) {
  v1::PriceRequest request;
  request.mutable_model()->mutable_levy()->set_rate(0.05);
  request.mutable_model()->mutable_levy()->set_volatility(0.2 + 1e-7 * variant);
  request.mutable_contract()->mutable_put()->set_strike(100);
  request.add_spots(100);
  return request;
}

v1::PriceRequest KouPut(int variant) {
  v1::PriceRequest request = BlackScholesPut(variant);
  v1::Jumps& jumps = *request.mutable_model()->mutable_levy()->mutable_jumps();
  jumps.set_intensity(3);
  jumps.mutable_double_exponential()->set_up_probability(0.3);
  jumps.mutable_double_exponential()->set_up_rate(25);
  jumps.mutable_double_exponential()->set_down_rate(12);
  return request;
}

v1::PriceRequest RegimePut(int regimes, int variant) {
  v1::PriceRequest request = KouPut(variant);
  v1::Levy levy = request.model().levy();
  v1::RegimeSwitching& model = *request.mutable_model()->mutable_regime_switching();
  for (int from = 0; from < regimes; ++from) {
    *model.add_regimes() = levy;
    levy.set_volatility(levy.volatility() + 0.2 / regimes);
    for (int to = 0; to < regimes; ++to) model.add_generator(to == from ? 1 - regimes : 1);
  }
  request.set_regime(0);
  return request;
}

v1::PriceRequest SlowPut(int variant) {
  v1::PriceRequest request = RegimePut(16, variant);
  request.mutable_contract()->set_maturity(1);
  request.set_tolerance(5e-7);
  return request;
}

v1::PriceRequest SlowChain(int variant, int strikes) {
  v1::PriceRequest request = RegimePut(6, variant);
  request.mutable_contract()->mutable_put()->clear_strike();
  request.mutable_contract()->mutable_put()->set_cap(30);
  for (int i = 0; i < strikes; ++i) request.add_strikes(100 + 1e-4 * i);
  return request;
}

std::optional<std::string> BadField(const std::string& details) {
  const auto found = Find<google::rpc::BadRequest>(details);
  if (!found || found->field_violations_size() != 1) return std::nullopt;
  return found->field_violations(0).field();
}

std::optional<double> RetrySeconds(const std::string& details) {
  const auto found = Find<google::rpc::RetryInfo>(details);
  if (!found) return std::nullopt;
  return static_cast<double>(found->retry_delay().seconds()) + 1e-9 * found->retry_delay().nanos();
}

}  // namespace perpetua::test
