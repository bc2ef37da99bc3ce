// Replays the inputs with which the fuzzer found faults, and tries a few seeded mutations.

#include <set>

#include "gtest/gtest.h"
#include "tests/fuzz/check.h"
#include "tests/fuzz/inputs.h"
#include "tests/fuzz/mutate.h"
#include "tests/support/random.h"

namespace perpetua::fuzz {
namespace {

constexpr double kBudget = 3e7;

TEST(Replay, InputsThatFoundFaults) {
  const std::vector<std::string> inputs = ReadInputs("tests/fuzz/regressions.json");
  ASSERT_FALSE(inputs.empty());
  for (const std::string& input : inputs) {
    EXPECT_EQ(Check(input, kBudget).fault, "") << Describe(input);
  }
}

TEST(Replay, MutationsOfEveryRpc) {
  const std::vector<std::string> seeds = Seeds(".");
  std::set<const api::Rpc*> answered;
  Random random(1);
  for (int i = 0; i < CountFromEnvironment("PERPETUA_MUTATIONS", 1000); ++i) {
    const std::string other = i % 3 == 0 ? random.Pick(seeds) : "";
    const std::string input = Mutate(random.Pick(seeds), other, i);
    const Outcome outcome = Check(input, kBudget);
    EXPECT_EQ(outcome.fault, "") << Describe(input);
    if (outcome.status.ok()) answered.insert(&RpcOf(input));
  }
  EXPECT_EQ(answered.size(), api::AllRpcs().size());
}

}  // namespace
}  // namespace perpetua::fuzz
