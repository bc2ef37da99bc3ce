#ifndef PERPETUA_PROBLEM_STRETCHES_H_
#define PERPETUA_PROBLEM_STRETCHES_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/model/process.h"
#include "perpetua/problem/dynamics.h"

namespace perpetua {

// One of the dynamics' periods, with its process worked out.
struct Stretch {
  double end;
  Process process;
};

// One for each period, or a single one for constant parameters. The last has no end. They share
// their jump measures. OUT_OF_RANGE as for Process::RequireInRange.
absl::StatusOr<std::vector<Stretch>> StretchesOf(const Dynamics& dynamics);

}  // namespace perpetua

#endif  // PERPETUA_PROBLEM_STRETCHES_H_
