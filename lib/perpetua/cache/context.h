#ifndef PERPETUA_CACHE_CONTEXT_H_
#define PERPETUA_CACHE_CONTEXT_H_

#include <optional>
#include <stop_token>
#include <string>

#include "absl/status/status.h"
#include "perpetua/cache/cache.h"

namespace perpetua {

class Supervisor;

// What one call may use: a cache, a stop signal and a budget of work. Use a Context for one call,
// on one thread.
//
// Work is counted, never timed, so that an answer does not depend on the machine's load. One unit
// is roughly a nanosecond of one core.
struct Context {
  static constexpr double kDefaultBudget = 1e11;

  // Where solutions are looked up and stored. May be null.
  Cache* cache = nullptr;

  // Once a stop is requested, the call returns CANCELLED.
  std::stop_token stop{};

  // The work left. A call that needs more returns RESOURCE_EXHAUSTED.
  double budget = kDefaultBudget;

  // Charges `work` units. Returns CANCELLED once a stop is requested, and RESOURCE_EXHAUSTED once
  // the budget is spent. Solvers call it before each costly step. They never choose their effort
  // by the budget that is left, so a cached answer has the same bits as a fresh one.
  absl::Status Spend(double work);

  // If true, a call that needs a solve returns UNAVAILABLE at once and sets `missing_key` to
  // bytes that are equal for calls that lack the same thing. A server uses this to answer from the
  // cache without queueing, and to run one solve for many callers.
  bool cached_only = false;
  std::optional<std::string> missing_key{};

  // The number of cacheable values that the call had to compute. A call with none was a cache hit.
  int misses = 0;

  // The work charged so far.
  double spent = 0;

  // For the server, which shares its threads among calls. Other programs leave it null.
  Supervisor* supervisor = nullptr;
};

}  // namespace perpetua

#endif  // PERPETUA_CACHE_CONTEXT_H_
