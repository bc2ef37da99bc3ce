#ifndef PERPETUA_TESTS_FUZZ_CHECK_H_
#define PERPETUA_TESTS_FUZZ_CHECK_H_

#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace perpetua::fuzz {

struct Outcome {
  absl::Status status;  // The RPC's.
  std::string fault;    // Empty if the answer kept every promise.
};

// Answers an input within `budget` units of work. Whatever the input, the answer must hold only
// finite numbers, no price below the payoff, columns of the right length, and well-formed errors.
Outcome Check(std::string_view input, double budget);

}  // namespace perpetua::fuzz

#endif  // PERPETUA_TESTS_FUZZ_CHECK_H_
