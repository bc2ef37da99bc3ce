#ifndef PERPETUA_SERVER_SCHEDULING_TURNS_H_
#define PERPETUA_SERVER_SCHEDULING_TURNS_H_

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <list>
#include <mutex>
#include <unordered_map>
#include <vector>

namespace perpetua::server {

struct Caller;

// Shares some cores among callers, in turns of tens of milliseconds. Each task that has begun has a
// thread, so that it can pause anywhere, but only as many run as there are cores. A caller with
// nothing else here gets a short first turn at once, beside them. Safe across threads.
class Turns {
  using Clock = std::chrono::steady_clock;
  struct Line;

 public:
  class Seat;
  using Task = std::function<void(Seat&)>;

  // A thread, as its task sees it. Only Wake() may be called from another.
  class Seat {
   public:
    Seat(Turns& turns, int64_t rank) : turns_(turns), rank_(rank) {}

    // Call this often. If the turn is over and others wait, it returns with the next turn.
    void Pass();

    // Gives up the core until Wake() is called. It may also return for an earlier Wake().
    void Sleep();
    void Wake();

    // Starts a task of the same caller, if a core has nothing else to do.
    bool TryShare(Task task);
    bool HasIdleCore() const { return turns_.running_ < turns_.cores_ && !IsWanted(); }

    // Whether any task waits for a core.
    bool IsWanted() const { return turns_.queued_ > 0; }

   private:
    friend class Turns;
    enum class State { kIdle, kRunning, kQueued, kAsleep };

    void WaitForTurn(std::unique_lock<std::mutex>& lock);

    Turns& turns_;
    const int64_t rank_;  // How many threads were started before it.
    std::condition_variable wake_;
    State state_ = State::kIdle;
    Task task_;
    Line* line_ = nullptr;
    bool cuts_in_ = false;  // Until its first run in turn.
    bool has_run_ = false;
    bool woken_ = false;
    Clock::time_point turn_end_;
    Clock::time_point pause_at_;
    Clock::time_point offer_at_;
    Clock::time_point long_at_;  // From when its caller's other tasks may overtake it.
  };

  // At `most_threads`, a task begins only when another has ended.
  Turns(int cores, int most_threads);
  // No task may be left.
  ~Turns();

  void Submit(const Caller* caller, Task task);

  // The cores in use.
  int busy() const;

 private:
  // A task that waits for a core: one that has paused, or else one that is yet to begin.
  struct Entry {
    Seat* paused = nullptr;
    Task task{};
  };

  // One caller's tasks.
  struct Line {
    const Caller* caller = nullptr;
    std::list<Entry> entries{};
    int begun = 0;
    std::list<Line*>::iterator place{};  // In the ring, where it is while it has entries.
  };

  void Work(Seat& seat);

  // These are called with the lock held.
  bool AddThread();
  void AddIdle(Seat& seat);
  bool HasIdleThread() { return !idle_.empty() || AddThread(); }
  void Enqueue(Line& line, Entry entry, bool at_front);
  void FillCores();
  bool RunNext(Line& line, Clock::time_point turn_end);
  Seat& Begin(Line& line, Task task);
  void Run(Seat& seat, Clock::time_point turn_end);
  void CutIn(Seat& seat);
  void Vacate(Seat& seat, Seat::State state);
  void End(Seat& seat);

  const int cores_;
  const int most_threads_;
  const int niceness_;

  mutable std::mutex mutex_;
  std::unordered_map<const Caller*, Line> lines_;
  std::list<Line*> ring_;
  std::vector<Seat*> idle_;  // The oldest comes last.
  int threads_ = 0;
  int64_t threads_started_ = 0;
  int cutting_in_ = 0;
  int have_cut_in_ = 0;  // Those, and the ones among them that have paused.
  bool stopping_ = false;
  std::condition_variable thread_ended_;
  // These change under the lock, but are also read without it.
  std::atomic<int> running_ = 0;  // Without those who cut in.
  std::atomic<int> queued_ = 0;
  std::atomic<int> starting_ = 0;  // Have cut in, but the kernel is yet to run them.
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_TURNS_H_
