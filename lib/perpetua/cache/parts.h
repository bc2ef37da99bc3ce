#ifndef PERPETUA_CACHE_PARTS_H_
#define PERPETUA_CACHE_PARTS_H_

#include <algorithm>
#include <cstddef>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/cache/context.h"

// The parts of one call that do not depend on each other, which a supervisor may spread over
// threads. They share the call's budget, and the first of them that fails gives the error.

namespace perpetua {

// `run` must be safe across threads.
absl::Status RunParts(size_t count, Context& context,
                      absl::FunctionRef<absl::Status(size_t index, Context& context)> run);

// Has `make(index, context, part)` fill each Part, and hands them in order to `take(index, part)`.
// That runs on the calling thread, while no `make` does.
template <typename Part, typename Make, typename Take>
absl::Status GatherParts(size_t count, Context& context, Make make, Take take) {
  // Enough that threads seldom wait for the last of them, and few enough to take little memory.
  constexpr size_t kMostAtOnce = 256;
  const size_t at_once = context.supervisor != nullptr ? kMostAtOnce : 1;
  std::vector<Part> parts;
  for (size_t first = 0; first < count; first += at_once) {
    parts.clear();
    parts.resize(std::min(at_once, count - first));
    PERPETUA_RETURN_IF_ERROR(RunParts(parts.size(), context, [&](size_t i, Context& own) {
      return make(first + i, own, parts[i]);
    }));
    for (size_t i = 0; i < parts.size(); ++i) take(first + i, parts[i]);
  }
  return absl::OkStatus();
}

}  // namespace perpetua

#endif  // PERPETUA_CACHE_PARTS_H_
