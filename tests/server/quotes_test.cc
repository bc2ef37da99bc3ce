// ImplyChain and Calibrate, where the server adds something to the library.

#include "server/api/wire.h"
#include "tests/server/fixture.h"

namespace perpetua::test {
namespace {

constexpr char kImplyChain[] = "PricingService/ImplyChain";
constexpr char kCalibrate[] = "PricingService/Calibrate";

// Puts near the money, each with a maturity of its own and so its own solves.
template <typename Request>
Request ManyMaturities(int quotes) {
  auto request = FromJson<Request>(R"({"spot": 100,
      "model": {"levy": {"volatility": 0.2, "jumps": {"intensity": 1, "normal": {"mean": -0.05, "stddev": 0.05}}}},
      "market": {"rates": {"times": [0.5, 1], "values": [0.05, 0.04]}, "dividends": [{"time": 0.1, "amount": 1}]}})");
  if constexpr (std::is_same_v<Request, v1::CalibrateRequest>) {
    for (const char* path : {"levy.volatility", "levy.jumps.normal.mean"})
      request.add_parameters()->add_paths(path);
  }
  for (int i = 0; i < quotes; ++i) {
    v1::Quote& quote = *request.add_quotes();
    quote.mutable_contract()->mutable_put()->set_strike(95 + 2 * (i % 5));
    quote.mutable_contract()->set_maturity(0.3 + 1e-4 * i);
    quote.set_price(3.2 + 0.9 * (i % 5));
  }
  return request;
}

std::vector<std::pair<std::string, std::string>> Calls(int quotes) {
  return {{kImplyChain, ManyMaturities<v1::ImplyChainRequest>(quotes).SerializeAsString()},
          {kCalibrate, ManyMaturities<v1::CalibrateRequest>(quotes).SerializeAsString()}};
}

TEST(Quotes, ALongCallUsesEveryThreadTakesTurnsAndStopsAtItsDeadline) {
  const Served served({"--threads=2"});
  for (const auto& [method, request] : Calls(20'000)) {
    const auto call = served.Start(method, request);
    EXPECT_TRUE(served.Reaches(kBusy, 2)) << method;
    EXPECT_EQ(served.Price(KouPut(static_cast<int>(method.size()))).prices_size(), 1);
    EXPECT_FALSE(call->Done());
    call->Cancel();
    EXPECT_TRUE(served.Reaches(kBusy, 0));
    EXPECT_EQ(served.Start(method, request, milliseconds(300))->Wait().status.code(),
              StatusCode::kDeadlineExceeded);
    EXPECT_TRUE(served.Reaches(kBusy, 0));
  }
}

TEST(Quotes, ThreadsDoNotChangeTheBits) {
  const Served one({"--threads=1"});
  const Served three({"--threads=3"});
  for (const auto& [method, request] : Calls(10)) {
    const Reply reply = one.Call(method, request);
    EXPECT_TRUE(reply.status.ok()) << reply.status;
    EXPECT_EQ(three.Call(method, request).response, reply.response) << method;
  }
}

TEST(Quotes, CountAgainstTheWorkBudget) {
  const Served served({"--max_work=10ms"});
  for (const auto& [method, request] : Calls(1000))
    ExpectExhaustedForGood(served.Call(method, request), "more work");
}

TEST(Quotes, AreLimitedInNumber) {
  const Served served;
  EXPECT_THAT(served.Send(kImplyChain, ManyMaturities<v1::ImplyChainRequest>(200'001)).Message(),
              HasSubstr("quotes has 200001 entries; the limit is 200000"));
  EXPECT_THAT(served.Send(kCalibrate, ManyMaturities<v1::CalibrateRequest>(20'001)).Message(),
              HasSubstr("quotes has 20001 entries; the limit is 20000"));
  auto request =
      FromJson<v1::ImplyChainRequest>(R"({"model": {"levy": {"rate": 0}}, "spot": 100})");
  const auto quote =
      FromJson<v1::Quote>(R"({"contract": {"call": {"strike": 100}, "maturity": 1}, "price": 8})");
  for (int i = 0; i < 200'000; ++i) *request.add_quotes() = quote;
  EXPECT_EQ(served.Ask<v1::ImplyChainResponse>(kImplyChain, request).results_size(), 200'000);
}

TEST(Quotes, OneThatCannotBeReadFailsAloneInAChainAndFailsAFit) {
  std::string unknown = FromJson<v1::Quote>(R"({"id": "new"})").SerializeAsString();
  api::AppendVarintField(99, 1, unknown);
  const Served served;
  std::vector<Reply> replies;
  for (auto [method, request] : Calls(4)) {
    for (const std::string& quote : {unknown, std::string("\xff"), std::string()})
      api::AppendBytesField(v1::ImplyChainRequest::kQuotesFieldNumber, quote, request);
    replies.push_back(served.Call(method, request));
  }
  const auto chain = Decode<v1::ImplyChainResponse>(replies[0].response);
  ASSERT_EQ(chain.results_size(), 7);
  for (int i = 0; i < 7; ++i)
    EXPECT_EQ(chain.results(i).status(), i < 4 ? v1::QUOTE_STATUS_OK : v1::QUOTE_STATUS_INVALID);
  EXPECT_EQ(chain.results(4).id(), "new");
  EXPECT_THAT(chain.results(4).message(), HasSubstr("quotes[4]"));
  EXPECT_THAT(chain.results(6).message(), HasSubstr("quotes[6].contract has neither put nor call"));
  EXPECT_EQ(BadField(replies[1].details), "quotes[4]");
}

TEST(Quotes, AFittedModelIsReadyForPriceWithTheSameMarket) {
  const Served served;
  const auto request = ManyMaturities<v1::CalibrateRequest>(5);
  const auto fit = served.Ask<v1::CalibrateResponse>(kCalibrate, request);
  v1::PriceRequest price;
  *price.mutable_model() = fit.model();
  *price.mutable_market() = request.market();
  price.add_spots(request.spot());
  for (int i = 0; i < request.quotes_size(); ++i) {
    *price.mutable_contract() = request.quotes(i).contract();
    EXPECT_EQ(served.Price(price).prices(0), fit.prices(i));
  }
}

}  // namespace
}  // namespace perpetua::test
