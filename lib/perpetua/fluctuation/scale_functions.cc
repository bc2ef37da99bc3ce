#include <algorithm>
#include <array>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/fluctuation/analytics_checks.h"
#include "perpetua/fluctuation/general_scale_functions.h"
#include "perpetua/fluctuation/modal_segment.h"
#include "perpetua/fluctuation/panel_segment.h"
#include "perpetua/model/validation.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua {
namespace {

constexpr double kPanelTolerance = 3e-13;   // A thousand panels then stay within the default.
constexpr double kRoundingOfPanel = 2e-14;  // About a hundred roundings.
constexpr double kLargestValue = 1e303;     // The next panel would overflow.
constexpr int kMaxSteps = 100'000;          // Bounds the memory of a curve.

// The march ends when a panel is lost in the rounding of its place.
constexpr double kLeastPanelOfPlace = 1e-13;
// An error that halving does not lower is rounding, if it is this small.
constexpr double kMostPanelRounding = 1e-9;
// A panel this far inside its tolerance doubles the next. Others widen it a little.
constexpr double kRoomToDouble = 0.01;
constexpr double kSlowWidening = 1.2;
// Keeps the next power of 2 finite.
constexpr double kFarthestPoint = 1e307;
// Work, in the units of Context::Spend.
constexpr double kWorkPerCurvePoint = 10;
// With less volatility and drift than these, the process does not rise, to a double.
constexpr double kLeastRisingVolatility = 1e-30;
constexpr double kLeastRisingDrift = 1e-60;

// One function, as a constant plus a curve.
struct ScaleCurve final : CacheValue {
  size_t Bytes() const override { return sizeof(*this) + curve.Bytes(); }

  double constant = 0;
  Curve curve;
  double error = 0;  // As a fraction of the function.
  double end = 0;    // Beyond it the function overflows, or was not needed.
};

constexpr double kModalShare = 0.15;  // Of a panel's work, for a step at a constant rate.

enum class Scale { kW, kZ };

// W and Z solve the pricing equation, from the values that they have below the origin: 0 and 1.
// They grow with the fastest mode, so stepping forward is stable. The steps do not depend on how
// far they go, so neither does any value.
class ScaleMarcher {
 public:
  ScaleMarcher(Scale scale, const Process& process, double origin, Context& context)
      : embedding_(process), origin_(origin), context_(context), rows_({0}) {
    const Regime& regime = process[0];
    if (embedding_.Creeps(0, kDown)) rows_.push_back(embedding_.SlopeRow(0));
    for (int k = 0; k < embedding_.phases(); ++k) rows_.push_back(embedding_.PhaseRow(k));
    state_ = Matrix::Zero(std::ssize(rows_), 1);
    if (scale == Scale::kW) {
      if (embedding_.Creeps(0, kDown)) {
        state_(1) = 2 / (regime.volatility * regime.volatility);
      } else {
        state_(0) = 1 / regime.drift;
      }
    } else if (regime.discount.At(origin) >= 0) {
      // While the rate is near 0, Z is near 1, and its rounding would set off the growing mode. So
      // follow Z - 1, which the rate drives from 0.
      constant_ = 1;
      rewards_.while_waiting = -Matrix::Ones(1, 1);
      rewards_.waiting_earns_interest = true;
    } else {
      state_.setOnes();
      if (embedding_.Creeps(0, kDown)) state_(1) = 0;
    }
    for (const double kink : regime.discount.Kinks()) kinks_.push_back(kink - origin);
    kinks_.push_back(kInfinity);
  }

