#include "perpetua/problem/refusals.h"

#include "perpetua/model/field.h"

namespace perpetua {

absl::Status UnboundedError() {
  return Field("contract")
      .Error(
          "has an unbounded value under this model: the discounted payoff grows without limit on "
          "average, as it can with a negative rate, discount or dividend_yield, or a high power");
}

bool IsUnbounded(const absl::Status& status) { return !status.ok() && status == UnboundedError(); }

absl::Status TooExtremeError() {
  return absl::OutOfRangeError(
      "the value, or a step toward it, is too large for a double: the scales of the model and the "
      "contract are too far apart");
}

}  // namespace perpetua
