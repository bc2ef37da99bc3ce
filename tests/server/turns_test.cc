#include "server/scheduling/turns.h"

#include <gtest/gtest.h>

#include <array>
#include <future>
#include <semaphore>
#include <thread>

#include "server/scheduling/job.h"
#include "tests/server/server_process.h"

namespace perpetua::test {
namespace {

using server::Turns;

// Otherwise the cache spreads over the allocator's arenas, which only scripts/soak is long enough
// to see.
TEST(Turns, TheSameThreadIsUsedFirstWhicheverEndedLast) {
  const server::Caller caller;
  std::array<std::binary_semaphore, 2> may_end = {std::binary_semaphore(0),
                                                  std::binary_semaphore(0)};
  Turns turns(/*cores=*/2, /*most_threads=*/4);
  const auto begin = [&](int task) {
    std::promise<std::thread::id> thread;
    std::future<std::thread::id> begun = thread.get_future();
    turns.Submit(&caller, [&, task](Turns::Seat& /*seat*/) {
      std::promise(std::move(thread)).set_value(std::this_thread::get_id());
      may_end[task].acquire();
    });
    return begun.get();
  };
  const auto end = [&](int task, int left) {
    may_end[task].release();
    EXPECT_TRUE(Eventually([&] { return turns.busy() == left; }));
  };

  const std::thread::id first = begin(0);
  for (const int ends_last : {1, 0}) {
    EXPECT_NE(begin(1), first);
    end(1 - ends_last, 1);
    end(ends_last, 0);
    EXPECT_EQ(begin(0), first);
  }
  end(0, 0);
}

}  // namespace
}  // namespace perpetua::test
