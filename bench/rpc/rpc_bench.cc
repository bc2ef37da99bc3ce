// Benchmarks of real servers. Times are on the wall clock and end to end: they include the client's
// encoding and parsing.

#include <algorithm>
#include <atomic>
#include <chrono>
#include <cstdio>
#include <deque>
#include <thread>
#include <vector>

#include "bench/harness.h"
#include "google/protobuf/arena.h"
#include "tests/server/connection.h"
#include "tests/server/messages.h"
#include "tests/server/server_process.h"

namespace perpetua::bench {
namespace {

using Clock = std::chrono::steady_clock;
using std::chrono::seconds;
using test::kBatchPrice;
using test::KouPut;
using test::kPrice;

class Target {
 public:
  explicit Target(const std::vector<std::string>& flags = {}, const char* program = nullptr)
      : process_(flags, program), connection_(process_.address()) {}

  void Price(const v1::PriceRequest& request) const {
    test::Decode<v1::PriceResponse>(Call(kPrice, request));
  }

  void Price(const v1::BatchPriceRequest& batch) const {
    google::protobuf::Arena arena;
    auto* response = v1::BatchPriceResponse::default_instance().New(&arena);
    if (!response->ParseFromString(Call(kBatchPrice, batch)) ||
        std::ranges::count_if(response->results(), &v1::PriceResult::has_response) !=
            batch.requests_size()) {
      throw std::runtime_error("an item failed");
    }
  }

  const test::ServerProcess& process() const { return process_; }

 private:
  std::string Call(const char* method, const google::protobuf::Message& request) const {
    test::Reply reply = connection_.Call(method, request.SerializeAsString());
    if (!reply.status.ok()) throw std::runtime_error(reply.status.ToString());
    return std::move(reply.response);
  }

