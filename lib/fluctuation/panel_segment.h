#ifndef PERPETUA_FLUCTUATION_PANEL_SEGMENT_H_
#define PERPETUA_FLUCTUATION_PANEL_SEGMENT_H_

#include <memory>
#include <span>

#include "perpetua/fluctuation/embedding.h"
#include "perpetua/fluctuation/rewards.h"
#include "perpetua/fluctuation/segment.h"

namespace perpetua {

// A spectral element: the solution as a Legendre series on a finite interval where discount rates
// vary smoothly. The rate at x is the regime's at x + origin. `actions` holds each regime's reward,
// or kWaits. The unknowns are the states that flow in at each end, which keeps any stiffness
// stable.
std::shared_ptr<const Segment> MakePanelSegment(const Embedding& embedding, const Rewards& rewards,
                                                std::span<const int> actions, double origin,
                                                Interval domain);

// The work, in a Context's units, and the memory that one such segment takes at most.
double PanelWork(const Embedding& embedding);
double PanelBytes(const Embedding& embedding);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_PANEL_SEGMENT_H_
