// What single calls accept and return: required fields, unknown ones, batches, and each limit.

#include <cmath>
#include <functional>

#include "perpetua/v1/analytics.pb.h"
#include "server/api/wire.h"
#include "tests/server/fixture.h"

namespace perpetua::test {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

void ExpectRefused(const Reply& reply, const std::string& field, const std::string& words) {
  EXPECT_EQ(reply.status.code(), StatusCode::kInvalidArgument) << field << ": " << reply.status;
  EXPECT_THAT(reply.Message(), testing::AllOf(HasSubstr(field), HasSubstr(words)));
  EXPECT_EQ(BadField(reply.details), field);
}

// Visits a message and all that it holds, with their paths.
void Walk(Message& message, const std::string& path,
          const std::function<void(Message&, const std::string&)>& visit) {
  visit(message, path);
  const auto& reflection = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    if (field->message_type() == nullptr) continue;
    const std::string child = (path.empty() ? path : path + ".") + std::string(field->name());
    if (!field->is_repeated()) {
      Walk(*reflection.MutableMessage(&message, field), child, visit);
      continue;
    }
    for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
      Walk(*reflection.MutableRepeatedMessage(&message, field, i),
           child + "[" + std::to_string(i) + "]", visit);
    }
  }
}

struct Sample {
  std::string method;
  std::shared_ptr<Message> request;
};

template <typename Request>
Sample MakeSample(const std::string& method, const std::string& json) {
  return {method, std::make_shared<Request>(FromJson<Request>(json))};
}

// Requests that between them hold every required number, and no number that has a default.
std::vector<Sample> MinimalRequests() {
  const std::string put = R"("contract": {"put": {"strike": 100}}, "spots": [100])";
  const std::string levy = R"({"rate": 0.05, "volatility": 0.2})";
  std::vector<Sample> samples;
  const auto add_model = [&](const std::string& model) {
    samples.push_back(
        MakeSample<v1::PriceRequest>(kPrice, "{\"model\": " + model + ", " + put + "}"));
  };
  for (
      const std::string jumps :
      {R"("intensity": 1, "double_exponential": {"up_probability": 0.5, "up_rate": 9, "down_rate": 9})",
       R"("intensity": 1, "phase_type": {"up_probability": 0, "down": {"initial": [1], "subgenerator": [-9]}})",
       R"("intensity": 1, "normal": {"mean": 0, "stddev": 0.1})",
       R"("intensity": 1, "truncated_normal_returns": {"mean": 0, "stddev": 0.1})",
       R"("intensity": 1, "truncated_exponential_returns": {"up_probability": 1, "up_rate": 9})",
       R"("cgmy": {"c": 1, "g": 5, "m": 5, "y": 0.5})",
       R"("variance_gamma": {"sigma": 0.2, "nu": 0.2, "theta": 0})",
       R"("normal_inverse_gaussian": {"alpha": 9, "beta": 0, "delta": 0.5})"}) {
    add_model(R"({"levy": {"rate": 0.05, "jumps": {)" + jumps + "}}}");
  }
  add_model(R"({"regime_switching": {"generator": [0], "regimes": [{"rate": 0.05, "volatility": 0.2,
               "discount": {"power": {"coefficient": 0.01, "exponent": 1}}}]}})");
  add_model(
      R"({"levy": {"rate": 0.05, "volatility": 0.2, "discount": {"arctan": {"coefficient": 1}}}})");
  add_model(R"({"lattice": {"up_factor": 1.1, "up_probability": 0.5, "discount_factor": 0.99,
               "min_spot": 1, "max_spot": 1000}})");
  samples.push_back(MakeSample<v1::ImplyVolatilityRequest>(
      "PricingService/ImplyVolatility",
      R"({"price": 12, "request": {"model": {"levy": {"rate": 0.05}}, )" + put + "}}"));
  samples.push_back(MakeSample<v1::EvaluateTwoSidedExitRequest>(
      "AnalyticsService/EvaluateTwoSidedExit",
      R"({"lower": 0, "upper": 1, "starts": [0.5], "model": {"levy": )" + levy + "}}"));
  samples.push_back(MakeSample<v1::AdjustForRiskRequest>(
      "AnalyticsService/AdjustForRisk", R"({"complete_market": {"rate": 0.01, "intensities": [1],
          "assets": [{"expected_return": 0.02, "returns": [0.1]}]}})"));
  samples.push_back(MakeSample<v1::ImplyEquityPremiumRequest>("AnalyticsService/ImplyEquityPremium",
                                                              R"({"rate": 0.01, "volatility": 0.165,
          "jumps": {"discrete_returns": {"returns": [0.1], "probabilities": [1]}},
          "quote": {"strike": 100, "spot": 100, "price": 30}})"));
  return samples;
}

