#include "perpetua/cache/context.h"

#include "perpetua/cache/supervisor.h"

namespace perpetua {

absl::Status Context::Spend(double work) {
  if (stop.stop_requested()) return absl::CancelledError("the solve was cancelled");
  budget -= work;
  spent += work;
  if (budget >= 0) return supervisor != nullptr ? supervisor->Proceed(work) : absl::OkStatus();
  return absl::ResourceExhaustedError(
      "the request needs more work than one call may take; split it, simplify the model or loosen "
      "the tolerance");
}

}  // namespace perpetua
