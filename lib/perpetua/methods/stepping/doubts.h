#ifndef PERPETUA_METHODS_STEPPING_DOUBTS_H_
#define PERPETUA_METHODS_STEPPING_DOUBTS_H_

#include <span>

#include "perpetua/methods/stepping/convergence.h"

// Where a Greek may miss what is promised of it. As for the price, the distance from the rougher
// extrapolation stands as the error.

namespace perpetua::stepping {

// Adds the cells around a node, which is above those added before. A distance between levels passes
// through 0 where the error does not, so that is a few cells.
void AddDoubt(std::span<const double> nodes, size_t node, RegionList& doubts);

// How much more error a tolerance allows them than the default does. It is at least 1.
double LoosenessOf(const Setting& setting);

// For delta and gamma, in y. They include the edge of each region, where one may in truth wait.
RegionList DoubtsOfShape(const Setting& setting, const Estimate& estimate, int regime,
                         double looseness);

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_DOUBTS_H_