TEST(Fields, EachForgottenNumberIsNamed) {
  const Served server;
  int tried = 0;
  for (const Sample& sample : MinimalRequests()) {
    const Reply whole = server.Send(sample.method, *sample.request);
    EXPECT_TRUE(whole.status.ok()) << whole.status << ToJson(*sample.request);
    Walk(*sample.request, "", [&](Message& message, const std::string& path) {
      const auto& reflection = *message.GetReflection();
      std::vector<const FieldDescriptor*> fields;
      reflection.ListFields(message, &fields);
      for (const FieldDescriptor* field : fields) {
        if (field->is_repeated() || field->type() != FieldDescriptor::TYPE_DOUBLE) continue;
        const double value = reflection.GetDouble(message, field);
        reflection.ClearField(&message, field);
        ExpectRefused(server.Send(sample.method, *sample.request),
                      (path.empty() ? path : path + ".") + std::string(field->name()),
                      "is missing");
        reflection.SetDouble(&message, field, value);
        ++tried;
      }
    });
  }
  EXPECT_GT(tried, 60);
}

TEST(Fields, AnUnknownFieldIsRefusedAtEveryDepth) {
  const Served server;
  for (const Sample& sample : MinimalRequests()) {
    Walk(*sample.request, "", [&](Message& message, const std::string& path) {
      auto& unknown = *message.GetReflection()->MutableUnknownFields(&message);
      unknown.AddVarint(99, 1);
      ExpectRefused(server.Send(sample.method, *sample.request), path, "unknown field, number 99");
      unknown.Clear();
    });
  }
}

TEST(Fields, MisreadingsAreRefused) {
  const Served server;
  const auto with = [&](int number, uint64_t varint) {
    std::string bytes = KouPut().SerializeAsString();
    api::AppendVarintField(number, varint, bytes);
    return server.Call(kPrice, bytes);
  };
  ExpectRefused(with(v1::PriceRequest::kMethodFieldNumber, 77), "method", "is 77");
  ExpectRefused(with(v1::PriceRequest::kToleranceFieldNumber, 1), "tolerance", "not encoded");
  ExpectRefused(server.Call(kPrice, "\x12\x7f"), "", "not a valid Protobuf");
  ExpectRefused(server.Call(kPrice, "\x0a\x01\xff"), "", "UTF-8");
  ExpectRefused(server.Call(kPrice, ""), "model", "missing");

  v1::PriceRequest request = KouPut();
  ReadJson(R"({"intensity": 0, "variance_gamma": {"sigma": 0.2, "nu": 0.2, "theta": 0}})",
           *request.mutable_model()->mutable_levy()->mutable_jumps());
  ExpectRefused(server.Send(kPrice, request), "model.levy.jumps.intensity", "left out");
}

TEST(Price, FillsEveryColumnAndHitsTheCacheForANewStrikeSpotOrRegime) {
  const Served server;
  v1::PriceRequest request = RegimePut(2);
  request.set_id("trade-1");
  request.add_spots(10);
  const v1::PriceResponse first = server.Price(request);
  EXPECT_EQ(first.id(), "trade-1");
  EXPECT_FALSE(first.cache_hit());
  EXPECT_EQ(first.method(), v1::METHOD_WIENER_HOPF);
  EXPECT_THAT(first.exercise_now(), testing::ElementsAre(false, true));
  EXPECT_EQ(first.prices(1), 90);
  EXPECT_EQ(first.deltas(1), -1);
  EXPECT_GT(first.gammas(0), 0);
  EXPECT_EQ(first.exercise_regions_size(), 2);

  request.set_spots(0, 120);
  request.set_regime(1);
  request.mutable_contract()->mutable_put()->set_strike(90);
  EXPECT_TRUE(server.Price(request).cache_hit());
}

