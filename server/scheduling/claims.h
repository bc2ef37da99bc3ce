#ifndef PERPETUA_SERVER_SCHEDULING_CLAIMS_H_
#define PERPETUA_SERVER_SCHEDULING_CLAIMS_H_

#include <functional>
#include <list>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <stop_token>
#include <string>
#include <string_view>
#include <unordered_set>
#include <utility>
#include <vector>

#include "perpetua/cache/store.h"
#include "server/scheduling/job.h"
#include "server/scheduling/turns.h"

namespace perpetua::server {

// One run of a job. All but `stop` belongs to the Claims, under their lock.
struct Solve {
  std::optional<Job> job;          // Until it is answered or abandoned.
  std::optional<std::string> key;  // The first value that it lacks, until that is settled.
  bool has_begun = false;
  std::stop_source stop{};
};

// Who is to compute each value that the cache lacks, and who waits for it.
//
// A job that lacks a claimed value is parked. It holds no thread, and is handed back as soon as
// that value is stored, however much else its solve has to do. A solve that meets a claimed value
// on its way sleeps until then. One whose caller has gone runs on only while somebody waits for a
// value of its own, so one caller's deadline never fails another. Safe across threads.
class Claims {
 public:
  // Takes back a job that waited for the value under `key`. It must not block.
  using Resume = std::function<void(Job job, const std::string& key)>;

  Claims(Cache& cache, Resume resume) : cache_(CacheStore::Of(cache)), resume_(std::move(resume)) {}

  // A solve for the job, or null if it has been parked or its caller has gone.
  std::shared_ptr<Solve> Enter(Job job, std::optional<std::string> key);

  // Takes the job only to park it.
  bool TryPark(Job& job, const std::string& key);

  // A copy of the job to run, without its `done`. Nothing if the solve is no longer needed.
  std::optional<Job> Begin(Solve& solve);

  // As in Supervisor, for the thread of `seat`.
  bool Claim(Solve& solve, Turns::Seat& seat, std::string_view key, bool may_wait);
  void Settle(Solve& solve, const Turns::Seat& seat, const Key& key,
              std::shared_ptr<const CacheValue> value);

  // Returns the job, unless it was abandoned. If `failure` is the fault of the value under
  // `failed_key`, the jobs that wait for that value fail too, as each would in its turn.
  std::optional<Job> End(Solve& solve, const api::Rpc& rpc, const absl::Status& failure,
                         const std::optional<std::string>& failed_key);

  // Ends the jobs of a caller who has been marked as cancelled.
  void Abandon(const Caller& caller);

 private:
  struct Entry {
    Solve* owner = nullptr;
    const Turns::Seat* computing = nullptr;  // Null before the owner gets to it, or after it fails.
    std::list<Job> parked{};
    std::vector<std::pair<Solve*, Turns::Seat*>> asleep{};
  };
  using Entries = std::map<std::string, Entry, std::less<>>;

  // These are called with the lock held.
  bool Park(Job& job, const std::string& key);
  Entries::node_type TakeFirstClaim(Solve& solve);
  void StopUnwanted();

  // This is called without it.
  void Release(Entries::node_type claim) const;

  CacheStore& cache_;
  const Resume resume_;

  std::mutex mutex_;
  Entries entries_;
  std::unordered_set<Solve*> solves_;
};

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_SCHEDULING_CLAIMS_H_
