// Changes each field of a request in turn, and checks that the cache never answers for another. The
// fields are found by reflection, so a new one fails here until some request below sets it.

#include <map>
#include <set>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "gtest/gtest.h"
#include "server/api/pricing.h"
#include "tests/server/messages.h"

namespace perpetua::test {
namespace {

using google::protobuf::Descriptor;
using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

std::vector<v1::PriceRequest> BaseRequests() {
  std::vector<std::string> texts;
  const auto european = [&](const std::string& more) {
    texts.push_back(absl::StrCat(
        R"({"model": {"levy": {"rate": 0.05, "dividend_yield": 0.01, "volatility": 0.2, )", more,
        R"(}}, "contract": {"put": {"strike": 100}, "maturity": 1, "exercise": "EXERCISE_EUROPEAN"}, "spots": [90], "tolerance": 1e-3})"));
  };
  for (
      const char* law :
      {R"("intensity": 2, "double_exponential": {"up_probability": 0.3, "up_rate": 25, "down_rate": 12})",
       R"("intensity": 2, "phase_type": {"up_probability": 0.3, "up": {"initial": [0.4, 0.6], "subgenerator": [-20, 5, 1, -30]},
            "down": {"initial": [1], "subgenerator": [-10]}})",
       R"("intensity": 2, "normal": {"mean": -0.1, "stddev": 0.1})",
       R"("intensity": 2, "discrete_returns": {"returns": [-0.2, 0.1], "probabilities": [0.4, 0.6]})",
       R"("intensity": 2, "discrete": {"sizes": [-0.2, 0.1], "probabilities": [0.4, 0.6]})",
       R"("intensity": 2, "truncated_normal_returns": {"mean": -0.1, "stddev": 0.1})",
       R"("intensity": 2, "truncated_exponential_returns": {"up_probability": 0.3, "up_rate": 25, "down_rate": 12})",
       R"("cgmy": {"c": 1, "g": 5, "m": 8, "y": 0.5})",
       R"("variance_gamma": {"sigma": 0.2, "nu": 0.2, "theta": -0.1})",
       R"("normal_inverse_gaussian": {"alpha": 15, "beta": -5, "delta": 0.5})"}) {
    european(absl::StrCat(R"("jumps": {)", law, "}"));
  }
  for (const char* discount :
       {R"("constant": 0.04)", R"("power": {"coefficient": 0.001, "exponent": 0.8, "shift": 0.01})",
        R"("arctan": {"coefficient": 0.02, "shift": 0.01})",
        R"("table": {"spots": [80, 120], "rates": [0.02, 0.06]})"}) {
    european(absl::StrCat(R"("log_drift": 0.02, "discount": {)", discount, "}"));
  }
  const std::string market =
      R"({"model": {"levy": {}}, "spots": [100], "region_times": [0.5], "tolerance": 1e-3,
      "market": {"rates": {"times": [0.3, 0.8], "values": [0.05, 0.04]}, "yields": {"times": [0.4, 0.9], "values": [0.01, 0.02]},
                 "volatilities": {"times": [0.2, 0.7], "values": [0.2, 0.25]}, "dividends": [{"time": 0.6, "amount": 1, "fraction": 0.01}]},
      "contract": {"maturity": 1, REST})";
  for (
      const char* rest :
      {R"("put": {"strike": 100, "power": 1.02, "cap": 30}, "first_exercise": 0.1})",
       R"("call": {"strike": 100}, "exercise": "EXERCISE_BERMUDAN", "exercise_times": [0.25, 0.5]}, "sensitivities": true)"}) {
    texts.push_back(absl::StrReplaceAll(market, {{"REST", rest}}));
  }
  texts.insert(
      texts.end(),
      {R"({"id": "a", "model": {"regime_switching": {"regimes": [{"rate": 0.05, "volatility": 0.2}, {"rate": 0.04, "volatility": 0.4}],
          "generator": [-1, 1, 2, -2]}}, "regime": 0, "contract": {"put": {}}, "spots": [100], "strikes": [90, 100], "sensitivities": true})",
       R"({"model": {"levy": {"rate": 0.05, "volatility": 0.2, "jumps": {"intensity": 1, "normal": {"mean": -0.1, "stddev": 0.1}}}},
          "contract": {"put": {"strike": 100}}, "spots": [100], "method": "METHOD_POWER_LAW"})",
       R"({"model": {"regime_switching": {"regimes": [{"rate": 0.05, "volatility": 0.2}, {"rate": 0.04, "volatility": 0.4}],
          "generator": [-1, 1, 2, -2]}}, "regime": 0, "spots": [100], "rule": [{"regime": 0, "lower": 80, "upper": 90}],
          "contract": {"put": {"strike": 100}, "barrier": {"lower": 70, "upper": 130, "rebate": 2}}})",
       R"({"model": {"levy": {"rate": 0.05, "volatility": 0.2}}, "spots": [100], "contract": {"put": {"strike": 100},
          "exercise": "EXERCISE_EUROPEAN", "funding_period": 0.5, "barrier": {"lower": 80, "knock_in": true}}})",
       R"({"model": {"lattice": {"up_factor": 1.05, "up_probability": 0.5, "discount_factor": 0.99, "min_spot": 80, "max_spot": 130}},
          "contract": {"put": {"strike": 100}, "steps": 20, "exercise": "EXERCISE_AMERICAN"}, "spots": [100]})"});
  std::vector<v1::PriceRequest> requests;
  requests.reserve(texts.size());
  for (const std::string& text : texts) requests.push_back(FromJson<v1::PriceRequest>(text));
  return requests;
}

