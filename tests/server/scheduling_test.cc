// How calls share the server: streams, deadlines, shared solves and overload.

#include <atomic>
#include <set>
#include <thread>

#include "tests/server/fixture.h"

namespace perpetua::test {
namespace {

constexpr char kOneThread[] = "--threads=1";
constexpr char kBusy[] = "perpetua_solver_threads_busy";
constexpr char kDepth[] = "perpetua_queue_depth";
constexpr char kSolves[] = "perpetua_solves_total";

v1::BatchPriceRequest BatchOf(int items, const std::function<v1::PriceRequest(int)>& make) {
  v1::BatchPriceRequest batch;
  for (int i = 0; i < items; ++i) *batch.add_requests() = make(i);
  return batch;
}

void ExpectOverloaded(const Reply& reply) {
  EXPECT_EQ(reply.status.code(), StatusCode::kResourceExhausted) << reply.status;
  EXPECT_GT(RetrySeconds(reply.details).value_or(0), 0);
}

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
  request.mutable_spots()->Resize(10'000, 100);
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

TEST(Deadlines, ExpiredWorkNeverStarts) {
  const Served server({kOneThread});
  const auto blocker = server.Block();
  const auto late = server.StartPrice(KouPut(), milliseconds(300));
  EXPECT_EQ(late->Wait().status.code(), StatusCode::kDeadlineExceeded);
  EXPECT_TRUE(server.Reaches(kDepth, 1));  // It gave up its place without waiting for its turn.
  blocker->Cancel();
  EXPECT_FALSE(server.Price(KouPut()).cache_hit());
  EXPECT_EQ(server.Metric(kSolves), 2);
}

TEST(Deadlines, ASolveThatNobodyWaitsForStops) {
  const Served server({kOneThread, "--max_work=24h"});
  const auto call = server.StartPrice(SlowChain(), milliseconds(1500));
  EXPECT_EQ(call->Wait().status.code(), StatusCode::kDeadlineExceeded);
  EXPECT_TRUE(server.Reaches(kBusy, 0));
  EXPECT_EQ(server.Metric(kSolves), 1);
  EXPECT_LT(server.Metric("perpetua_cache_misses_total"), 100'000);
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

TEST(SharedSolves, ManyCallersCauseOneSolve) {
  const Served server({kOneThread});
  const auto blocker = server.Block();
  std::vector<std::unique_ptr<PendingCall>> calls;
  for (int i = 0; i < 50; ++i) {
    v1::PriceRequest request = RegimePut(2);
    request.mutable_contract()->mutable_put()->set_strike(80 + i);
    calls.push_back(server.StartPrice(request));
  }
  ASSERT_TRUE(server.Reaches(kDepth, 51));
  blocker->Cancel();
  int hits = 0;
  for (const auto& call : calls)
    hits += Decode<v1::PriceResponse>(call->Wait().response).cache_hit();
  EXPECT_EQ(hits, 49);
  EXPECT_EQ(server.Metric(kSolves), 2);
}

TEST(SharedSolves, ThoseWhoWaitHoldNoThread) {
  // Without a cache, each of these lacks the value that the first began with.
  const Served server({"--threads=2", "--cache_mb=0"});
  const auto first = server.Block();
  const auto second = server.StartPrice(SlowChain());
  const auto third = server.StartPrice(SlowChain());
  ASSERT_TRUE(server.Reaches(kDepth, 3));
  EXPECT_EQ(server.Price(KouPut()).prices_size(), 1);
  EXPECT_EQ(server.Metric(kSolves), 2);
}

TEST(SharedSolves, ABatchSolvesEachModelOnce) {
  const Served server({"--threads=4"});
  server.Price(RegimePut(3, 99));
  const double values_per_model = server.Metric("perpetua_cache_misses_total");
  server.Ask<v1::BatchPriceResponse>(kBatchPrice,
                                     BatchOf(500, [](int i) { return RegimePut(3, i / 100); }));
  EXPECT_EQ(server.Metric("perpetua_cache_misses_total"), 6 * values_per_model);
}

TEST(SharedSolves, OneCallersDeadlineInTheQueueDoesNotFailAnother) {
  const Served server({kOneThread});
  const auto blocker = server.Block();
  const auto hasty = server.StartPrice(KouPut(), milliseconds(1000));
  Eventually([&] { return hasty->Done() || server.Metric(kDepth) == 2; });
  const auto patient = server.StartPrice(KouPut());
  EXPECT_EQ(hasty->Wait().status.code(), StatusCode::kDeadlineExceeded);
  blocker->Cancel();
  EXPECT_TRUE(patient->Wait().status.ok());
}

TEST(SharedSolves, ASolveOutlivesTheCallerWhoBeganIt) {
  const Served server({kOneThread});
  const auto blocker = server.Block();
  const auto leader = server.StartPrice(SlowChain(1, 100));
  ASSERT_TRUE(server.Reaches(kDepth, 2));
  const auto follower = server.StartPrice(SlowChain(1, 100));
  ASSERT_TRUE(server.Reaches(kDepth, 3));
  blocker->Cancel();
  ASSERT_TRUE(server.Reaches(kSolves, 2));
  leader->Cancel();
  const Reply reply = follower->Wait();
  ASSERT_TRUE(reply.status.ok()) << reply.status;
  EXPECT_TRUE(Decode<v1::PriceResponse>(reply.response).cache_hit());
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

TEST(Overload, CallersTakeTurns) {
  const Served server({kOneThread});
  const auto blocker = server.Block();
  const std::unique_ptr<Stream> stream = server.Open();
  stream->Write(KouPut(1).SerializeAsString());
  stream->Write(SlowChain(1).SerializeAsString());
  ASSERT_TRUE(server.Reaches(kDepth, 3));
  const auto later = server.StartPrice(KouPut(2));
  ASSERT_TRUE(server.Reaches(kDepth, 4));
  blocker->Cancel();
  EXPECT_TRUE(later->Wait().status.ok());
  EXPECT_EQ(server.Metric(kDepth), 1);  // The stream's second request, which came before.
}

TEST(Overload, TheExcessIsRefusedWhileCachedPricesAreAnswered) {
  const Served server({kOneThread, "--max_queue=3"});
  server.Price(KouPut());
  const auto blocker = server.Block();
  const auto second = server.StartPrice(KouPut(1));
  const auto third = server.StartPrice(KouPut(2));
  ASSERT_TRUE(server.Reaches(kDepth, 3));

  ExpectOverloaded(server.Send(kPrice, KouPut(3)));
  ExpectOverloaded(server.Send(kBatchPrice, BatchOf(5, &KouPut)));
  const std::unique_ptr<Stream> stream = server.Open();
  stream->Write(KouPut(3).SerializeAsString());
  EXPECT_TRUE(RetrySeconds(ReadResult(*stream).error().SerializeAsString()).has_value());

  v1::PriceRequest large = KouPut();
  large.mutable_spots()->Resize(200'000, 100);
  EXPECT_TRUE(server.Price(KouPut()).cache_hit());
  EXPECT_TRUE(server.Price(large).cache_hit());
  EXPECT_TRUE(server.Send(kBatchPrice, BatchOf(1000, [](int) { return KouPut(); })).status.ok());
  EXPECT_FALSE(second->Done());

  blocker->Cancel();
  EXPECT_TRUE(second->Wait().status.ok());
  EXPECT_TRUE(third->Wait().status.ok());
  EXPECT_TRUE(server.Send(kPrice, KouPut(3)).status.ok());
}

TEST(Overload, TheQueueIsBoundedInBytes) {
  const Served server({kOneThread, "--max_queue_mb=1"});
  const auto blocker = server.Block();  // 800 kB.
  v1::PriceRequest large = KouPut();
  large.mutable_spots()->Resize(50'000, 100);
  ExpectOverloaded(server.Send(kPrice, large));
  const auto small = server.StartPrice(KouPut(1));
  ASSERT_TRUE(server.Reaches(kDepth, 2));
  blocker->Cancel();
  EXPECT_TRUE(small->Wait().status.ok());
  large.mutable_spots()->Resize(200'000, 100);  // An empty queue takes a request of any size.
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
  const Reply reply = server.Send(kPrice, SlowChain());
  EXPECT_EQ(reply.status.code(), StatusCode::kResourceExhausted) << reply.status;
  EXPECT_EQ(RetrySeconds(reply.details), std::nullopt);
  EXPECT_TRUE(server.Send(kPrice, KouPut()).status.ok());
}

}  // namespace
}  // namespace perpetua::test