  absl::StatusOr<std::shared_ptr<const ScaleCurve>> March(double reach) {
    const std::array<double, 1> rates = {embedding_.process()[0].discount.At(origin_)};
    const Steps steps = embedding_.StepsAt(0, rates[0]);
    if (embedding_.process().HasConstantRates()) {
      PERPETUA_ASSIGN_OR_RETURN(const auto system,
                                FactorFluidSystem(embedding_, 1, rates, context_));
      modes_ = DriveModes(embedding_, *system, rewards_, kOneRegimeWaits, rates, 0, kUsualSpan);
    }
    auto scale = std::make_shared<ScaleCurve>();
    scale->constant = constant_;
    double width = std::min({0.25, steps.up, steps.down > 0 ? steps.down : kInfinity});
    double rejected_error = kInfinity;
    for (int step = 0; scale->end <= reach; ++step) {
      if (step == kMaxSteps)
        return absl::InternalError("the scale functions could not be resolved");
      PERPETUA_RETURN_IF_ERROR(context_.Spend((modes_ ? kModalShare : 1) * PanelWork(embedding_)));
      const Interval domain{
          scale->end, std::min(scale->end + width, *std::ranges::upper_bound(kinks_, scale->end))};
      if (!(domain.Width() > kLeastPanelOfPlace * domain.lower)) break;
      const Step next = Try(domain);
      if (!(next.error < kPanelTolerance ||
            (next.error < kMostPanelRounding && next.error > 0.25 * rejected_error))) {
        rejected_error = next.error;
        width = 0.5 * domain.Width();
        continue;
      }
      PERPETUA_RETURN_IF_ERROR(context_.Spend(WorkToFit(next)));
      next.segment->AppendTo(scale->curve, 0, ColumnOf(next.unknowns, 0), kPanelTolerance);
      state_ = next.state;
      scale->end = domain.upper;
      scale->error +=
          kRoundingOfPanel +
          (modes_ ? next.segment->Error(ColumnOf(next.unknowns, 0), kNearZero) : next.error);
      if (rejected_error == kInfinity)
        width *= next.error < kRoomToDouble * kPanelTolerance || modes_ ? 2 : kSlowWidening;
      rejected_error = kInfinity;
    }
    return scale;
  }

 private:
  struct Step {
    std::shared_ptr<const Segment> segment;
    Matrix unknowns{};
    Matrix state{};
    double error = 0;
  };

  // A cluster of modes is stored as panels, some for each doubling of the distance from either end.
  // Far out, its values take longer too.
  double WorkToFit(const Step& step) const {
    constexpr double kValuesPerDoubling = 34;
    constexpr double kDoublingsPerValueWork = 20;
    if (!modes_ || ExponentialsOf(*step.segment, 0, ColumnOf(step.unknowns, 0))) return 0;
    const Segment& segment = *step.segment;
    const double doublings = std::log2(2 + segment.domain().Width() / segment.ShortestScale());
    return kValuesPerDoubling * doublings * (1 + doublings / kDoublingsPerValueWork) *
           segment.ValueWork();
  }

  // The last column depends on no unknown.
  Matrix StateAt(const Segment& segment, int direction) const {
    Matrix trace(std::ssize(rows_), segment.unknowns() + 1);
    for (int k = 0; k < trace.rows(); ++k) {
      trace.row(k) = segment.EndTrace(direction).row(rows_[k]);
    }
    return trace;
  }

  Step Try(Interval domain) const {
    const auto rate = [&](int, double x) {
      return embedding_.process()[0].discount.At(origin_ + x);
    };
    Step step{modes_ ? MakeModalSegment(modes_, domain)
                     : std::make_shared<const PanelSegment>(embedding_, rewards_, kOneRegimeWaits,
                                                            rate, domain)};
    const int count = step.segment->unknowns();
    const Matrix lower = StateAt(*step.segment, kDown);
    const Matrix upper = StateAt(*step.segment, kUp);
    step.unknowns = SolveLinear(lower.leftCols(count), state_ - lower.col(count));
    step.state = Multiply(upper.leftCols(count), step.unknowns) + upper.col(count);
    if (!step.state.allFinite() || std::abs(step.state(0)) > kLargestValue) {
      step.error = kLargestValue;
    }
    if (!modes_) {
      step.error = std::max(step.error, step.segment->Error(ColumnOf(step.unknowns, 0), kNearZero));
    }
    return step;
  }

  Embedding embedding_;
  Rewards rewards_ = Rewards::None();
  double origin_;
  Context& context_;
  std::vector<int> rows_;  // The rows of the trace that make up the state.
  Matrix state_;
  double constant_ = 0;
  std::vector<double> kinks_;
  std::shared_ptr<const DrivenModes> modes_;  // With a constant rate.
};

// As GeneralScaleFunctions. Digits are cheap here, so it finds all that it can.
absl::StatusOr<ScaleFunctions> PhaseTypeScaleFunctions(const Process& process, double origin,
                                                       std::span<const double> points,
                                                       double /*tolerance*/, Context& context) {
  if (process.HasConstantRates()) origin = 0;
  const double reach =
      std::exp2(std::ceil(std::log2(std::clamp(std::ranges::max(points), 4.0, kFarthestPoint))));
  const std::vector<double> zeros(points.size());
  ScaleFunctions result{zeros, zeros, zeros};
  std::vector<double> unused = zeros;
  // W comes last, so that its slopes remain.
  for (const Scale which : {Scale::kZ, Scale::kW}) {
    Key key(which == Scale::kW ? "scale function W" : "scale function Z");
    process.AddToKey(key);
    const auto march = [&] { return ScaleMarcher(which, process, origin, context).March(reach); };
    PERPETUA_ASSIGN_OR_RETURN(const auto scale,
                              Memoize<ScaleCurve>(key.Add(origin).Add(reach), context, march));
    PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerCurvePoint * points.size()));
    result.error_estimate = std::max(result.error_estimate, kPanelTolerance + scale->error);
    std::vector<double>& values = which == Scale::kW ? result.w : result.z;
    scale->curve.Evaluate(points, {values, result.w_derivatives, unused});
    for (size_t k = 0; k < points.size(); ++k) {
      values[k] = points[k] > scale->end ? kInfinity : values[k] + scale->constant;
    }
  }
  return result;
}