void AddLeaves(const Descriptor& type, std::set<std::string>& names) {
  for (int i = 0; i < type.field_count(); ++i) {
    if (const Descriptor* inner = type.field(i)->message_type()) {
      AddLeaves(*inner, names);
    } else {
      names.emplace(type.field(i)->full_name());
    }
  }
}

// A number or a word of a request, or a whole list of numbers.
struct Leaf {
  Message* message;
  const FieldDescriptor* field;
};

void FindLeaves(Message& message, std::vector<Leaf>& leaves) {
  const auto& reflection = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    if (field->message_type() == nullptr) {
      leaves.push_back({&message, field});
    } else if (!field->is_repeated()) {
      FindLeaves(*reflection.MutableMessage(&message, field), leaves);
    } else {
      for (int i = 0; i < reflection.FieldSize(message, field); ++i)
        FindLeaves(*reflection.MutableRepeatedMessage(&message, field, i), leaves);
    }
  }
}

// Keeps the request valid where it can.
void Change(const Leaf& leaf) {
  constexpr double kFactor = 1.07;
  const auto [message, field] = leaf;
  const auto& reflection = *message->GetReflection();
  if (field->is_repeated()) {
    const int size = reflection.FieldSize(*message, field);
    if (field->name() == "initial" || field->name() == "probabilities")
      return reflection.SwapElements(message, field, 0, size - 1);
    for (int i = 0; i < size; ++i)
      reflection.SetRepeatedDouble(message, field, i,
                                   kFactor * reflection.GetRepeatedDouble(*message, field, i));
  } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE) {
    reflection.SetDouble(
        message, field,
        (field->name() == "tolerance" ? 1e-2 : kFactor) * reflection.GetDouble(*message, field));
  } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_INT32) {
    reflection.SetInt32(message, field, reflection.GetInt32(*message, field) + 1);
  } else if (field->cpp_type() == FieldDescriptor::CPPTYPE_INT64) {
    reflection.SetInt64(message, field, reflection.GetInt64(*message, field) + 1);
  } else if (field->name() == "exercise") {
    reflection.SetEnumValue(message, field,
                            reflection.GetEnumValue(*message, field) == v1::EXERCISE_AMERICAN
                                ? v1::EXERCISE_EUROPEAN
                                : v1::EXERCISE_AMERICAN);
  } else {
    reflection.ClearField(message, field);
  }
}

// Empty if the request is refused.
std::string Answer(const v1::PriceRequest& request, Cache* cache) {
  Context context;
  context.cache = cache;
  v1::PriceResponse response;
  if (!api::Price(request, context, response).ok()) return "";
  response.clear_cache_hit();
  return ToJson(response);
}

TEST(Keys, TellApartRequestsThatDifferInAnyOneField) {
  std::set<std::string> unproven;
  AddLeaves(*v1::PriceRequest::descriptor(), unproven);
  for (const v1::PriceRequest& base : BaseRequests()) {
    Cache cache(64 << 20);
    const std::string first = Answer(base, &cache);
    ASSERT_NE(first, "") << ToJson(base);
    for (size_t index = 0;; ++index) {
      v1::PriceRequest changed = base;
      std::vector<Leaf> leaves;
      FindLeaves(changed, leaves);
      if (index == leaves.size()) break;
      Change(leaves[index]);
      const std::string fresh = Answer(changed, nullptr);
      EXPECT_EQ(Answer(changed, &cache), fresh) << leaves[index].field->full_name();
      // Only a change that alters the answer could have shown a shared entry.
      if (!fresh.empty() && fresh != first)
        unproven.erase(std::string(leaves[index].field->full_name()));
    }
  }
  EXPECT_EQ(unproven, std::set<std::string>());
}

}  // namespace
}  // namespace perpetua::test
