#ifndef PERPETUA_TESTS_SUPPORT_STATUS_MATCHERS_H_
#define PERPETUA_TESTS_SUPPORT_STATUS_MATCHERS_H_

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <stdexcept>
#include <string>
#include <utility>

#include "absl/status/statusor.h"

namespace perpetua {

// The value, or an exception that fails the running test with the error's text.
template <typename T>
T Ok(absl::StatusOr<T> result) {
  if (!result.ok()) throw std::runtime_error(result.status().ToString());
  return *std::move(result);
}

// Whether `status` has the code, and a message that contains `words`.
testing::AssertionResult IsError(const absl::Status& status, absl::StatusCode code,
                                 const std::string& words);

template <typename T>
testing::AssertionResult IsInvalid(const absl::StatusOr<T>& result, const std::string& words) {
  return IsError(result.status(), absl::StatusCode::kInvalidArgument, words);
}

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_STATUS_MATCHERS_H_
