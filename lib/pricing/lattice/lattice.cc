#include "perpetua/pricing/lattice/lattice.h"

namespace perpetua {

absl::StatusOr<PriceResult> PriceOnLattice(const PriceRequest&, Context&) {
  return absl::UnimplementedError("the lattice is not built yet");
}

}  // namespace perpetua
