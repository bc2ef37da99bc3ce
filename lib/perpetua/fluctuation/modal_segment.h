#ifndef PERPETUA_FLUCTUATION_MODAL_SEGMENT_H_
#define PERPETUA_FLUCTUATION_MODAL_SEGMENT_H_

#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "perpetua/fluctuation/embedding.h"
#include "perpetua/fluctuation/fluid_system.h"
#include "perpetua/fluctuation/rewards.h"
#include "perpetua/fluctuation/segment.h"

namespace perpetua {

// The modes of a fluid system together with those of the rewards that drive it.
struct DrivenModes;

// `actions` holds each regime's reward, or kWaits. If `extent` is 0 the modes serve any finite
// interval up to about `reach` wide. If it is kUp or kDown they serve a half-line that runs that
// way, and leave out the other Wiener-Hopf factor.
std::shared_ptr<const DrivenModes> DriveModes(const Embedding& embedding, const FluidSystem& system,
                                              const Rewards& rewards, std::span<const int> actions,
                                              std::span<const double> rates, int extent,
                                              double reach);

// The exact solution where discount rates are constant. Each mode is anchored at the end from which
// it decays, so no width loses digits. The embedding and rewards must outlive the segment.
std::shared_ptr<const Segment> MakeModalSegment(std::shared_ptr<const DrivenModes> modes,
                                                Interval domain);

// A regime's value on such a segment as a sum of exponentials, unless it needs a cluster.
std::optional<std::vector<Exponential>> ExponentialsOf(const Segment& modal_segment, int regime,
                                                       const Segment::Unknowns& unknowns);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_MODAL_SEGMENT_H_
