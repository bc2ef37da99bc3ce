#include "server/scheduling/claims.h"

#include <algorithm>

namespace perpetua::server {

std::shared_ptr<Solve> Claims::Enter(Job job, std::optional<std::string> key) {
  std::unique_lock lock(mutex_);
  // Under the lock, either this sees a cancellation or Abandon() sees the job.
  if (job.caller->cancelled) {
    lock.unlock();
    job.done(job.caller->Status());
    return nullptr;
  }
  if (key && Park(job, *key)) return nullptr;
  auto solve = std::make_shared<Solve>(Solve{std::move(job), std::move(key)});
  solves_.insert(solve.get());
  if (solve->key) entries_.try_emplace(*solve->key, Entry{solve.get()});
  return solve;
}

bool Claims::TryPark(Job& job, const std::string& key) {
  const std::lock_guard lock(mutex_);
  return !job.caller->cancelled && Park(job, key);
}

// A solve that is yet to begin may be far back among its caller's, so only those wait for it.
bool Claims::Park(Job& job, const std::string& key) {
  const auto found = entries_.find(key);
  if (found == entries_.end()) return false;
  const Solve& owner = *found->second.owner;
  if (owner.has_begun ? owner.stop.stop_requested() : owner.job.value().caller != job.caller) {
    return false;
  }
  found->second.parked.push_back(std::move(job));
  return true;
}

std::optional<Job> Claims::Begin(Solve& solve) {
  const std::lock_guard lock(mutex_);
  if (!solve.job) return std::nullopt;
  Job& job = *solve.job;
  if (solve.key) {
    Entry& entry = entries_.try_emplace(*solve.key, Entry{&solve}).first->second;
    if (!entry.owner->has_begun) {
      entry.owner = &solve;
    } else if (Park(job, *solve.key)) {
      solves_.erase(&solve);
      return std::nullopt;
    }
  }
  solve.has_begun = true;
  return Job{job.rpc, job.request, job.request_owner,    job.caller,
             nullptr, 0,           std::move(job.memory)};
}

bool Claims::Claim(Solve& solve, Turns::Seat& seat, std::string_view key, bool may_wait) {
  std::unique_lock lock(mutex_);
  auto found = entries_.find(key);
  if (found == entries_.end()) {
    if (may_wait && cache_.Contains(key)) return false;  // It was stored a moment ago.
    found = entries_.emplace(key, Entry()).first;
  }
  if (found->second.computing == nullptr) {
    found->second.owner = &solve;
    found->second.computing = &seat;
    return true;
  }
  if (!may_wait || solve.stop.stop_requested()) return true;
  // No value depends on itself, so sleepers never wait for each other in a circle.
  const std::pair sleeper(&solve, &seat);
  found->second.asleep.push_back(sleeper);
  while (found != entries_.end() && std::ranges::count(found->second.asleep, sleeper) > 0) {
    lock.unlock();
    seat.Sleep();
    lock.lock();
    found = entries_.find(key);
  }
  return false;
}

void Claims::Settle(Solve& solve, const Turns::Seat& seat, const Key& key,
                    std::shared_ptr<const CacheValue> value) {
  const bool is_stored = value != nullptr;
  if (is_stored) cache_.Insert(key, std::move(value));
  Entries::node_type settled;
  Entries::node_type first;
  {
    const std::lock_guard lock(mutex_);
    const auto found = entries_.find(key.bytes());
    if (found != entries_.end() && found->second.computing == &seat) {
      found->second.computing = nullptr;
      for (const auto& sleeper : std::exchange(found->second.asleep, {})) sleeper.second->Wake();
      // Those who wait for the first value stay to share its error, unless the solve gets over it.
      if (is_stored || solve.key != found->first) settled = entries_.extract(found);
    }
    if (is_stored) first = TakeFirstClaim(solve);
    if (!solve.job) StopUnwanted();
  }
  Release(std::move(settled));
  Release(std::move(first));
}

std::optional<Job> Claims::End(Solve& solve, const api::Rpc& rpc, const absl::Status& failure,
                               const std::optional<std::string>& failed_key) {
  std::unique_lock lock(mutex_);
  Entries::node_type first = TakeFirstClaim(solve);
  solves_.erase(&solve);
  std::optional<Job> own = std::exchange(solve.job, std::nullopt);
  lock.unlock();
  if (first && first.key() == failed_key &&
      (absl::IsInternal(failure) || absl::IsResourceExhausted(failure))) {
    std::erase_if(first.mapped().parked, [&](const Job& job) {
      if (job.rpc == &rpc) job.done(failure);
      return job.rpc == &rpc;
    });
  }
  Release(std::move(first));
  return own;
}

void Claims::Abandon(const Caller& caller) {
  std::list<Job> abandoned;
  {
    const std::lock_guard lock(mutex_);
    for (auto& [key, entry] : entries_) {
      for (auto job = entry.parked.begin(); job != entry.parked.end();) {
        const auto current = job++;
        if (current->caller.get() == &caller)
          abandoned.splice(abandoned.end(), entry.parked, current);
      }
    }
    std::erase_if(solves_, [&](Solve* solve) {
      if (!solve->job || solve->job->caller.get() != &caller) return false;
      abandoned.push_back(*std::exchange(solve->job, std::nullopt));
      if (!solve->has_begun) TakeFirstClaim(*solve);  // Only this caller's jobs were parked there.
      return !solve->has_begun;
    });
    if (!abandoned.empty()) StopUnwanted();
  }
  for (const Job& job : abandoned) job.done(caller.Status());
}

// Nothing while its value is being computed, or if another solve has taken it over.
Claims::Entries::node_type Claims::TakeFirstClaim(Solve& solve) {
  const auto found = solve.key ? entries_.find(*solve.key) : entries_.end();
  const bool is_own = found != entries_.end() && found->second.owner == &solve;
  if (is_own && found->second.computing != nullptr) return {};
  solve.key.reset();
  return is_own ? entries_.extract(found) : Entries::node_type();
}

// A solve that stops may be all that another was kept going for.
void Claims::StopUnwanted() {
  for (bool again = true; std::exchange(again, false);) {
    std::unordered_set<const Solve*> awaited;
    for (auto& [key, entry] : entries_) {
      std::erase_if(entry.asleep, [](const auto& sleeper) {
        const bool stops = sleeper.first->stop.stop_requested();
        if (stops) sleeper.second->Wake();
        return stops;
      });
      if (!entry.parked.empty() || !entry.asleep.empty()) awaited.insert(entry.owner);
    }
    for (Solve* solve : solves_) {
      if (!solve->job && !awaited.contains(solve)) again |= solve->stop.request_stop();
    }
  }
}

void Claims::Release(Entries::node_type claim) const {
  if (!claim) return;
  for (Job& job : claim.mapped().parked) resume_(std::move(job), claim.key());
}

}  // namespace perpetua::server
