#ifndef PERPETUA_PRICING_SENSITIVITIES_STENCIL_H_
#define PERPETUA_PRICING_SENSITIVITIES_STENCIL_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/pricing/price.h"
#include "perpetua/pricing/solution.h"

namespace perpetua {

enum class Parameter { kVolatility, kRate, kMaturity };

// A derivative by one parameter, as a weighted sum of the solutions at nearby values of it.
struct Stencil {
  struct Term {
    SolutionPtr solution;
    double weight;
  };

  // The weights sum to 0 with the center's. No terms give a derivative of 0.
  std::vector<Term> terms{};
  bool is_infinite = false;
};

// What the stencils of one request share.
struct StencilSetting {
  PriceRequest request;  // With the tolerance for the nearby solves.
  double strike;
  int regime;
  bool high_order;  // Whether the solves are precise enough for differences of fourth order.
  SolutionPtr center;
};

// Chooses how precisely to solve, given the method that priced the request, and solves the center.
absl::StatusOr<StencilSetting> MakeStencilSetting(const PriceRequest& request, Method method,
                                                  double strike, int regime, Context& context);

// Central differences where it can. They are one-sided where the other side has a negative
// volatility, an unbounded value, or exercise regions of another shape.
absl::StatusOr<Stencil> MakeStencil(const StencilSetting& setting, Parameter parameter,
                                    Context& context);

// The finite ends of a regime's exercise regions, rising.
std::vector<double> EdgesOf(const Solution& solution, int regime);

bool IsExercised(const Solution& solution, int regime, double point);

// Whether two solutions' regions have the same number and the same open ends.
bool HaveSameShape(const Solution& one, const Solution& other, int regime);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_SENSITIVITIES_STENCIL_H_
