#ifndef PERPETUA_MODEL_MODEL_H_
#define PERPETUA_MODEL_MODEL_H_

#include <optional>
#include <variant>
#include <vector>

#include "perpetua/model/discount.h"
#include "perpetua/model/jumps.h"

namespace perpetua {

// One regime: a diffusion with jumps. Time is in years and rates are continuously compounded.
struct Levy {
  double rate = 0;
  double dividend_yield = 0;
  double volatility = 0;
  std::optional<Jumps> jumps{};
  // The drift of log spot between jumps. When absent, the spot grows at rate - dividend_yield on
  // average.
  std::optional<double> log_drift{};
  // Replaces `rate` for discounting only.
  std::optional<Discount> discount{};
};

struct RegimeSwitching {
  std::vector<Levy> regimes;
  // Switching rates, row-major. Rows sum to 0. It need not be irreducible.
  std::vector<double> generator;
};

// A binomial lattice with the nodes spot * up_factor^j inside [min_spot, max_spot].
struct Lattice {
  double up_factor = 0;
  double up_probability = 0;
  double discount_factor = 0;  // Per step.
  double min_spot = 0;
  double max_spot = 0;
};

// Later releases may add kinds at the end, so a visitor needs a default case.
using Model = std::variant<Levy, RegimeSwitching, Lattice>;

}  // namespace perpetua

#endif  // PERPETUA_MODEL_MODEL_H_
