#include "perpetua/pricing/sensitivities/differences.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/methods/solve.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/sensitivities/stencil.h"

namespace perpetua {
namespace {

// Of the scale on which the value varies with a parameter. A formula's solves are so precise that
// its step can be shorter.
constexpr double kStepOnGrid = 2e-3;
constexpr double kStepForFormula = 2e-4;

// The two sides' slopes differ by the step times the second derivative. Where they differ by more
// than this share of the slope, and this many strikes, a corner lies between them.
constexpr double kMostBend = 0.05;
constexpr double kLeastRoughness = 2e-4;

// The solutions at two nearby values of a parameter.
struct Difference {
  std::array<double, 2> shifts{};
  std::array<SolutionPtr, 2> solutions{};  // Null if the value is finite at this parameter alone.
};

double LeastVolatility(const Dynamics& dynamics) {
  if (!dynamics.periods.empty() && dynamics.periods[0].volatility)
    return *dynamics.periods[0].volatility;
  return std::ranges::min(RegimesOf(dynamics.model), {}, &Levy::volatility).volatility;
}

// A change in the parameter that changes the value by much.
double ScaleOf(const Problem& problem, Parameter parameter) {
  constexpr double kLeastVolatility = 0.02;
  constexpr double kUsualRate = 0.1;
  constexpr double kPerpetualYears = 30;
  const std::vector<double> dates = problem.Dates();
  if (parameter == Parameter::kMaturity) return dates.front();
  const double volatility = std::max(LeastVolatility(problem.dynamics), kLeastVolatility);
  if (parameter == Parameter::kVolatility) return volatility;
  const double years = problem.claim.maturity.value_or(std::max(dates.back(), kPerpetualYears));
  return std::min({kUsualRate, 1 / years, volatility / std::sqrt(years)});
}

class PlannedDerivatives final : public Derivatives {
 public:
  PlannedDerivatives(SolutionPtr center, int regime)
      : center_(std::move(center)), regime_(regime) {}

  // Central where it can be. The other side may have a negative variance or an unbounded value.
  absl::Status Add(const Problem& problem, Parameter parameter, Context& context) {
    const bool on_grid = center_->summary().method == Method::kGrid;
    const double step = (on_grid ? kStepOnGrid : kStepForFormula) * ScaleOf(problem, parameter);
    Difference& difference = differences_.emplace_back();
    size_t found = 0;
    for (const double steps : {1, -1, 2, -2}) {
      const std::optional<Problem> nearby = Shifted(problem, parameter, steps * step);
      if (!nearby || found == 2) continue;
      difference.shifts[found] = steps * step;
      PERPETUA_ASSIGN_OR_RETURN(difference.solutions[found],
                                SolveIfFinite(*nearby, regime_, center_.get(), context));
      if (difference.solutions[found] != nullptr) ++found;
    }
    // A value that is infinite just below this rate rises toward it with an infinite slope.
    if (parameter == Parameter::kRate && difference.shifts[0] * difference.shifts[1] > 0)
      difference.solutions = {};
    return absl::OkStatus();
  }

  absl::Status Evaluate(std::span<const double> points, Columns& out,
                        Context& context) const override {
    PERPETUA_RETURN_IF_ERROR(context.Spend(
        static_cast<double>((1 + 2 * out.size()) * points.size()) * center_->WorkPerPoint()));
    const auto center = Waiting(*center_, points);
    for (size_t k = 0; k < out.size(); ++k) {
      const auto& [shifts, solutions] = differences_[k];
      if (solutions[1] == nullptr) {
        out[k].values.fill(kInfinity);
        continue;
      }
      const auto first = Waiting(*solutions[0], points);
      const auto second = Waiting(*solutions[1], points);
      for (size_t i = 0; i < points.size(); ++i) {
        // The slope of the parabola through the three values.
        const double near = (first[i] - center[i]) / shifts[0];
        const double far = (second[i] - center[i]) / shifts[1];
        const double slope = (near * shifts[1] - far * shifts[0]) / (shifts[1] - shifts[0]);
        out[k].values[i] = slope;
        out[k].is_rough |= std::abs(near - far) > kMostBend * std::abs(slope) + kLeastRoughness;
      }
    }
    return absl::OkStatus();
  }

  size_t Bytes() const override {
    return sizeof(*this) + (1 + 2 * differences_.size()) * center_->Bytes();
  }

 private:
  std::array<double, kMostPoints> Waiting(const Solution& solution,
                                          std::span<const double> points) const {
    std::array<double, kMostPoints> values;
    std::array<double, kMostPoints> firsts;
    std::array<double, kMostPoints> seconds;
    const size_t size = points.size();
    solution.EvaluateWaiting(
        regime_, points, {{values.data(), size}, {firsts.data(), size}, {seconds.data(), size}});
    return values;
  }

  SolutionPtr center_;
  int regime_;
  std::vector<Difference> differences_;  // In the order of kParameters.
};

}  // namespace

absl::StatusOr<std::shared_ptr<const Derivatives>> DifferOnOnePlan(const Problem& problem,
                                                                   int regime, Context& context) {
  // Regimes out of reach may be worth infinity, and a looser tolerance is for prices alone.
  const std::vector<int> reached = Process(problem.dynamics.model).ReachableFrom(regime);
  Problem own = RestrictedTo(problem, reached);
  if (own.tolerance && *own.tolerance > DefaultTolerance(own)) own.tolerance.reset();
  PERPETUA_ASSIGN_OR_RETURN(const auto center, SolveCached(own, context));
  const CacheBypass bypass(context);
  const auto derivatives = std::make_shared<PlannedDerivatives>(
      center->solution, static_cast<int>(std::ranges::find(reached, regime) - reached.begin()));
  for (const Parameter parameter : kParameters)
    PERPETUA_RETURN_IF_ERROR(derivatives->Add(own, parameter, context));
  return derivatives;
}

}  // namespace perpetua
