// The server under many callers and ever-new models.

#include <atomic>
#include <iostream>
#include <thread>

#include "server/api/models.h"
#include "tests/server/fixture.h"
#include "tests/support/random_models.h"

namespace perpetua::test {
namespace {

v1::PriceRequest RandomMessage(uint64_t seed, const RandomOptions& options) {
  const PriceRequest request = RandomRequest(seed, options);
  v1::PriceRequest message;
  api::Writer writer;
  api::WriteModel(request.model, writer, *message.mutable_model());
  v1::Contract& contract = *message.mutable_contract();
  (request.contract.type == OptionType::kPut ? contract.mutable_put() : contract.mutable_call())
      ->set_strike(*request.contract.strike);
  if (request.contract.maturity) contract.set_maturity(*request.contract.maturity);
  writer.Numbers(request.spots, message.mutable_spots());
  message.set_regime(request.regime.value_or(0));
  return message;
}

// Everything that must not depend on the cache or the threads.
std::string Bits(const Reply& reply) {
  if (!reply.status.ok()) return reply.status.ToString();
  auto response = Decode<v1::PriceResponse>(reply.response);
  response.clear_cache_hit();
  return response.SerializeAsString();
}

TEST(Load, ManyThreadsWithATinyCacheGetTheBitsOfOne) {
  constexpr int kModels = 600;
  const Served alone({"--threads=1", "--cache_mb=0"});
  std::vector<std::string> requests;
  std::vector<std::string> expected;
  int priced = 0;
  for (int seed = 0; seed < kModels; ++seed) {
    requests.push_back(
        RandomMessage(seed, {.max_regimes = 3, .max_phases = 3}).SerializeAsString());
    const Reply reply = alone.Call(kPrice, requests.back());
    priced += reply.status.ok();
    expected.push_back(Bits(reply));
  }
  ASSERT_GT(priced, kModels * 0.8);

  const Served crowded({"--threads=8", "--cache_mb=1"});
  std::vector<std::jthread> callers;
  callers.reserve(8);
  for (int caller = 0; caller < 8; ++caller) {
    // Callers go in pairs, so that they also share solves.
    callers.emplace_back([&, first = caller / 2 * kModels / 4] {
      for (int step = 0; step < kModels; ++step) {
        const int i = (first + step) % kModels;
        EXPECT_EQ(Bits(crowded.Call(kPrice, requests[i])), expected[i]) << "seed " << i;
      }
    });
  }
  callers.clear();
  EXPECT_GT(crowded.Metric("perpetua_cache_evictions_total"), kModels / 2);
  EXPECT_GT(crowded.Metric("perpetua_cache_hits_total"), kModels / 2);
}

// Mostly cheap models, which turn the cache over fastest, and some of each other kind.
v1::PriceRequest NewModel(uint64_t seed) {
  if (seed % 1000 == 1) return RandomMessage(seed, {.max_regimes = 1, .laws = GeneralLaws()});
  if (seed % 100 == 2) return RandomMessage(seed, {.max_regimes = 4});
  if (seed % 100 == 3) {
    return RandomMessage(seed, {.max_regimes = 1, .laws = {LawKind::kNone}, .maturity = true});
  }
  return RandomMessage(seed, {.max_regimes = seed % 10 == 4 ? 2 : 1, .max_phases = 3});
}

// Sends a hundred new models: in a batch, on a stream, or in calls that may give up early.
void SendNewModels(const Served& server, uint64_t round) {
  v1::BatchPriceRequest batch;
  for (int i = 0; i < 100; ++i) *batch.add_requests() = NewModel(100 * round + i);
  if (round % 8 == 0) {
    const std::unique_ptr<Stream> stream = server.Open();
    for (const v1::PriceRequest& item : batch.requests()) stream->Write(item.SerializeAsString());
    stream->CloseWrites();
    while (stream->Read()) continue;
    EXPECT_TRUE(stream->Finish().ok());
  } else if (round % 8 == 1) {
    // A gRPC client slows with each such call on one connection, and the load would fade.
    const Connection connection(server.address());
    std::vector<std::unique_ptr<PendingCall>> calls;
    for (const v1::PriceRequest& item : batch.requests()) {
      calls.push_back(
          connection.Start(kPrice, item.SerializeAsString(), milliseconds(1 + calls.size())));
    }
    for (const auto& call : calls) call->Wait();
  } else {
    EXPECT_TRUE(server.Send(kBatchPrice, batch).status.ok());
  }
}

// scripts/soak runs this for ten minutes.
TEST(Load, MemoryLevelsOffUnderEverNewModels) {
  const int seconds = CountFromEnvironment("PERPETUA_SOAK_SECONDS", 2);
  const int cache_mb = CountFromEnvironment("PERPETUA_SOAK_CACHE_MB", 1);
  const Served server({"--cache_mb=" + std::to_string(cache_mb)});
  std::atomic<uint64_t> rounds = 0;
  std::vector<std::jthread> callers;
  callers.reserve(3);
  for (int i = 0; i < 3; ++i) {
    callers.emplace_back([&](const std::stop_token& stop) {
      while (!stop.stop_requested()) SendNewModels(server, rounds++);
    });
  }
  double peak_at_halfway = 0;
  for (int tenth = 1; tenth <= 10; ++tenth) {
    std::this_thread::sleep_for(milliseconds(100 * seconds));
    if (tenth == 5) peak_at_halfway = server.PeakMegabytes();
    std::cout << 100 * rounds << " models, " << server.Metric("perpetua_cache_evictions_total")
              << " evictions, peak " << server.PeakMegabytes() << " MB\n"
              << std::flush;
  }
  EXPECT_TRUE(Eventually([&] { return server.Metric("perpetua_cache_evictions_total") > 0; }));
  callers.clear();
  EXPECT_LT(server.PeakMegabytes(), cache_mb + 200);
  EXPECT_LT(server.PeakMegabytes(), peak_at_halfway + 50);
  EXPECT_TRUE(server.Reaches("perpetua_queue_depth", 0));
  EXPECT_EQ(server.Metric("perpetua_queue_bytes"), 0);
}

}  // namespace
}  // namespace perpetua::test
