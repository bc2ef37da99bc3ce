// How calls share the server: streams, deadlines, turns, shared solves and overload.

#include <algorithm>
#include <array>
#include <atomic>
#include <future>
#include <set>
#include <thread>

#include "tests/server/fixture.h"

namespace perpetua::test {
namespace {

constexpr char kOneThread[] = "--threads=1";

TEST(Stream, SurvivesBadRequestsAndDrainsWhenClosed) {
  constexpr int kCount = 1000;
  const Served server;
  const std::unique_ptr<Stream> stream = server.Open();
  const std::jthread writer([&] {
    for (int i = 0; i < kCount; ++i) {
      v1::PriceRequest request = KouPut(i % 300);
      request.set_id("same");
      if (i % 10 == 0) request.clear_contract();
      stream->Write(request.SerializeAsString());
    }
    stream->CloseWrites();
  });
  std::set<int64_t> sequences;
  while (const std::optional<std::string> bytes = stream->Read()) {
    const auto result = Decode<v1::PriceResult>(*bytes);
    EXPECT_EQ(result.id(), "same");
    EXPECT_EQ(result.has_error(), result.sequence() % 10 == 0);
    EXPECT_TRUE(sequences.insert(result.sequence()).second);
  }
  EXPECT_TRUE(stream->Finish().ok());
  ASSERT_EQ(sequences.size(), kCount);
  EXPECT_EQ(*sequences.rbegin(), kCount - 1);
}

TEST(Stream, AResultOvertakesASlowerOneAndCancellingStopsThat) {
  const Served server({kOneThread});
  server.Price(KouPut());
  const std::unique_ptr<Stream> stream = server.Open();
  stream->Write(SlowChain().SerializeAsString());
  stream->Write(KouPut().SerializeAsString());
  EXPECT_EQ(ReadResult(*stream).sequence(), 1);
  ASSERT_TRUE(server.Reaches(kBusy, 1));
  stream->Cancel();
  EXPECT_TRUE(server.Reaches(kBusy, 0));
  EXPECT_TRUE(server.Reaches(R"(perpetua_calls_total{method="StreamPrice",code="CANCELLED"})", 1));
}

TEST(Stream, AClientThatStopsReadingIsStoppedAndLosesNothing) {
  constexpr int kCount = 2000;  // The results come to 500 MB.
  const Served server;
  v1::PriceRequest request = BlackScholesPut();
  test::Resize(*request.mutable_spots(), 10'000, 100);
  server.Price(request);
  const double before = server.PeakMegabytes();
  const std::unique_ptr<Stream> stream = server.Open();
  std::atomic<int> written = 0;
  const std::jthread writer([&, bytes = request.SerializeAsString()] {
    while (written < kCount && stream->Write(bytes)) ++written;
    stream->CloseWrites();
  });
  for (int seen = -1; seen != written; std::this_thread::sleep_for(milliseconds(500))) {
    seen = written;
  }
  EXPECT_LT(written, kCount / 2);
  EXPECT_TRUE(server.Price(request).cache_hit());
  EXPECT_LT(server.PeakMegabytes() - before, 50);

  int results = 0;
  while (stream->Read()) ++results;
  EXPECT_EQ(results, kCount);
  EXPECT_TRUE(stream->Finish().ok());
}

TEST(Stream, FiftyOfColdSolvesLoseNothingAndLeaveRoomForCalls) {
  constexpr int kStreams = 50;
  constexpr int kItems = 300;
  const Served server({"--max_queue=4"});
  std::atomic<int> priced = 0;
  std::vector<std::future<void>> clients(kStreams);
  for (int first = 0; first < kStreams; ++first) {
    clients[first] = std::async(std::launch::async, [&, first] {
      const std::unique_ptr<Stream> stream = server.Open();
      for (int i = 0; i < kItems; ++i) {
        stream->Write(RegimePut(4, first * kItems + i).SerializeAsString());
      }
      stream->CloseWrites();
      while (const auto bytes = stream->Read())
        priced += Decode<v1::PriceResult>(*bytes).has_response();
      EXPECT_TRUE(stream->Finish().ok());
    });
  }
  for (int variant = 0; clients.back().wait_for(milliseconds(10)) == std::future_status::timeout;) {
    EXPECT_FALSE(server.Price(KouPut(++variant)).cache_hit());
  }
  clients.clear();
  EXPECT_EQ(priced, kStreams * kItems);
}

TEST(Deadlines, WorkThatNobodyWantsNeverStarts) {
  const Served server({kOneThread});
  const std::unique_ptr<Stream> stream = server.Open();
  for (int i = 0; i < 50; ++i) stream->Write(SlowChain(i, 8000).SerializeAsString());
  ASSERT_TRUE(server.Reaches(kDepth, 50));
  stream->Cancel();
  EXPECT_TRUE(server.Reaches(kDepth, 0));
  EXPECT_TRUE(server.Reaches(kBusy, 0));
  EXPECT_LT(server.Metric(kSolves), 10);
}

TEST(Deadlines, ASolveThatNobodyWaitsForStops) {
  const Served server({kOneThread, "--max_work=24h"});
  const auto call = server.StartPrice(SlowChain(), milliseconds(1500));
  EXPECT_EQ(call->Wait().status.code(), StatusCode::kDeadlineExceeded);
  EXPECT_TRUE(server.Reaches(kBusy, 0));
  EXPECT_EQ(server.Metric(kSolves), 1);
  EXPECT_LT(server.Metric(kMisses), 100'000);
}

TEST(Deadlines, ACancelledBatchStops) {
  const Served server({kOneThread});
  const auto batch = BatchOf(200, [](int i) { return SlowChain(i, 500); });
  const auto call = server.Start(kBatchPrice, batch.SerializeAsString());
  ASSERT_TRUE(server.Reaches(kBusy, 1));
  call->Cancel();
  EXPECT_TRUE(server.Reaches(kDepth, 0));
  EXPECT_TRUE(server.Reaches(kBusy, 0));
  EXPECT_LT(server.Metric(kSolves), 200);
}

TEST(SharedSolves, ManyCallersCauseOneSolveAndHoldNoThread) {
  const Served server({"--threads=2"});
  std::vector<std::unique_ptr<PendingCall>> calls;
  for (int i = 0; i < 50; ++i) {
    v1::PriceRequest request = SlowPut();
    request.mutable_contract()->mutable_put()->set_strike(80 + i);
    calls.push_back(server.StartPrice(request));
  }
  int hits = 0;
  for (const auto& call : calls)
    hits += Decode<v1::PriceResponse>(call->Wait().response).cache_hit();
  EXPECT_EQ(hits, 49);
  EXPECT_EQ(server.Metric(kSolves), 1);
}

TEST(SharedSolves, ChainsThatOverlapSolveEachStrikeOnce) {
  const Served server({"--threads=4"});
  server.Price(SlowChain(1, 300));
  const double values_per_chain = server.Metric(kMisses);
  std::vector<std::unique_ptr<PendingCall>> calls;
  for (int i = 0; i < 6; ++i) {
    v1::PriceRequest chain = SlowChain(2, 300);
    std::rotate(chain.mutable_strikes()->begin(), chain.mutable_strikes()->begin() + i,
                chain.mutable_strikes()->end());
    calls.push_back(server.StartPrice(chain));
  }
  for (const auto& call : calls) EXPECT_TRUE(call->Wait().status.ok());
  EXPECT_EQ(server.Metric(kMisses), 2 * values_per_chain);
}

TEST(SharedSolves, ABatchSolvesEachModelOnce) {
  const Served server({"--threads=4"});
  server.Price(RegimePut(3, 99));
  const double values_per_model = server.Metric(kMisses);
  server.Ask<v1::BatchPriceResponse>(kBatchPrice,
                                     BatchOf(500, [](int i) { return RegimePut(3, i / 100); }));
  EXPECT_EQ(server.Metric(kMisses), 6 * values_per_model);
}

// Each strike is a slow solve of its own.
v1::PriceRequest ChainOfSlowPuts(int strikes) {
  v1::PriceRequest chain = SlowPut();
  chain.mutable_contract()->mutable_put()->clear_strike();
  chain.mutable_contract()->mutable_put()->set_cap(30);
  chain.set_tolerance(1e-5);
  for (int i = 0; i < strikes; ++i) chain.add_strikes(100 + 0.01 * i);
  return chain;
}

TEST(SharedSolves, AWaiterIsAnsweredAsSoonAsItsOwnValueIsSolved) {
  const Served server({kOneThread, "--max_work=24h"});
  const auto chain = server.StartPrice(ChainOfSlowPuts(5000));
  ASSERT_TRUE(server.Reaches(kSolves, 1));
  EXPECT_TRUE(server.Price(ChainOfSlowPuts(1)).cache_hit());
  EXPECT_FALSE(chain->Done());
  EXPECT_EQ(server.Metric(kSolves), 1);
}

TEST(SharedSolves, ASolveOutlivesItsCallerForAsLongAsAnotherWaits) {
  const Served server({kOneThread, "--max_work=24h"});
  const auto chain = server.StartPrice(ChainOfSlowPuts(5000));
  ASSERT_TRUE(server.Reaches(kSolves, 1));
  const auto waiter = server.StartPrice(ChainOfSlowPuts(1));
  ASSERT_TRUE(Eventually([&] { return server.Metric(kDepth) == 2 || waiter->Done(); }));
  chain->Cancel();
  const Reply reply = waiter->Wait();
  ASSERT_TRUE(reply.status.ok()) << reply.status;
  EXPECT_TRUE(Decode<v1::PriceResponse>(reply.response).cache_hit());
  EXPECT_TRUE(server.Reaches(kBusy, 0));
  EXPECT_LT(server.Metric(kMisses), 10);
}

TEST(SharedSolves, OneCallersDeadlineDoesNotFailAnother) {
  const Served server({kOneThread, "--max_work=24h"});
  for (const int strikes : {1, 2}) {
    const auto hasty = server.StartPrice(ChainOfSlowPuts(5000), milliseconds(100));
    Eventually([&] { return hasty->Done() || server.Metric(kDepth) == 1; });
    EXPECT_EQ(server.Price(ChainOfSlowPuts(strikes)).prices_size(), strikes);
    EXPECT_EQ(hasty->Wait().status.code(), StatusCode::kDeadlineExceeded);
    EXPECT_TRUE(server.Reaches(kBusy, 0));
  }
}

TEST(SharedSolves, ChainsThatWaitForEachOtherStopWithTheirCallers) {
  const Served server({"--threads=3", "--max_work=24h"});
  std::vector<std::unique_ptr<PendingCall>> calls(5);
  for (auto& call : calls) call = server.StartPrice(SlowChain());
  ASSERT_TRUE(server.Reaches(kSolves, 5));
  calls.clear();
  EXPECT_TRUE(server.Reaches(kDepth, 0));
  EXPECT_TRUE(server.Reaches(kBusy, 0));
  EXPECT_LT(server.Metric(kMisses), 50'000);
}

TEST(SharedSolves, AllAreAnsweredWithoutACacheOrWhenTheSolveFails) {
  const Served server({kOneThread, "--cache_mb=0"});
  v1::PriceRequest unbounded = BlackScholesPut();
  unbounded.mutable_model()->mutable_levy()->set_rate(-0.01);
  const auto batch = BatchOf(40, [&](int i) { return i % 2 == 0 ? KouPut() : unbounded; });
  const auto response = server.Ask<v1::BatchPriceResponse>(kBatchPrice, batch);
  ASSERT_EQ(response.results_size(), 40);
  for (int i = 0; i < 40; i += 2) {
    EXPECT_EQ(response.results(i).response().prices_size(), 1);
    EXPECT_THAT(response.results(i + 1).error().message(), HasSubstr("unbounded"));
  }
}

TEST(SharedSolves, ASolveThatRunsOutOfWorkIsNotRepeatedForThoseWhoWaited) {
  const Served server({kOneThread, "--max_work=1ms"});
  v1::PriceRequest costly = RegimePut(32);
  costly.mutable_contract()->set_maturity(1);
  const auto response =
      server.Ask<v1::BatchPriceResponse>(kBatchPrice, BatchOf(500, [&](int) { return costly; }));
  for (const v1::PriceResult& result : response.results()) {
    EXPECT_EQ(result.error().code(), static_cast<int>(StatusCode::kResourceExhausted));
  }
  EXPECT_LT(server.Metric(kSolves), 500);
}

TEST(Turns, ShortAndMiddlingSolvesGetPastLongOnes) {
  const Served server({"--threads=2", "--max_work=24h"});
  std::vector<std::unique_ptr<PendingCall>> chains;
  for (const size_t count : {2, 80}) {
    while (chains.size() < count)
      chains.push_back(server.StartPrice(SlowChain(std::ssize(chains), 20'000)));
    ASSERT_TRUE(server.Reaches(kDepth, count));
    EXPECT_FALSE(server.Price(BlackScholesPut(count)).cache_hit());
    EXPECT_FALSE(server.Price(RegimePut(16, count)).cache_hit());
    EXPECT_EQ(server.Metric(kDepth), count);
  }
  chains.clear();
  EXPECT_TRUE(server.Reaches(kBusy, 0));
}

TEST(Turns, AStreamsSolveGetsPastItsOwnLongOne) {
  const Served server({kOneThread});
  const std::unique_ptr<Stream> stream = server.Open();
  stream->Write(SlowChain(0, 100'000).SerializeAsString());
  ASSERT_TRUE(server.Reaches(kSolves, 1));
  stream->Write(KouPut().SerializeAsString());
  EXPECT_EQ(ReadResult(*stream).sequence(), 1);
}

TEST(Turns, ALongChainUsesIdleThreadsAndGetsTheBitsOfOne) {
  const Served server({"--threads=3"});
  const auto chain = server.Occupy();
  EXPECT_TRUE(server.Reaches(kBusy, 3));
  chain->Cancel();
  EXPECT_TRUE(server.Reaches(kBusy, 0));
  EXPECT_EQ(server.Price(SlowChain(7, 600)).SerializeAsString(),
            Served({kOneThread}).Price(SlowChain(7, 600)).SerializeAsString());
}

TEST(Overload, TheExcessIsRefusedWhileCachedPricesAndStreamsAreAnswered) {
  const Served server({kOneThread, "--max_queue=3"});
  server.Price(KouPut());
  const std::array calls = {server.Occupy(), server.Occupy(), server.Occupy()};

  ExpectOverloaded(server.Send(kPrice, KouPut(3)));
  ExpectOverloaded(server.Send(kBatchPrice, BatchOf(5, &KouPut)));
  const std::unique_ptr<Stream> stream = server.Open();
  stream->Write(KouPut(4).SerializeAsString());
  EXPECT_TRUE(ReadResult(*stream).has_response());

  v1::PriceRequest large = KouPut();
  test::Resize(*large.mutable_spots(), 200'000, 100);
  EXPECT_TRUE(server.Price(KouPut()).cache_hit());
  EXPECT_TRUE(server.Price(large).cache_hit());
  EXPECT_TRUE(server.Send(kBatchPrice, BatchOf(1000, [](int) { return KouPut(); })).status.ok());

  calls[0]->Cancel();
  ASSERT_TRUE(server.Reaches(kDepth, 2));
  EXPECT_TRUE(server.Send(kPrice, KouPut(3)).status.ok());
}

TEST(Overload, TheQueueIsBoundedInBytes) {
  const Served server({kOneThread, "--max_queue_mb=1"});
  const auto chain = server.Occupy();  // 800 kB.
  v1::PriceRequest large = KouPut();
  test::Resize(*large.mutable_spots(), 50'000, 100);
  ExpectOverloaded(server.Send(kPrice, large));
  EXPECT_TRUE(server.Send(kPrice, KouPut(1)).status.ok());
  chain->Cancel();
  ASSERT_TRUE(server.Reaches(kDepth, 0));
  test::Resize(*large.mutable_spots(), 200'000,
               100);  // An empty queue takes a request of any size.
  EXPECT_TRUE(server.Send(kPrice, large).status.ok());
}

TEST(Overload, ALongBatchLetsOtherCallsThrough) {
  const Served server({kOneThread});
  const auto batch = BatchOf(5000, [](int i) { return SlowChain(i, 20); });
  const auto call = server.Start(kBatchPrice, batch.SerializeAsString());
  ASSERT_TRUE(server.Reaches(kBusy, 1));
  EXPECT_FALSE(server.Price(KouPut()).cache_hit());
  EXPECT_FALSE(call->Done());
}

TEST(Overload, WorkIsBoundedWithoutADeadline) {
  const Served server({"--max_work=50ms"});
  ExpectExhaustedForGood(server.Send(kPrice, SlowChain()), "more work");
  EXPECT_TRUE(server.Send(kPrice, KouPut()).status.ok());
}

}  // namespace
}  // namespace perpetua::test