  test::ServerProcess process_;
  test::Connection connection_;
};

double WallSeconds(const std::function<void()>& run) {
  const Clock::time_point start = Clock::now();
  run();
  return std::chrono::duration<double>(Clock::now() - start).count();
}

double Quantile(std::vector<double> numbers, double fraction) {
  std::ranges::sort(numbers);
  return numbers[static_cast<size_t>(fraction * static_cast<double>(numbers.size()))];
}

// The median ratio of two measurements that alternate for some seconds, after one round to warm up.
double MedianRatio(const std::function<double()>& ours, const std::function<double()>& theirs) {
  const Clock::time_point end = Clock::now() + seconds(5);
  ours();
  theirs();
  std::vector<double> our_times;
  std::vector<double> their_times;
  std::vector<double> ratios;
  while (ratios.size() < 3 || Clock::now() < end) {
    our_times.push_back(ours());
    their_times.push_back(theirs());
    ratios.push_back(our_times.back() / their_times.back());
  }
  std::fprintf(stderr, "  %.4g us against %.4g us, over %zu rounds\n",
               1e6 * Quantile(our_times, 0.5), 1e6 * Quantile(their_times, 0.5), ratios.size());
  return Quantile(ratios, 0.5);
}

// Seconds per call, while each of `callers` threads makes one call after another.
double SecondsPerCall(const Target& target, int callers) {
  constexpr int kCallsEach = 200;
  const v1::PriceRequest request = KouPut();
  const auto call_repeatedly = [&] {
    for (int i = 0; i < kCallsEach; ++i) target.Price(request);
  };
  const double time = WallSeconds([&] {
    std::vector<std::future<void>> threads(callers);
    for (auto& thread : threads) thread = std::async(std::launch::async, call_repeatedly);
    for (auto& thread : threads) thread.get();
  });
  return time / (callers * kCallsEach);
}

// A book of puts at different strikes on ten underlyings.
v1::BatchPriceRequest Book(int items) {
  v1::BatchPriceRequest batch;
  for (int i = 0; i < items; ++i) {
    v1::PriceRequest& item = *batch.add_requests() = KouPut(i % 10);
    item.set_id(std::to_string(i));
    item.mutable_contract()->mutable_put()->set_strike(80 + i % 41);
  }
  return batch;
}

std::function<double()> TimeOf(const Target& target, v1::BatchPriceRequest batch) {
  return [&target, batch = std::move(batch)] { return WallSeconds([&] { target.Price(batch); }); };
}

// Appends the latencies of cached calls, made one at a time with a pause between them.
void SampleLatencies(const Target& target, std::vector<double>& latencies) {
  const v1::PriceRequest request = KouPut();
  for (const auto end = Clock::now() + seconds(1); Clock::now() < end;) {
    latencies.push_back(WallSeconds([&] { target.Price(request); }));
    std::this_thread::sleep_for(std::chrono::microseconds(200));
  }
}

// Keeps `depth` cold solves in the server's queue until told to stop.
void FillQueue(const std::stop_token& stop, const std::string& address, size_t depth,
               int& variant) {
  const test::Connection connection(address);
  std::deque<std::unique_ptr<test::PendingCall>> calls;
  while (!stop.stop_requested()) {
    if (calls.size() == depth) {
      calls.front()->Wait();
      calls.pop_front();
    }
    calls.push_back(connection.Start(kPrice, test::RegimePut(16, ++variant).SerializeAsString()));
  }
}

PERPETUA_BENCHMARK(rpc_vs_echo) {
  constexpr int kCallers = 8;
  const Target server;
  const Target echo({}, PERPETUA_ECHO_PATH);
  return MedianRatio([&] { return SecondsPerCall(server, kCallers); },
                     [&] { return SecondsPerCall(echo, kCallers); });
}

// Both sides make one call at a time.
PERPETUA_BENCHMARK(batch_item_vs_echo) {
  constexpr int kItems = 1000;
  const Target server;
  const Target echo({}, PERPETUA_ECHO_PATH);
  const auto batch = TimeOf(server, Book(kItems));
  return MedianRatio([&] { return batch() / kItems; }, [&] { return SecondsPerCall(echo, 1); });
}

PERPETUA_BENCHMARK(two_threads_vs_one) {
  int variant = 0;
  const auto cold_batch = [&](const Target& target) {
    v1::BatchPriceRequest batch;
    for (int i = 0; i < 200; ++i) *batch.add_requests() = test::RegimePut(4, ++variant);
    return TimeOf(target, std::move(batch))();
  };
  const Target two({"--threads=2"});
  const Target one({"--threads=1"});
  return MedianRatio([&] { return cold_batch(two); }, [&] { return cold_batch(one); });
}

PERPETUA_BENCHMARK(busy_p99_vs_idle) {
  constexpr int kDepth = 64;
  const Target server({"--max_queue=" + std::to_string(kDepth)});
  const auto wait_for_depth = [&](double lowest, double highest) {
    const auto reached = [&] {
      const double depth = server.process().Metric("perpetua_queue_depth");
      return depth >= lowest && depth <= highest;
    };
    if (!test::Eventually(reached)) throw std::runtime_error("the queue did not settle");
  };
  server.Price(KouPut());
  std::vector<double> idle;
  std::vector<double> busy;
  int variant = 0;
  for (int round = 0; round < 4; ++round) {
    wait_for_depth(0, 0);
    SampleLatencies(server, idle);
    const std::jthread filler(&FillQueue, server.process().address(), kDepth, std::ref(variant));
    wait_for_depth(0.9 * kDepth, kDepth);
    SampleLatencies(server, busy);
  }
  std::fprintf(stderr,
               "  median and 99th percentile: busy %.0f and %.0f us, idle %.0f and %.0f us\n",
               1e6 * Quantile(busy, 0.5), 1e6 * Quantile(busy, 0.99), 1e6 * Quantile(idle, 0.5),
               1e6 * Quantile(idle, 0.99));
  return Quantile(busy, 0.99) / Quantile(idle, 0.99);
}

// The median time of a put that has to be solved, while two long chains fill every solver.
PERPETUA_BENCHMARK(cold_behind_chains_vs_idle) {
  const Target server({"--threads=2"});
  const test::Connection connection(server.process().address());
  int variant = 0;
  const auto cold_put = [&](double busy) {
    const auto is_ready = [&] {
      return server.process().Metric("perpetua_solver_threads_busy") == busy;
    };
    if (!test::Eventually(is_ready)) throw std::runtime_error("the solvers did not settle");
    std::vector<double> times;
    for (int i = 0; i < 100; ++i) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
      times.push_back(WallSeconds([&] { server.Price(test::BlackScholesPut(++variant)); }));
    }
    return Quantile(times, 0.5);
  };
  const auto behind_chains = [&] {
    const auto first =
        connection.Start(kPrice, test::SlowChain(++variant, 5000).SerializeAsString());
    const auto second =
        connection.Start(kPrice, test::SlowChain(++variant, 5000).SerializeAsString());
    const double time = cold_put(2);
    if (first->Done() || second->Done()) throw std::runtime_error("a chain ended too soon");
    return time;
  };
  return MedianRatio(behind_chains, [&] { return cold_put(0); });
}

PERPETUA_BENCHMARK(tenfold_batch_time) {
  const Target server;
  return MedianRatio(TimeOf(server, Book(100'000)), TimeOf(server, Book(10'000)));
}

// How far each batch raises the peak memory of a new server.
PERPETUA_BENCHMARK(tenfold_batch_memory) {
  const auto growth = [](int items) {
    const Target server;
    server.Price(Book(10));
    const double before = server.process().PeakMegabytes();
    server.Price(Book(items));
    const double megabytes = server.process().PeakMegabytes() - before;
    std::fprintf(stderr, "  %d items take %.1f MB\n", items, megabytes);
    return megabytes;
  };
  const double large = growth(100'000);
  return large / growth(10'000);
}

// The same for American puts with dividends at 30 expiries, each with a bid and an ask.
PERPETUA_BENCHMARK(tenfold_chain_memory) {
  const auto growth = [](int quotes) {
    auto chain =
        test::FromJson<v1::ImplyChainRequest>(R"({"model": {"levy": {"rate": 0.05}}, "spot": 100,
        "market": {"dividends": [{"time": 0.1, "amount": 0.5}, {"time": 0.35, "amount": 0.5}]}})");
    for (int i = 0; i < quotes; ++i) {
      v1::Quote& quote = *chain.add_quotes();
      quote.mutable_contract()->mutable_put()->set_strike(90 + 10.0 * i / quotes);
      quote.mutable_contract()->set_maturity(0.02 * (1 + i % 30));
      quote.set_bid(0.5 + 2.0 * i / quotes);
      quote.set_ask(quote.bid() + 0.1);
    }
    const Target server;
    server.Price(Book(10));
    const double before = server.process().PeakMegabytes();
    const test::Reply reply = test::Connection(server.process().address())
                                  .Call("PricingService/ImplyChain", chain.SerializeAsString());
    if (!reply.status.ok()) throw std::runtime_error(reply.status.ToString());
    const double megabytes = server.process().PeakMegabytes() - before;
    std::fprintf(stderr, "  %d quotes take %.1f MB\n", quotes, megabytes);
    return megabytes;
  };
  const double large = growth(70'000);
  return large / growth(7'000);
}

}  // namespace
}  // namespace perpetua::bench
