#ifndef PERPETUA_METHODS_FOURIER_BELL_LINE_H_
#define PERPETUA_METHODS_FOURIER_BELL_LINE_H_

#include <optional>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/fourier/free_boundary.h"

namespace perpetua::fourier {

// The fast path, for a diffusion with bell-shaped jumps and a plain reward with one threshold.
// Nothing if it does not apply, would be slow, or fails its own checks.
absl::StatusOr<std::optional<Boundary>> SolveOnBellLine(const HalfLineSetup& setup,
                                                        const Reward& reward, Context& context);

}  // namespace perpetua::fourier

#endif  // PERPETUA_METHODS_FOURIER_BELL_LINE_H_
