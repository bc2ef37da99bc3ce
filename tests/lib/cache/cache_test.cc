#include "perpetua/cache/cache.h"

#include <memory>
#include <thread>
#include <vector>

#include "gtest/gtest.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/cache/store.h"
#include "perpetua/pricing/price.h"
#include "tests/support/random_models.h"

namespace perpetua {
namespace {

struct Block : CacheValue {
  explicit Block(size_t bytes) : size(bytes) {}
  size_t Bytes() const override { return size; }
  size_t size;
};

using BlockOr = absl::StatusOr<std::shared_ptr<const Block>>;

BlockOr MakeBlock() { return std::make_shared<const Block>(10'000); }

TEST(Cache, EvictsTheLeastRecentlyUsedToStayWithinItsBytes) {
  CacheStore cache(35'000);
  for (const char* key : {"a", "b", "c"}) cache.Insert(Key(key), *MakeBlock());
  const auto held = cache.Find(Key("b"));
  cache.Find(Key("c"));
  cache.Find(Key("a"));
  cache.Insert(Key("d"), *MakeBlock());
  EXPECT_EQ(cache.Find(Key("b")), nullptr);
  EXPECT_NE(cache.Find(Key("a")), nullptr);
  EXPECT_EQ(held->Bytes(), 10'000);  // A value in use outlives its entry.

  const CacheStats stats = cache.Stats();
  EXPECT_EQ(stats.hits, 4);
  EXPECT_EQ(stats.misses, 4);
  EXPECT_EQ(stats.evictions, 1);
  EXPECT_EQ(stats.entries, 3);
  EXPECT_GT(stats.bytes, 30'000);
  EXPECT_LE(stats.bytes, 35'000);
}

TEST(Cache, AValueThatIsTooLargeOrAlreadyThereDisplacesNothing) {
  CacheStore cache(15'000);
  const auto first = *MakeBlock();
  cache.Insert(Key("a"), first);
  cache.Insert(Key("a"), *MakeBlock());
  cache.Insert(Key("large"), std::make_shared<Block>(20'000));
  cache.Insert(Key(std::string(20'000, 'k')), std::make_shared<Block>(1));
  EXPECT_EQ(cache.Find(Key("a")), first);
  EXPECT_EQ(cache.Stats().entries, 1);
}

TEST(Key, DiffersWheneverTheNumbersDo) {
  using List = std::vector<double>;
  EXPECT_EQ(Key("a").Add(0.0).bytes(), Key("a").Add(-0.0).bytes());
  EXPECT_NE(Key("a").Add(1.0).bytes(), Key("b").Add(1.0).bytes());
  EXPECT_NE(Key("a").Add(1.0).bytes(), Key("a").Add(1 + 0x1p-52).bytes());
  EXPECT_NE(Key("a").Add(std::optional<double>()).bytes(),
            Key("a").Add(std::optional(0.0)).bytes());
  EXPECT_NE(Key("a").Add(List{1, 2}).Add(List{3}).bytes(),
            Key("a").Add(List{1}).Add(List{2, 3}).bytes());
}

TEST(Memoize, StoresValuesButNotErrors) {
  Cache cache(100'000);
  Context context;
  context.cache = &cache;
  const auto fail = []() -> BlockOr { return absl::CancelledError(""); };
  EXPECT_FALSE(Memoize<Block>(Key("a"), context, fail).ok());
  EXPECT_EQ(context.missing_key, Key("a").bytes());
  const BlockOr made = Memoize<Block>(Key("a"), context, MakeBlock);
  EXPECT_EQ(Memoize<Block>(Key("a"), context, fail), made);
  EXPECT_EQ(context.misses, 2);
}

TEST(Memoize, CachedOnlyNamesTheKeyInsteadOfComputing) {
  Cache cache(100'000);
  Context context;
  context.cache = &cache;
  context.cached_only = true;
  EXPECT_TRUE(absl::IsUnavailable(Memoize<Block>(Key("a"), context, MakeBlock).status()));
  EXPECT_EQ(context.missing_key, Key("a").bytes());
  EXPECT_EQ(cache.Stats().entries, 0);
}

TEST(Context, StopsAtTheBudgetAndOnRequest) {
  std::stop_source source;
  Context context;
  context.stop = source.get_token();
  context.budget = 10;
  EXPECT_TRUE(context.Spend(10).ok());
  EXPECT_TRUE(absl::IsResourceExhausted(context.Spend(1)));
  source.request_stop();
  EXPECT_TRUE(absl::IsCancelled(context.Spend(0)));
}

std::vector<double> Numbers(const absl::StatusOr<PriceResult>& result) {
  if (!result.ok()) return {};
  std::vector<double> numbers = {result->error_estimate};
  for (const auto* column : {&result->prices, &result->deltas, &result->gammas}) {
    numbers.insert(numbers.end(), column->begin(), column->end());
  }
  for (const ExerciseRegion& region : result->exercise_regions) {
    numbers.insert(numbers.end(), {region.lower.value_or(-1), region.upper.value_or(-1)});
  }
  return numbers;
}

TEST(Cache, ManyThreadsWithATinyCacheGetTheBitsOfOne) {
  constexpr size_t kBytes = 20'000;
  std::vector<PriceRequest> requests;
  std::vector<std::vector<double>> expected;
  for (int seed = 0; seed < 20; ++seed) {
    PriceRequest request = RandomRequest(seed, {.max_regimes = 2, .max_phases = 2});
    // A put and a call share what depends on the model alone.
    for (const OptionType type : {OptionType::kPut, OptionType::kCall}) {
      request.contract.type = type;
      requests.push_back(request);
      expected.push_back(Numbers(Price(request)));
    }
  }
  Cache cache(kBytes);
  std::vector<std::jthread> threads;
  threads.reserve(8);
  for (int thread = 0; thread < 8; ++thread) {
    threads.emplace_back([&, random = Random(thread)]() mutable {
      for (int step = 0; step < 60; ++step) {
        const int i = random.Integer(0, static_cast<int>(requests.size()) - 1);
        Context context;
        context.cache = &cache;
        EXPECT_EQ(Numbers(Price(requests[i], context)), expected[i]) << i;
        EXPECT_LE(cache.Stats().bytes, kBytes);
      }
    });
  }
  threads.clear();
  EXPECT_GT(cache.Stats().hits, 10);
  EXPECT_GT(cache.Stats().evictions, 100);
}

}  // namespace
}  // namespace perpetua