TEST(Batch, GivesEachItemItsOwnResultInOrder) {
  const Served server({"--threads=3"});
  v1::BatchPriceRequest batch;
  for (int i = 0; i < 300; ++i) {
    v1::PriceRequest& item = *batch.add_requests() = KouPut(i % 40);
    item.set_id("item " + std::to_string(i / 2));
    if (i % 7 == 3) item.set_spots(0, -1);
    if (i % 7 == 5) item.GetReflection()->MutableUnknownFields(&item)->AddVarint(99, 1);
  }
  const auto response = server.Ask<v1::BatchPriceResponse>(kBatchPrice, batch);
  ASSERT_EQ(response.results_size(), 300);
  for (int i = 0; i < 300; ++i) {
    const v1::PriceResult& result = response.results(i);
    EXPECT_EQ(result.id(), batch.requests(i).id());
    EXPECT_EQ(result.sequence(), i);
    const Reply alone = server.Send(kPrice, batch.requests(i));
    ASSERT_EQ(result.has_error(), i % 7 == 3 || i % 7 == 5);
    if (result.has_error()) {
      EXPECT_EQ(result.error().SerializeAsString(), alone.details);
    } else {
      EXPECT_EQ(result.response().prices(0), Decode<v1::PriceResponse>(alone.response).prices(0));
    }
  }
}

TEST(Batch, MayBeEmptyOrHoldAMalformedItem) {
  const Served server;
  EXPECT_EQ(server.Ask<v1::BatchPriceResponse>(kBatchPrice, v1::BatchPriceRequest()).results_size(),
            0);
  std::string batch;
  api::AppendBytesField(1, "\x0a\x01\xff", batch);
  api::AppendBytesField(1, KouPut().SerializeAsString(), batch);
  const auto response = Decode<v1::BatchPriceResponse>(server.Call(kBatchPrice, batch).response);
  ASSERT_EQ(response.results_size(), 2);
  EXPECT_EQ(response.results(0).error().code(), static_cast<int>(StatusCode::kInvalidArgument));
  EXPECT_TRUE(response.results(1).has_response());
}

// Tries a request of `size` at a limit and just above it. The refusal must need no solver and
// little memory.
void CheckLimit(const std::string& method, const std::function<std::string(int size)>& make,
                int limit, const std::string& field) {
  const Served server;
  const double idle = server.PeakMegabytes();
  const std::string above = make(limit + 1);
  ExpectRefused(server.Call(method, above), field, "the limit is");
  EXPECT_EQ(server.Metric("perpetua_solves_total"), 0);
  EXPECT_LT(server.PeakMegabytes() - idle, 10 + 4e-6 * static_cast<double>(above.size()));
  const Reply reply = server.Call(method, make(limit));
  EXPECT_TRUE(reply.status.ok()) << reply.status;
}

void CheckPriceLimit(int limit, const std::string& field,
                     const std::function<void(int size, v1::PriceRequest&)>& change) {
  const auto make = [&](int size) {
    v1::PriceRequest request = BlackScholesPut();
    change(size, request);
    return request.SerializeAsString();
  };
  CheckLimit(kPrice, make, limit, field);
}

std::string Repeat(int number, const std::string& payload, int times) {
  std::string bytes;
  for (int i = 0; i < times; ++i) api::AppendBytesField(number, payload, bytes);
  return bytes;
}

TEST(Limits, Id) {
  CheckPriceLimit(256, "id",
                  [](int size, auto& request) { request.set_id(std::string(size, 'x')); });
}

TEST(Limits, Spots) {
  CheckPriceLimit(1'000'000, "spots", [](int size, auto& request) {
    test::Resize(*request.mutable_spots(), size, 100);
  });
}

TEST(Limits, Strikes) {
  CheckPriceLimit(1'000'000, "strikes", [](int size, auto& request) {
    request.mutable_contract()->mutable_put()->clear_strike();
    test::Resize(*request.mutable_strikes(), size, 100);
  });
}

TEST(Limits, Points) {
  const auto make = [](int size) {
    v1::EvaluateScaleFunctionsRequest request;
    *request.mutable_levy() = BlackScholesPut().model().levy();
    test::Resize(*request.mutable_points(), size, 1);
    return request.SerializeAsString();
  };
  CheckLimit("AnalyticsService/EvaluateScaleFunctions", make, 1'000'000, "points");
}

TEST(Limits, SpotsOfABatch) {
  const auto make = [](int size) {
    v1::BatchPriceRequest batch;
    for (const int spots : {400'000, size - 400'000}) {
      test::Resize(*(*batch.add_requests() = BlackScholesPut()).mutable_spots(), spots, 100);
    }
    return batch.SerializeAsString();
  };
  CheckLimit(kBatchPrice, make, 1'000'000, "requests");
}

