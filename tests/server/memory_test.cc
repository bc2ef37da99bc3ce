// The server's memory stays within its budget, whatever its callers do.

#include <atomic>
#include <iostream>
#include <latch>
#include <list>
#include <thread>

#include "tests/server/fixture.h"
#include "tests/support/random.h"

namespace perpetua::test {
namespace {

constexpr int kMillion = 1'000'000;
constexpr char kShed[] = "perpetua_calls_shed_total";

// It checks its peak as it ends, and that all that was held has been given back.
struct Budgeted : Served {
  explicit Budgeted(int megabytes) : Served({"--memory_mb=" + std::to_string(megabytes)}) {}
  ~Budgeted() {
    const double budget = Metric("perpetua_memory_budget_bytes") / (1 << 20);
    std::cout << "peak " << PeakMegabytes() << " of " << budget << " MiB, " << Metric(kShed)
              << " calls shed\n"
              << std::flush;
    EXPECT_LT(PeakMegabytes(), budget);
    EXPECT_TRUE(Reaches("perpetua_memory_work_bytes", 0));
    EXPECT_TRUE(Reaches(kDepth, 0));
  }
};

std::string ManySpots(int spots, bool sensitivities = false) {
  v1::PriceRequest request = BlackScholesPut();
  test::Resize(*request.mutable_spots(), spots, 100);
  request.set_sensitivities(sensitivities);
  return request.SerializeAsString();
}

// A small request whose solve takes tens of megabytes.
v1::PriceRequest FineLattice(int variant) {
  return FromJson<v1::PriceRequest>(
      R"({"model": {"lattice": {"up_factor": 1.000004, "up_probability": 0.5,
            "discount_factor": 0.9999999999, "min_spot": 1, "max_spot": 250}},
          "spots": [100], "contract": {"steps": 20, "put": {"strike": )" +
      std::to_string(100 + 1e-3 * variant) + "}}}");
}

// Tries again for as long as the server says to.
Reply Insist(const Connection& connection, const std::string& method, const std::string& request) {
  Reply reply;
  Eventually([&] {
    reply = connection.Call(method, request);
    if (!RetrySeconds(reply.details)) return true;
    ExpectOverloaded(reply);
    std::this_thread::sleep_for(milliseconds(std::stoi(reply.pushback)));
    return false;
  });
  return reply;
}

void AllAtOnce(int callers, const std::function<void(int)>& call) {
  std::vector<std::jthread> threads;
  threads.reserve(callers);
  for (int i = 0; i < callers; ++i) threads.emplace_back(call, i);
}

// Sends a request on a connection of its own, and never reads.
class DeafCaller {
 public:
  DeafCaller(const ServerProcess& server, const std::string& method, const std::string& request)
      : connection_(server.address()), stream_(connection_.Open(method)) {
    writer_ = std::jthread([this, &request] { stream_->Write(request); });
  }
  ~DeafCaller() { stream_->Cancel(); }

