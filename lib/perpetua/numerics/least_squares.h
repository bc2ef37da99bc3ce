#ifndef PERPETUA_NUMERICS_LEAST_SQUARES_H_
#define PERPETUA_NUMERICS_LEAST_SQUARES_H_

#include <optional>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/numerics/dense.h"

namespace perpetua {

struct Box {
  Vector Nearest(const Vector& point) const { return point.cwiseMax(lower).cwiseMin(upper); }

  Vector lower;
  Vector upper;
};

// Nothing where they are not defined. An error ends the search. It must be safe across threads.
using Residuals =
    absl::FunctionRef<absl::StatusOr<std::optional<Vector>>(const Vector& point, Context& context)>;

// By differences within the box, from the residuals `at_point`. A column is 0 if neither side has
// any.
absl::StatusOr<Matrix> Jacobian(Residuals residuals, const Box& box, const Vector& point,
                                const Vector& at_point, Context& context);

struct Descent {
  struct Options {
    int most_steps;
    double first_step;  // Its greatest length.
    // It has arrived once two steps in a row each gain less than this share of the norm, plus this.
    double least_relative_gain;
    double least_gain;
  };

  Vector point;
  double norm;  // Of the residuals. Infinite if the start has none.
  bool has_arrived = false;
};

// Levenberg and Marquardt's method, within a box, for coordinates that are all of order 1.
absl::StatusOr<Descent> Descend(Residuals residuals, const Box& box, const Vector& start,
                                const Descent::Options& options, Context& context);

// For each column, the norm of the part that no mix of the other columns can match.
Vector IndependentNorms(const Matrix& columns);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_LEAST_SQUARES_H_
