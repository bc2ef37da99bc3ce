#include "tests/support/status_matchers.h"

#include "absl/strings/match.h"

namespace perpetua {

testing::AssertionResult IsError(const absl::Status& status, absl::StatusCode code,
                                 const std::string& words) {
  if (status.code() == code && absl::StrContains(status.message(), words)) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure()
         << "got " << status << "; wanted " << absl::StatusCodeToString(code) << " with \"" << words
         << '"';
}

}  // namespace perpetua
