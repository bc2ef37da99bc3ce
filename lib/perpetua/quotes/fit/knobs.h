#ifndef PERPETUA_QUOTES_FIT_KNOBS_H_
#define PERPETUA_QUOTES_FIT_KNOBS_H_

#include "absl/functional/function_ref.h"
#include "perpetua/model/field.h"
#include "perpetua/model/market.h"
#include "perpetua/model/model.h"
#include "perpetua/numerics/interval.h"

// The numbers of a model that a fit can turn.

namespace perpetua::fit {

// A fit moves a number along a coordinate that is linear within `scale` of `origin`, and
// logarithmic beyond. So one step means about as much for every number.
struct Dial {
  double CoordinateOf(double number) const;
  double NumberAt(double coordinate) const;

  double scale;
  Interval usual;    // The bounds, unless the user gives others. Solvers are at home within them.
  Interval valid{};  // No bound goes beyond this.
  double typical = 0;
  double origin = 0;
  bool is_squared = false;  // Prices depend on its square, which the coordinate then follows.
};

struct Knob {
  const Field& field;  // From the model's root.
  double& number;
  const Dial& dial;
  bool is_free_by_default;
};

// Visits them in a fixed order, apart from those that the market's curves replace.
void ForEachKnob(Model& model, const Market& market, absl::FunctionRef<void(const Knob&)> visit);

// Restores what follows from the knobs: the generator's diagonal.
void Rebalance(Model& model);

}  // namespace perpetua::fit

#endif  // PERPETUA_QUOTES_FIT_KNOBS_H_