// The values at 0 are known exactly.
void SetOrigin(const Regime& regime, double origin, size_t index, ScaleFunctions& functions) {
  functions.z[index] = 1;
  if (regime.volatility > 0) {
    functions.w[index] = 0;
    functions.w_derivatives[index] = 2 / (regime.volatility * regime.volatility);
    return;
  }
  double leaving = regime.discount.At(origin);
  if (regime.jumps) leaving += regime.jumps->DownIntensity() + regime.jumps->BankruptcyIntensity();
  functions.w[index] = 1 / regime.drift;
  functions.w_derivatives[index] = leaving / (regime.drift * regime.drift);
  if (!regime.jumps || std::isfinite(regime.jumps->DownIntensity())) return;
  functions.w_derivatives[index] = std::numeric_limits<double>::max();
  functions.warnings = {{WarningCode::kApproximation,
                         "W' is infinite at the point 0, as there are infinitely many small jumps "
                         "and no volatility; w_derivatives holds the largest double there"}};
}

absl::Status RequireScaleFunctions(const Regime& regime, const Field& field) {
  if (regime.jumps && regime.jumps->UpIntensity() > 0) {
    return field["jumps"].Error("has upward jumps; scale functions exist only without them");
  }
  if (regime.volatility > kLeastRisingVolatility || regime.drift > kLeastRisingDrift)
    return absl::OkStatus();
  return field["volatility"].Error(regime.volatility,
                                   "be positive unless the drift is, and log_drift is " +
                                       NumberText(regime.drift) +
                                       ": a process that never rises has no scale functions");
}

}  // namespace

absl::StatusOr<ScaleFunctions> EvaluateScaleFunctions(const ScaleFunctionsRequest& request,
                                                      Context& context) {
  const Field levy("levy");
  const Field points("points");
  PERPETUA_RETURN_IF_ERROR(ValidateLevy(request.levy, levy));
  PERPETUA_RETURN_IF_ERROR(RequireDriftAtRateZero(request.levy, levy));
  PERPETUA_RETURN_IF_ERROR(ValidatePoints(request.points, points));
  for (size_t k = 0; k < request.points.size(); ++k) {
    if (request.points[k] < 0) return points.At(k).RequireNonNegative(request.points[k]);
  }
  PERPETUA_RETURN_IF_ERROR(Field("origin").RequireFinite(request.origin));
  const Process process(request.levy);
  PERPETUA_RETURN_IF_ERROR(process.RequireInRange());
  PERPETUA_RETURN_IF_ERROR(RequireScaleFunctions(process[0], levy));
  PERPETUA_ASSIGN_OR_RETURN(const double tolerance, ToleranceOf(request.tolerance, process, false));
  const auto method =
      process.HasOnlyPhaseTypeJumps() ? PhaseTypeScaleFunctions : GeneralScaleFunctions;
  PERPETUA_ASSIGN_OR_RETURN(ScaleFunctions result,
                            method(process, request.origin, request.points, tolerance, context));
  for (size_t k = 0; k < request.points.size(); ++k) {
    if (request.points[k] == 0) SetOrigin(process[0], request.origin, k, result);
  }
  for (const auto* column : {&result.w, &result.z, &result.w_derivatives}) {
    PERPETUA_RETURN_IF_ERROR(RequireInRange(*column, request.points, points));
  }
  if (!(result.error_estimate <= tolerance)) result.warnings.push_back(ToleranceWarning(tolerance));
  double largest = 0;
  for (size_t k = 0; k < request.points.size(); ++k)
    largest = std::max({largest, std::abs(result.w[k]), std::abs(result.z[k])});
  result.error_estimate = std::fmin(result.error_estimate, 1.0) * largest;
  return result;
}

}  // namespace perpetua
