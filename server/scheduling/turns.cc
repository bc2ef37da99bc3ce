#include "server/scheduling/turns.h"

#include <pthread.h>
#include <sys/resource.h>
#include <unistd.h>

#include <algorithm>
#include <memory>
#include <system_error>
#include <thread>
#include <utility>

namespace perpetua::server {
namespace {

using std::chrono::milliseconds;

// A caller keeps a core for this long, over as many of its tasks as fit.
constexpr milliseconds kTurn(10);

// A task is paused only after this long. Each pause costs some cached call a tick of the kernel,
// and makes the task late, so the first run is enough for most to end in.
constexpr milliseconds kFirstRun(50);
constexpr milliseconds kLaterRun(20);

// Enough for the usual solve. Those who needed more and still wait for their first run are limited
// to so many for each core: past that, cutting in would only make everybody late.
constexpr milliseconds kRunOfCuttingIn(2);
constexpr int kMostCutInPerCore = 4;

// A task that has taken this long lets its own caller's others past, while that caller has fewer
// than so many for each core under way.
constexpr milliseconds kLong(100);
constexpr int kMostBegunPerCore = 4;

// Threads beyond two for each core end after this long without a task.
constexpr std::chrono::seconds kIdleLife(5);

// A low priority lets a network thread that wakes have the core at once, instead of at the next
// tick. Idle priority would do that too, but could starve the solves.
constexpr int kNiceness = 12;

// The kernel still leaves about one in a hundred waiting, so a solver offers its core this often.
// Whoever keeps it for long is another program. The next offer then waits for a multiple of the
// time lost, which bounds what a busy neighbour can take.
constexpr std::chrono::microseconds kBetweenOffers(300);
constexpr milliseconds kLongAway(2);
constexpr int kWaitPerTimeAway = 20;

}  // namespace

void Turns::Seat::Pass() {
  Clock::time_point now = Clock::now();
  if (turns_.starting_ > 0 || now >= offer_at_) {
    std::this_thread::yield();
    const Clock::duration away = Clock::now() - now;
    now += away;
    offer_at_ = now + (away > kLongAway ? kWaitPerTimeAway * away : kBetweenOffers);
  }
  if (now < pause_at_) return;
  std::unique_lock lock(turns_.mutex_);
  const bool own_wait = !line_->entries.empty();
  const bool others_wait = turns_.ring_.size() > (own_wait ? 1U : 0U);
  const bool steps_back =
      own_wait && now >= long_at_ && line_->begun < kMostBegunPerCore * turns_.cores_;
  if (!cuts_in_ && !others_wait && !steps_back) {
    pause_at_ = now + kTurn;
    return;
  }
  turns_.Vacate(*this, State::kQueued);
  turns_.Enqueue(*line_, {this}, /*at_front=*/!steps_back);
  WaitForTurn(lock);
  if (steps_back) long_at_ = Clock::now() + kLong;
}

void Turns::Seat::Sleep() {
  std::unique_lock lock(turns_.mutex_);
  if (std::exchange(woken_, false)) return;
  turns_.Vacate(*this, State::kAsleep);
  WaitForTurn(lock);
}

void Turns::Seat::Wake() {
  const std::lock_guard lock(turns_.mutex_);
  woken_ = state_ != State::kAsleep;
  if (woken_) return;
  state_ = State::kQueued;
  turns_.Enqueue(*line_, {this}, /*at_front=*/true);
  turns_.FillCores();
}

bool Turns::Seat::TryShare(Task task) {
  const std::lock_guard lock(turns_.mutex_);
  if (!HasIdleCore() || !turns_.HasIdleThread()) return false;
  turns_.Run(turns_.Begin(*line_, std::move(task)), turn_end_);
  return true;
}

void Turns::Seat::WaitForTurn(std::unique_lock<std::mutex>& lock) {
  turns_.FillCores();
  wake_.wait(lock, [this] { return state_ == State::kRunning; });
}

Turns::Turns(int cores, int most_threads)
    : cores_(cores),
      most_threads_(std::max(most_threads, 2 * cores)),
      niceness_(getpriority(PRIO_PROCESS, gettid()) + kNiceness) {
  const std::lock_guard lock(mutex_);
  for (int i = 0; i < 2 * cores; ++i) AddThread();
}

Turns::~Turns() {
  std::unique_lock lock(mutex_);
  stopping_ = true;
  for (Seat* seat : idle_) seat->wake_.notify_one();
  thread_ended_.wait(lock, [this] { return threads_ == 0; });
}

void Turns::Submit(const Caller* caller, Task task) {
  const std::lock_guard lock(mutex_);
  const auto [found, is_new] = lines_.try_emplace(caller, Line{caller});
  Line& line = found->second;
  if (is_new && running_ == cores_ && cutting_in_ < cores_ &&
      have_cut_in_ < kMostCutInPerCore * cores_ && HasIdleThread()) {
    return CutIn(Begin(line, std::move(task)));
  }
  Enqueue(line, {.task = std::move(task)}, /*at_front=*/false);
  FillCores();
}

int Turns::busy() const {
  const std::lock_guard lock(mutex_);
  return std::min(running_ + cutting_in_, cores_);
}

void Turns::Work(Seat& seat) {
  pthread_setname_np(pthread_self(), "solver");
  setpriority(PRIO_PROCESS, gettid(), niceness_);
  std::unique_lock lock(mutex_);
  const auto has_task = [&] { return seat.state_ == Seat::State::kRunning; };
  while (true) {
    seat.wake_.wait_for(lock, kIdleLife, [&] { return has_task() || stopping_; });
    if (has_task()) {
      if (seat.cuts_in_) --starting_;
      lock.unlock();
      std::exchange(seat.task_, nullptr)(seat);
      lock.lock();
      End(seat);
    } else if (stopping_ || seat.rank_ >= 2 * int64_t{cores_}) {
      break;
    }
  }
  std::erase(idle_, &seat);
  --threads_;
  thread_ended_.notify_all();
}

bool Turns::AddThread() {
  if (threads_ >= most_threads_) return false;
  const auto seat = std::make_shared<Seat>(*this, threads_started_);
  try {
    std::thread([this, seat] { Work(*seat); }).detach();
  } catch (const std::system_error&) {
    return false;  // A container may limit its threads.
  }
  ++threads_;
  ++threads_started_;
  AddIdle(*seat);
  return true;
}

// The oldest threads are used first, so that each keeps a steady share of the work. A cached value
// stays in the allocator's arena of the thread that made it, and every arena stays at its largest.
void Turns::AddIdle(Seat& seat) {
  idle_.insert(std::ranges::lower_bound(idle_, seat.rank_, std::greater(), &Seat::rank_), &seat);
}

void Turns::Enqueue(Line& line, Entry entry, bool at_front) {
  if (line.entries.empty()) line.place = ring_.insert(ring_.end(), &line);
  line.entries.insert(at_front ? line.entries.begin() : line.entries.end(), std::move(entry));
  ++queued_;
}

void Turns::FillCores() {
  for (auto next = ring_.begin(); running_ < cores_ && next != ring_.end();) {
    Line& line = **next++;
    if (!RunNext(line, Clock::now() + kTurn)) continue;
    if (!line.entries.empty()) ring_.splice(ring_.end(), ring_, line.place);
    next = ring_.begin();
  }
}

// False if the line has only tasks that are yet to begin, and no thread is to be had.
bool Turns::RunNext(Line& line, Clock::time_point turn_end) {
  auto entry = line.entries.begin();
  if (entry->paused == nullptr && !HasIdleThread()) {
    if (line.begun == 0) return false;
    entry = std::ranges::find_if(line.entries, &Entry::paused);
    if (entry == line.entries.end()) return false;
  }
  Run(entry->paused != nullptr ? *entry->paused : Begin(line, std::move(entry->task)), turn_end);
  line.entries.erase(entry);
  --queued_;
  if (line.entries.empty()) ring_.erase(line.place);
  return true;
}

Turns::Seat& Turns::Begin(Line& line, Task task) {
  Seat& seat = *idle_.back();
  idle_.pop_back();
  seat.task_ = std::move(task);
  seat.line_ = &line;
  seat.has_run_ = false;
  seat.long_at_ = Clock::now() + kLong;
  ++line.begun;
  return seat;
}

void Turns::Run(Seat& seat, Clock::time_point turn_end) {
  ++running_;
  if (std::exchange(seat.cuts_in_, false)) --have_cut_in_;
  seat.turn_end_ = turn_end;
  seat.pause_at_ = Clock::now() + (std::exchange(seat.has_run_, true) ? kLaterRun : kFirstRun);
  seat.state_ = Seat::State::kRunning;
  seat.wake_.notify_one();
}

void Turns::CutIn(Seat& seat) {
  ++starting_;
  ++cutting_in_;
  ++have_cut_in_;
  seat.cuts_in_ = true;
  seat.turn_end_ = {};
  seat.pause_at_ = Clock::now() + kRunOfCuttingIn;
  seat.state_ = Seat::State::kRunning;
  seat.wake_.notify_one();
}

void Turns::Vacate(Seat& seat, Seat::State state) {
  if (seat.cuts_in_) {
    --cutting_in_;
  } else {
    --running_;
  }
  seat.state_ = state;
}

// A turn is the caller's, so that one with many short tasks gets as much time as one with a long.
void Turns::End(Seat& seat) {
  Line& line = *seat.line_;
  Vacate(seat, Seat::State::kIdle);
  AddIdle(seat);
  --line.begun;
  if (std::exchange(seat.cuts_in_, false)) --have_cut_in_;
  if (line.entries.empty()) {
    if (line.begun == 0) lines_.erase(lines_.find(line.caller));
  } else if (Clock::now() < seat.turn_end_) {
    RunNext(line, seat.turn_end_);
  }
  FillCores();
}

}  // namespace perpetua::server