TEST(Limits, ItemsOfABatch) {
  const auto make = [](int size) { return Repeat(1, KouPut().SerializeAsString(), size); };
  CheckLimit(kBatchPrice, make, 100'000, "requests");
}

TEST(Limits, Regimes) {
  CheckPriceLimit(32, "model.regime_switching.regimes",
                  [](int size, auto& request) { request = RegimePut(size); });
}

TEST(Limits, RegimesAndPhases) {
  CheckPriceLimit(256, "model.levy", [](int size, auto& request) {
    v1::Jumps& jumps = *request.mutable_model()->mutable_levy()->mutable_jumps();
    jumps.set_intensity(1);
    jumps.mutable_phase_type()->set_up_probability(0);
    v1::PhaseTypeSide& side = *jumps.mutable_phase_type()->mutable_down();
    const int phases = size - 1;
    test::Resize(*side.mutable_initial(), phases, 1.0 / phases);
    test::Resize(*side.mutable_subgenerator(), phases * phases, 0);
    for (int i = 0; i < phases; ++i) side.set_subgenerator(i * (phases + 1), -5 - i);
  });
}

TEST(Limits, DiscreteReturns) {
  CheckPriceLimit(1024, "model.levy.jumps.discrete_returns.returns", [](int size, auto& request) {
    v1::Jumps& jumps = *request.mutable_model()->mutable_levy()->mutable_jumps();
    jumps.set_intensity(1);
    for (int i = 0; i < size; ++i) {
      jumps.mutable_discrete_returns()->add_returns(-0.2 + 0.4 * i / size);
      jumps.mutable_discrete_returns()->add_probabilities(1.0 / size);
    }
  });
}

TEST(Limits, PointsOfATable) {
  CheckPriceLimit(1024, "model.levy.discount.table.spots", [](int size, auto& request) {
    auto& table = *request.mutable_model()->mutable_levy()->mutable_discount()->mutable_table();
    for (int i = 0; i < size; ++i) {
      table.add_spots(1 + 0.25 * i);
      table.add_rates(0.06 + 0.01 * std::sin(0.01 * i));
    }
  });
}

TEST(Limits, LatticeNodes) {
  CheckPriceLimit(2'000'000, "model.lattice.up_factor", [](int size, auto& request) {
    v1::Lattice& lattice = *request.mutable_model()->mutable_lattice();
    lattice.set_up_factor(std::exp(1e-5));
    lattice.set_up_probability(0.5);
    lattice.set_discount_factor(1 - 1e-9);
    lattice.set_min_spot(100 * std::exp(-1e-5 * (1'000'000 + 0.25)));
    lattice.set_max_spot(100 * std::exp(1e-5 * (size - 1'000'001 + 0.25)));
  });
}

TEST(Limits, MessageSize) {
  constexpr size_t kLimit = size_t{32} << 20;
  // Protobuf keeps the last of a repeated id, so ids can pad a valid request to any size.
  const auto make = [](size_t size) {
    std::string bytes = KouPut().SerializeAsString();
    while (size - bytes.size() > 120) api::AppendBytesField(1, std::string(100, 'x'), bytes);
    api::AppendBytesField(1, std::string(size - bytes.size() - 2, 'x'), bytes);
    return bytes;
  };
  const Served server;
  const double idle = server.PeakMegabytes();
  const Reply above = server.Call(kPrice, make(kLimit + 1));
  EXPECT_EQ(above.status.code(), StatusCode::kResourceExhausted) << above.status;
  EXPECT_EQ(RetrySeconds(above.details), std::nullopt);
  EXPECT_LT(server.PeakMegabytes() - idle, 50);
  EXPECT_TRUE(server.Call(kPrice, make(kLimit)).status.ok());
}

// Parsed, each of these would take over 500 MB.
TEST(Limits, MillionsOfEmptyMessagesAreRefusedUnparsed) {
  const Served server;
  const double idle = server.PeakMegabytes();
  ExpectRefused(server.Call(kBatchPrice, Repeat(1, "", 8'000'000)), "requests", "8000000 entries");
  ExpectRefused(server.Call(kPrice, Repeat(2, Repeat(2, Repeat(1, "", 8'000'000), 1), 1)),
                "model.regime_switching.regimes", "8000000 entries");
  const Reply merged = server.Call(kPrice, Repeat(2, Repeat(2, Repeat(1, "", 32), 1), 240'000));
  EXPECT_THAT(merged.Message(), HasSubstr("too many times"));
  EXPECT_LT(server.PeakMegabytes() - idle, 120);
}

}  // namespace
}  // namespace perpetua::test