 private:
  Connection connection_;
  std::unique_ptr<Stream> stream_;
  std::jthread writer_;
};

TEST(Memory, CallersWhoNeverReadLockNobodyOut) {
  const std::string request = ManySpots(kMillion);
  for (const char* method : {kPrice, "PricingService/StreamPrice"}) {
    const Budgeted server(1024);
    std::list<DeafCaller> deaf;
    for (int i = 0; i < 50; ++i) deaf.emplace_back(server, method, request);
    ASSERT_TRUE(Eventually([&] { return server.Metric("perpetua_memory_work_bytes") > 2.5e8; }));
    EXPECT_FALSE(server.Price(KouPut()).cache_hit());
    EXPECT_TRUE(Insist(server, kPrice, request).status.ok());
    EXPECT_GT(server.Metric(kShed), 0);
  }
}

TEST(Memory, ManyPromptCallersWithSensitivitiesAreAllAnswered) {
  const Budgeted server(1024);
  const std::string request = ManySpots(kMillion, /*sensitivities=*/true);
  AllAtOnce(32, [&](int) {
    const Reply reply = Insist(Connection(server.address()), kPrice, request);
    EXPECT_EQ(Decode<v1::PriceResponse>(reply.response).vegas_size(), kMillion) << reply.status;
  });
}

TEST(Memory, StreamsOfLargeRequestsAreSlowedAndLoseNothing) {
  const Budgeted server(512);
  const std::string request = ManySpots(kMillion / 2);
  AllAtOnce(50, [&](int) {
    const std::unique_ptr<Stream> stream = server.Open();
    const std::jthread writer([&] {
      for (int i = 0; i < 2; ++i) stream->Write(request);
      stream->CloseWrites();
    });
    int prices = 0;
    while (const auto bytes = stream->Read())
      prices += Decode<v1::PriceResult>(*bytes).response().prices_size();
    EXPECT_EQ(prices, kMillion) << stream->Finish();
  });
}

TEST(Memory, StreamsThatAllTurnLargeAtOnceAreAnsweredOrToldToRetry) {
  constexpr int kStreams = 60;
  const Budgeted server(256);
  const std::string request = ManySpots(kMillion / 2);
  std::latch all_are_open(kStreams);
  AllAtOnce(kStreams, [&](int) {
    const Connection connection(server.address());
    const std::unique_ptr<Stream> stream = connection.Open();
    stream->Write(KouPut().SerializeAsString());
    EXPECT_TRUE(stream->Read().has_value());
    all_are_open.arrive_and_wait();
    stream->Write(request);
    stream->CloseWrites();
    const bool is_answered = stream->Read().has_value();
    EXPECT_EQ(stream->Finish().code(),
              is_answered ? StatusCode::kOk : StatusCode::kResourceExhausted);
  });
}

TEST(Memory, SolvesInProgressCount) {
  const Budgeted server(256);
  AllAtOnce(40, [&](int variant) {
    const Reply reply = Insist(server, kPrice, FineLattice(variant).SerializeAsString());
    EXPECT_TRUE(reply.status.ok()) << reply.status;
  });
}

TEST(Memory, TheResultsOfBatchesCount) {
  const Budgeted server(256);
  auto item = Decode<v1::PriceRequest>(ManySpots(500));
  const std::string batch = BatchOf(1000, [&](int) { return item; }).SerializeAsString();
  AllAtOnce(24, [&](int) {
    const Reply reply = Insist(server, kBatchPrice, batch);
    ASSERT_TRUE(reply.status.ok()) << reply.status;
    const auto response = Decode<v1::BatchPriceResponse>(reply.response);
    EXPECT_EQ(std::ranges::count_if(response.results(), &v1::PriceResult::has_response), 1000);
  });
}

TEST(Memory, UploadsOfAnySizeCount) {
  const Budgeted server(256);
  const std::string junk(size_t{300} << 20, 'x');
  for (const char* method : {kPrice, "PricingService/StreamPrice"}) {
    AllAtOnce(4, [&](int) {
      EXPECT_EQ(Connection(server.address()).Call(method, junk).status.code(),
                StatusCode::kResourceExhausted);
    });
  }
  EXPECT_TRUE(Insist(server, kPrice, ManySpots(1000)).status.ok());
}

TEST(Memory, AnUploadBehindAnUnreadResultCounts) {
  const Budgeted server(256);
  const std::string junk(size_t{300} << 20, 'x');
  const Connection connection(server.address());
  const std::unique_ptr<Stream> stream = connection.Open();
  stream->Write(ManySpots(400'000));
  ASSERT_TRUE(Eventually([&] { return server.Metric("perpetua_memory_work_bytes") > 4e6; }));
  stream->Write(junk);
  // Later versions of gRPC end the call themselves, as soon as they read the message's length.
  constexpr char kEnded[] = R"(perpetua_calls_total{method="StreamPrice",code="CANCELLED"})";
  EXPECT_TRUE(Eventually([&] { return server.Metric(kShed) == 1 || server.Metric(kEnded) == 1; }));
  stream->Cancel();
}

TEST(Memory, WhatCanNeverFitIsRefusedForGood) {
  const Budgeted server(192);
  const std::string request = ManySpots(kMillion, /*sensitivities=*/true);
  ExpectExhaustedForGood(Insist(server, kPrice, request), "--memory_mb");
  EXPECT_TRUE(Insist(server, kPrice, ManySpots(1000)).status.ok());
}

TEST(Memory, ABatchThatCanNeverFitIsNotToldToRetry) {
  const Budgeted server(192);
  auto item = Decode<v1::PriceRequest>(ManySpots(1000, /*sensitivities=*/true));
  const auto batch = BatchOf(1000, [&](int) { return item; });
  ExpectExhaustedForGood(server.Call(kBatchPrice, batch.SerializeAsString()), "--memory_mb");
  EXPECT_TRUE(server.Send(kPrice, item).status.ok());
}

void StreamColdSolves(const Served& server, int round) {
  const std::unique_ptr<Stream> stream = server.Open();
  for (int i = 0; i < 200; ++i) stream->Write(RegimePut(3, 200 * round + i).SerializeAsString());
  stream->CloseWrites();
  int results = 0;
  for (; const auto bytes = stream->Read(); ++results) {
    EXPECT_TRUE(Decode<v1::PriceResult>(*bytes).has_response());
  }
  const absl::Status end = stream->Finish();
  EXPECT_TRUE(results == 200 || absl::IsResourceExhausted(end)) << end;
}

// scripts/soak runs this for longer.
TEST(Memory, EveryKindOfCallerAtOnce) {
  const int seconds = CountFromEnvironment("PERPETUA_SOAK_SECONDS", 5);
  const Budgeted server(CountFromEnvironment("PERPETUA_SOAK_MEMORY_MB", 512));
  const std::string spots = ManySpots(kMillion);
  const std::string greeks = ManySpots(kMillion, /*sensitivities=*/true);
  std::atomic<int> answered = 0;
  std::atomic<int> refused = 0;
  const auto ask = [&](const char* method, const std::string& request) {
    const Reply reply = server.Call(method, request);
    if (reply.status.ok()) return void(++answered);
    ++refused;
    ExpectOverloaded(reply);
    std::this_thread::sleep_for(milliseconds(200));
  };
  const std::vector<std::pair<int, std::function<void(int)>>> kinds = {
      {8, [&](int) { ask(kPrice, greeks); }},
      {4, [&](int round) { ask(kPrice, FineLattice(round).SerializeAsString()); }},
      {2,
       [&](int round) {
         ask(kBatchPrice, BatchOf(20'000, [&](int i) {
                            return KouPut(round % 1000 * 20'000 + i);
                          }).SerializeAsString());
       }},
      {4, [&](int round) { server.StartPrice(SlowChain(round), milliseconds(1500))->Wait(); }},
      {20, [&](int round) { StreamColdSolves(server, round); }},
      {12,
       [&](int round) {
         const DeafCaller deaf(server, round % 2 == 0 ? kPrice : "PricingService/StreamPrice",
                               spots);
         std::this_thread::sleep_for(milliseconds(std::min(500 * seconds, 10'000)));
       }},
      {1, [&](int round) {
         ask(kPrice, BlackScholesPut(round).SerializeAsString());
         std::this_thread::sleep_for(milliseconds(10));
       }}};
  const auto end = std::chrono::steady_clock::now() + std::chrono::seconds(seconds);
  std::atomic<int> rounds = 0;
  AllAtOnce(std::ssize(kinds), [&](int kind) {
    AllAtOnce(kinds[kind].first, [&](int) {
      while (std::chrono::steady_clock::now() < end) kinds[kind].second(++rounds);
    });
  });
  std::cout << answered << " calls answered and " << refused << " refused, "
            << server.Metric(kSolves) << " solves\n"
            << std::flush;
  EXPECT_GT(answered, 0);
}

}  // namespace
}  // namespace perpetua::test
