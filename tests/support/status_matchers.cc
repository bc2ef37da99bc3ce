#include "tests/support/status_matchers.h"

namespace perpetua {

testing::AssertionResult IsError(const absl::Status& status, absl::StatusCode code,
                                 const std::string& words) {
  if (status.code() == code && std::string(status.message()).find(words) != std::string::npos) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure()
         << "got " << status << "; wanted " << absl::StatusCodeToString(code) << " with \"" << words
         << '"';
}

}  // namespace perpetua
