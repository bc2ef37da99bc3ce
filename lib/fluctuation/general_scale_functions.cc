#include "perpetua/fluctuation/general_scale_functions.h"

namespace perpetua {

absl::StatusOr<ScaleFunctions> GeneralScaleFunctions(const Process&, double,
                                                     std::span<const double>, Context&) {
  return absl::UnimplementedError("this jump law is not built yet");
}

}  // namespace perpetua
