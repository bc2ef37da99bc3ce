#ifndef PERPETUA_METHODS_GRID_SEARCH_H_
#define PERPETUA_METHODS_GRID_SEARCH_H_

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/grid/domain.h"
#include "perpetua/methods/grid/refinement.h"
#include "perpetua/methods/grid/standard_form.h"

namespace perpetua::grid {

// Refines and refits meshes until the tolerance is met or the work allowed is spent, and returns
// the series with the least error. Returns UnboundedError() if a discount function makes the value
// infinite.
absl::StatusOr<Refinement> FindBestSeries(const StandardForm& form, const Domain& domain,
                                          Context& context);

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_SEARCH_H_
