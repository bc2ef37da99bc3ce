#ifndef PERPETUA_FLUCTUATION_STOPPING_ELEMENTS_H_
#define PERPETUA_FLUCTUATION_STOPPING_ELEMENTS_H_

#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/fluctuation/stopping/panels.h"
#include "perpetua/numerics/block_matrix.h"

namespace perpetua::stopping {

// A claim's equation on a mesh, by discontinuous Galerkin elements. With t the time to expiry,
//
//   mass dv/dt + matrix v = load,    v(0) = at_expiry.
//
// Each part of v is a polynomial, on a panel on which a regime waits.
struct Elements {
  // After bankruptcy the value is a constant, which has a part of its own.
  static constexpr int kSpotZero = -1;

  struct Part {
    int regime;
    int panel;
    double width;
  };

  // What a regime is paid on a panel on which it has stopped.
  struct Known {
    int panel;
    Modes modes;
  };

  static absl::StatusOr<Elements> Of(const Process& process, const Claim& claim,
                                     const Panels& panels, std::span<Motion> motions, double tilt,
                                     Context& context);

  std::vector<Part> parts;
  BlockMatrix matrix;
  std::vector<Modes> load;
  std::vector<Modes> at_expiry;
  std::vector<Known> known;
};

}  // namespace perpetua::stopping

#endif  // PERPETUA_FLUCTUATION_STOPPING_ELEMENTS_H_
