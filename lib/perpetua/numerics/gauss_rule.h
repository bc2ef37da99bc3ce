#ifndef PERPETUA_NUMERICS_GAUSS_RULE_H_
#define PERPETUA_NUMERICS_GAUSS_RULE_H_

#include <vector>

#include "perpetua/numerics/interval.h"

namespace perpetua {

// A quadrature rule, with rising nodes.
struct GaussRule {
  std::vector<double> nodes;
  std::vector<double> weights;
};

GaussRule GaussLegendreRule(int size, Interval domain = {0, 1});

// The nodes of Gauss's rule on (0, 1) for the weight t^low_power (1 - t)^high_power, rising.
std::vector<double> GaussJacobiNodes(int size, double low_power, double high_power);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_GAUSS_RULE_H_
