#include "perpetua/numerics/least_squares.h"

#include <algorithm>
#include <unsupported/Eigen/NonLinearOptimization>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/parts.h"
#include "perpetua/numerics/interval.h"

namespace perpetua {
namespace {

// Long enough that a solver's noise does not show, and short enough for four digits.
constexpr double kDifferenceStep = 1e-4;

// A coordinate with a smaller slope than this stays where it is, and does not chase noise.
constexpr double kLeastDamping = 3e-6;

// Eigen's method knows no bounds. So it moves an offset from the start, which is read at the
// nearest point of the box, and it sees no slope that leads out of the box.
class BoxedProblem {
 public:
  BoxedProblem(Residuals residuals, const Box& box, const Vector& start, Vector at_start,
               Context& context)
      : residuals_(residuals),
        box_(box),
        start_(start),
        last_(std::move(at_start)),
        context_(context) {}

  Vector PointAt(const Vector& offset) const { return box_.Nearest(start_ + offset); }
  const absl::Status& status() const { return status_; }

  // Eigen's names. It ends on a negative result. Each unknown has a value of its own, which is 0.
  Eigen::Index values() const { return last_.size() + start_.size(); }

  int operator()(const Vector& offset, Vector& values) {
    constexpr double kRejected = 1e10;
    values.setZero();
    if (!offset.isZero(0)) {
      absl::StatusOr<std::optional<Vector>> found = residuals_(PointAt(offset), context_);
      if (!found.ok()) return Fail(found.status());
      if (!*found) {
        values[0] = kRejected;
        return 0;
      }
      last_ = **std::move(found);
    }
    values.head(last_.size()) = last_;
    return 0;
  }

  // It is asked for only at the last point that had values.
  int df(const Vector& offset, Matrix& jacobian) {
    const Vector point = PointAt(offset);
    const absl::StatusOr<Matrix> slopes = Jacobian(residuals_, box_, point, last_, context_);
    if (!slopes.ok()) return Fail(slopes.status());
    jacobian.setZero();
    jacobian.bottomRows(point.size()).diagonal().setConstant(kLeastDamping);
    for (int i = 0; i < point.size(); ++i) {
      const double bound = slopes->col(i).dot(last_) > 0 ? box_.lower[i] : box_.upper[i];
      if (std::abs(point[i] - bound) > kRounding)
        jacobian.col(i).head(last_.size()) = slopes->col(i);
    }
    return 0;
  }

  static constexpr double kRounding = 1e-12;

 private:
  int Fail(const absl::Status& status) {
    status_ = status;
    return -1;
  }

  Residuals residuals_;
  const Box& box_;
  const Vector& start_;
  Vector last_;
  Context& context_;
  absl::Status status_;
};

}  // namespace

absl::StatusOr<Matrix> Jacobian(Residuals residuals, const Box& box, const Vector& point,
                                const Vector& at_point, Context& context) {
  Matrix jacobian = Matrix::Zero(at_point.size(), point.size());
  PERPETUA_RETURN_IF_ERROR(context.Spend(static_cast<double>(jacobian.size() * point.size())));
  PERPETUA_RETURN_IF_ERROR(RunParts(point.size(), context, [&](size_t part, Context& own) {
    const auto i = static_cast<Eigen::Index>(part);
    for (const double step : {kDifferenceStep, -kDifferenceStep}) {
      Vector moved = point;
      moved[i] += step;
      if (moved[i] < box.lower[i] || moved[i] > box.upper[i]) continue;
      PERPETUA_ASSIGN_OR_RETURN(const std::optional<Vector> there, residuals(moved, own));
      if (!there) continue;
      jacobian.col(i) = (*there - at_point) / step;
      break;
    }
    return absl::OkStatus();
  }));
  return jacobian;
}

absl::StatusOr<Descent> Descend(Residuals residuals, const Box& box, const Vector& start,
                                const Descent::Options& options, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(std::optional<Vector> at_start, residuals(start, context));
  if (!at_start) return Descent{start, kInfinity};
  BoxedProblem problem(residuals, box, start, *std::move(at_start), context);
  Eigen::LevenbergMarquardt<BoxedProblem> method(problem);
  method.parameters.factor = options.first_step;
  method.parameters.xtol = kDifferenceStep * kDifferenceStep;
  method.useExternalScaling = true;
  method.diag = Vector::Ones(start.size());
  Vector offset = Vector::Zero(start.size());
  method.minimizeInit(offset);
  Descent descent{start, method.fnorm};
  for (int step = 0, slow = 0; step < options.most_steps && !descent.has_arrived; ++step) {
    const bool is_running =
        method.minimizeOneStep(offset) == Eigen::LevenbergMarquardtSpace::Running;
    PERPETUA_RETURN_IF_ERROR(problem.status());
    const double gain = descent.norm - method.fnorm;
    slow = gain < options.least_relative_gain * descent.norm + options.least_gain ? slow + 1 : 0;
    descent = {problem.PointAt(offset), method.fnorm, !is_running || slow == 2};
    offset = descent.point - start;
  }
  // An offset from the start may round to just inside a bound.
  for (const Vector* bounds : {&box.lower, &box.upper}) {
    descent.point = ((descent.point - *bounds).array().abs() <= BoxedProblem::kRounding)
                        .select(*bounds, descent.point);
  }
  return descent;
}

Vector IndependentNorms(const Matrix& columns) {
  // With columns that depend on one another exactly, it keeps the rest from being lost too.
  constexpr double kRidge = 1e-14;
  const Matrix identity = Matrix::Identity(columns.cols(), columns.cols());
  const Matrix gram = Multiply(columns.transpose(), columns);
  const Matrix inverse = SolveLinear(gram + kRidge * (gram.trace() + kRidge) * identity, identity);
  return inverse.diagonal().cwiseAbs().cwiseInverse().cwiseSqrt();
}

}  // namespace perpetua
