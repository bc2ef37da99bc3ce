#ifndef PERPETUA_FLUCTUATION_PANEL_SERIES_H_
#define PERPETUA_FLUCTUATION_PANEL_SERIES_H_

#include <span>

#include "perpetua/fluctuation/embedding.h"
#include "perpetua/fluctuation/rewards.h"
#include "perpetua/numerics/legendre.h"

namespace perpetua {

// The general solution of the pricing equation on one panel. Each matrix has a column for each
// unknown and a last one for the part that depends on none. The unknowns are the states that flow
// in at the ends: the phases, then the waiting regimes' steps. That keeps any stiffness stable.
struct PanelSeries {
  // A Legendre series for each regime: see RowsOf().
  Matrix values;
  Matrix slopes;
  Matrix after_jumps;

  Matrix lower_trace;
  Matrix upper_trace;
  // The regimes whose slopes in the traces are free of cancellation.
  RegimeSet exact_slopes = 0;
};

auto RowsOf(auto& series, int regime) {
  return series.template middleRows<legendre::kTerms>(regime * legendre::kTerms);
}

// Rates must vary smoothly on the finite `domain`. `actions` holds each regime's reward, or kWaits.
PanelSeries SolvePanel(const Embedding& embedding, const Rewards& rewards,
                       std::span<const int> actions, const RateFunction& rate, Interval domain);

// The work, in a Context's units, and the memory that one panel takes at most.
double PanelWork(const Embedding& embedding);
double PanelBytes(const Embedding& embedding);

}  // namespace perpetua

#endif  // PERPETUA_FLUCTUATION_PANEL_SERIES_H_
