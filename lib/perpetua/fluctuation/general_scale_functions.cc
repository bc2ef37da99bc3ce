// W and Z - 1 vanish below 0 and solve, above it,
//   diffusion f'' + drift f' + integral of (f(x + size) - f(x)) - (bankruptcy + rate(x)) f =
//   source,
// with source 0 for W and rate(x) for Z - 1. Jumps only go down, so this is an initial value
// problem. It is marched by discontinuous Galerkin panels, which stay stable as the diffusion
// vanishes, and whose widths follow the size of their highest modes.

#include "perpetua/fluctuation/general_scale_functions.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/model/field.h"
#include "perpetua/model/jump_kernel.h"
#include "perpetua/model/jump_kinks.h"
#include "perpetua/numerics/galerkin.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua {
namespace {

// For the last terms of a panel's slopes. Many kinks make many panels, and it then gives way toward
// the caller's.
constexpr double kStepTolerance = 1e-10;
constexpr double kUncrowdedSteps = 150;
constexpr double kStepShare = 0.1;  // Of the caller's.

// The slope has a step at each size of jump, or a thin layer. With more than so many, panels follow
// the values alone, and W' comes from the equation.
constexpr size_t kFewSizes = 16;

// Of the last terms of a panel's values, this share is passed on to later panels.
constexpr double kPassedOn = 0.01;
constexpr double kRoundingOfStep = 1e-14;

constexpr size_t kMaxPanels = 20'000;  // Bounds the memory of a table.
constexpr double kOverflow = 1e300;
// Rounding hides the jumps at distances of more than this many times their range.
constexpr double kMaxRanges = 1e8;

// The first panel is at most this wide. None is narrower than rounding, at 0 or at its place,
// unless that would hide the diffusion's layer.
constexpr double kWidestFirstPanel = 0.1;
constexpr double kNarrowestAtZero = 1e-14;
constexpr double kNarrowestOfLayer = 0.01;
constexpr double kNarrowestOfPosition = 1e-12;
// Widths grow by this after a smooth panel. A cut at a kink says little of the next one.
constexpr double kWidthGrowth = 1.6;
constexpr double kWidthAfterCut = 0.7;
// W has reached its limit when its slope would add this share over the same length again.
constexpr double kFlatShare = 1e-11;
// Work, for a panel and for a point with each of the law's atoms.
constexpr double kWorkPerScalePanel = 10'000;
constexpr double kWorkPerScalePoint = 60;
// A slope's error counts against the value over this many widths.
constexpr double kWidthsOfSlope = 10;

enum Function { kW, kZLessOne };

struct Step {
  Interval domain;
  std::array<Modes, 2> values;
  std::array<Modes, 2> slopes;
  double error = 0;  // Of the values, and then of the slopes, as fractions of their sizes.
  double slope_error = 0;
  // The slopes that W, and the rate times W, would drive against the diffusion and the drift alone.
  std::array<Modes, 2> driven{};
};

struct ScaleTable final : CacheValue {
  size_t Bytes() const override { return sizeof(*this) + steps.capacity() * sizeof(Step); }

  std::vector<Step> steps;
  // What holds beyond the last step.
  bool overflows = false;
  bool is_flat = false;
};

// The weak derivative on a panel, for a function that is 0 just before it.
ModeMatrix WeakDerivative() {
  ModeMatrix matrix;
  for (int m = 0; m < kModes; ++m) {
    for (int n = 0; n < kModes; ++n) matrix[m][n] = (m + n) % 2 == 0 || n > m ? 1 : -1;
  }
  return matrix;
}

bool HasSteppedSlope(const Regime& regime) {
  return regime.drift > 0 && regime.jumps && regime.jumps->Atoms().size() > kFewSizes;
}

class March {
 public:
  March(const Regime& regime, double origin, double tolerance)
      : regime_(regime),
        origin_(origin),
        tolerance_(tolerance),
        diffusion_(0.5 * regime.volatility * regime.volatility),
        kernel_(regime.jumps, 1, {0, 0}),
        derivative_(WeakDerivative()),
        antiderivative_(Inverse(derivative_)) {
    for (const double kink : regime.discount.Kinks()) {
      if (kink > origin) rate_kinks_.push_back(kink - origin);
    }
    std::vector<double> sources = {0};
    sources.insert(sources.end(), rate_kinks_.begin(), rate_kinks_.end());
    jump_kinks_ = FindKinks(kernel_, diffusion_, regime.drift, sources);
    (diffusion_ > 0 ? slope_ : value_)[kW] = 1 / (diffusion_ > 0 ? diffusion_ : regime.drift);
    driven_[1] = slope_[kW];
  }

  absl::StatusOr<std::shared_ptr<const ScaleTable>> Run(double extent, Context& context) {
    const double range = kernel_.Reach().Width();
    if (range > 0) extent = std::min(extent, kMaxRanges * range);
    const double layer = diffusion_ > 0 ? diffusion_ / std::abs(regime_.drift) : kInfinity;
    const double narrowest =
        std::max(std::min(kNarrowestAtZero, kNarrowestOfLayer * layer), kNearZero);
    double width = std::max(std::min(kWidestFirstPanel, layer), narrowest);
    for (double x = 0; x <= extent && !table_.overflows && table_.steps.size() < kMaxPanels;) {
      const auto kink = std::ranges::upper_bound(rate_kinks_, x);
      Interval panel{x, kink == rate_kinks_.end() ? x + width : std::min(x + width, *kink)};
      Step step = Try(panel);
      while (!IsSmooth(step) && panel.Width() > std::max(narrowest, kNarrowestOfPosition * x)) {
        PERPETUA_RETURN_IF_ERROR(context.Spend(std::exchange(work_, 0)));
        const std::optional<double> cut = BestCut(jump_kinks_, panel);
        panel.upper = cut.value_or(PointOf(panel, 0));
        width = cut ? std::max(kWidthAfterCut * width, panel.Width()) : panel.Width();
        step = Try(panel);
      }
      PERPETUA_RETURN_IF_ERROR(context.Spend(std::exchange(work_, 0)));
      Accept(step);
      x = panel.upper;
      width = std::min(kWidthGrowth * width, 4 * x);
    }
    const double x = table_.steps.empty() ? 0 : table_.steps.back().domain.upper;
    table_.is_flat =
        regime_.discount.Constant() == 0.0 && std::abs(slope_[kW]) * x <= kFlatShare * value_[kW];
    return std::make_shared<const ScaleTable>(std::move(table_));
  }

 private:
  // What jumps from `panel` collect below it, relative to each function's value at its start. That
  // keeps a constant exact, however large the intensity.
  std::array<Modes, 2> History(Interval panel) {
    std::array<Modes, 2> history{};
    const auto collect = [&](Interval domain, std::array<Modes, 2> values) {
      const std::optional<ModeMatrix> coupling = kernel_.Couple(panel, domain, work_);
      for (int f = 0; coupling && f < 2; ++f) {
        values[f][0] -= value_[f];
        AddProduct(1, *coupling, values[f], history[f]);
      }
    };
    for (auto step = table_.steps.rbegin();
         step != table_.steps.rend() && kernel_.Spans(panel, step->domain); ++step) {
      collect(step->domain, step->values);
    }
    if (kernel_.Reach().lower < 0) collect({kernel_.Reach().lower, 0}, {});
    return history;
  }

  ModeMatrix RatesOn(Interval panel) const {
    return WeightedMass(panel, [&](double x) { return regime_.discount.At(origin_ + x); });
  }

  Step Try(Interval panel) {
    const double ruin = regime_.jumps ? regime_.jumps->BankruptcyIntensity() : 0;
    const ModeMatrix rates = RatesOn(panel);
    // The unknown is the slope. `integral` gives the value's rise from it, and `rest` holds the
    // terms that act on that rise.
    ModeMatrix rest = kernel_.Couple(panel, panel, work_).value_or(ModeMatrix{});
    ModeMatrix integral;
    ModeMatrix matrix;
    for (int m = 0; m < kModes; ++m) {
      for (int n = 0; n < kModes; ++n) {
        const double mass = panel.Width() / (2 * n + 1);
        integral[m][n] = antiderivative_[m][n] * mass;
        rest[m][n] -= rates[m][n] + (m == n ? (kernel_.Intensity() + ruin) * mass : 0);
        matrix[m][n] = diffusion_ * derivative_[m][n] + (m == n ? regime_.drift * mass : 0);
      }
    }
    AddProduct(1, rest, integral, matrix);
    const ModeMatrix inverse = Inverse(matrix);
    const std::array<Modes, 2> history = History(panel);
    const Modes start = EndValues(-1);
    Step step{panel, {}, {}};
    for (const Function f : {kW, kZLessOne}) {
      Modes load;
      for (int m = 0; m < kModes; ++m) {
        load[m] = diffusion_ * slope_[f] * start[m] - history[f][m] +
                  rates[m][0] * (value_[f] + (f == kZLessOne ? 1 : 0));
      }
      load[0] += ruin * panel.Width() * value_[f];
      AddProduct(1, inverse, load, step.slopes[f]);
      step.values[f][0] = value_[f];
      AddProduct(1, integral, step.slopes[f], step.values[f]);
    }
    work_ += kWorkPerScalePanel;
    Measure(step);
    return step;
  }

  static void Measure(Step& step) {
    const auto top = [](const Modes& modes) {
      return std::abs(modes[kModes - 1]) + std::abs(modes[kModes - 2]);
    };
    for (const Function f : {kW, kZLessOne}) {
      constexpr double kTiny = 1e-280;  // Keeps a relative error defined at 0.
      const double size = std::abs(step.values[f][0]) + (f == kZLessOne ? 1 : kTiny);
      const double slope =
          std::abs(step.slopes[f][0]) + size / (1 + kWidthsOfSlope * step.domain.Width());
      step.error =
          std::max(step.error, (top(step.values[f]) + std::abs(step.values[f][kModes - 3])) / size);
      step.slope_error =
          std::isnan(slope) ? kInfinity : std::max(step.slope_error, top(step.slopes[f]) / slope);
    }
  }

  bool IsSmooth(const Step& step) const {
    const double loosest = kStepShare * tolerance_;
    if (HasSteppedSlope(regime_)) return step.error <= loosest && step.slope_error < kInfinity;
    const double crowding = std::pow(static_cast<double>(table_.steps.size()) / kUncrowdedSteps, 4);
    return step.slope_error <=
           std::max(kStepTolerance, std::min(kStepTolerance * crowding, loosest));
  }

  void Drive(Step& step) {
    const ModeMatrix mass = Mass(step.domain.Width());
    ModeMatrix matrix{};
    AddMultiple(diffusion_, derivative_, matrix);
    AddMultiple(regime_.drift, mass, matrix);
    const ModeMatrix inverse = Inverse(matrix);
    for (const int k : {0, 1}) {
      Modes load{};
      AddMultiple(diffusion_ * driven_[k], EndValues(-1), load);
      AddProduct(1, k == 0 ? mass : RatesOn(step.domain), step.values[kW], load);
      AddProduct(1, inverse, load, step.driven[k]);
      driven_[k] = Dot(step.driven[k], EndValues(1));
    }
  }

  void Accept(Step step) {
    passed_on_ += kPassedOn * step.error + kRoundingOfStep;
    step.error = 2 * step.error + passed_on_;
    if (HasSteppedSlope(regime_)) Drive(step);
    bool finite = true;
    for (const Function f : {kW, kZLessOne}) {
      value_[f] = Dot(step.values[f], EndValues(1));
      slope_[f] = Dot(step.slopes[f], EndValues(1));
      const double size = std::abs(value_[f]) + std::abs(slope_[f]);
      finite &= std::isfinite(size);
      table_.overflows |= !(size < kOverflow);
    }
    if (finite) table_.steps.push_back(step);
  }

  const Regime& regime_;
  double origin_;
  double tolerance_;
  double diffusion_;
  JumpKernel kernel_;
  ModeMatrix derivative_;
  ModeMatrix antiderivative_;
  std::vector<double> rate_kinks_;
  std::vector<Kink> jump_kinks_;

  ScaleTable table_;
  // At the end of the last step.
  std::array<double, 2> value_{};
  std::array<double, 2> slope_{};
  std::array<double, 2> driven_{};
  double passed_on_ = 0;
  double work_ = 0;
};

// The step that holds x, or the end. At a kink it is the one on the right.
auto StepAt(const ScaleTable& table, double x) {
  return std::ranges::upper_bound(table.steps, x, {},
                                  [](const Step& step) { return step.domain.upper; });
}

Modes BasisAt(const Step& step, double x) {
  return LegendreAt<kModes>(2 * (x - step.domain.lower) / step.domain.Width() - 1);
}

// W' from the equation, which has every step of it.
double SteppedSlope(const ScaleTable& table, const JumpMeasure& jumps, double x) {
  const auto driven = [&](int k, double point) {
    const auto step = StepAt(table, point);
    return point < 0 ? 0 : Dot(step->driven[k], BasisAt(*step, point));
  };
  const double own = driven(0, x);
  double slope = driven(1, x) + jumps.BankruptcyIntensity() * own;
  for (const auto [size, intensity] : jumps.Atoms())
    slope += intensity * (own - driven(0, x + size));
  return slope;
}

void Append(double w, double z, double w_derivative, ScaleFunctions& functions) {
  functions.w.push_back(w);
  functions.z.push_back(z);
  functions.w_derivatives.push_back(w_derivative);
}

}  // namespace

absl::StatusOr<ScaleFunctions> GeneralScaleFunctions(const Process& process, double origin,
                                                     std::span<const double> points,
                                                     double tolerance, Context& context) {
  const Regime& regime = process[0];
  double extent = 0.125;  // A power of two, so that nearby requests share a table.
  for (const double point : points) {
    while (extent < point) extent *= 2;
  }
  Key key("general scale functions");
  process.AddToKey(key);
  key.Add(process.HasConstantRates() ? 0 : origin).AddAll(extent, tolerance);
  PERPETUA_ASSIGN_OR_RETURN(const auto table, Memoize<ScaleTable>(key, context, [&] {
                              return March(regime, origin, tolerance).Run(extent, context);
                            }));
  const bool is_stepped = HasSteppedSlope(regime);
  const double work_per_point =
      kWorkPerScalePoint * static_cast<double>(is_stepped ? regime.jumps->Atoms().size() : 1);

  ScaleFunctions functions;
  double slope_error = 0;
  for (size_t i = 0; i < points.size(); ++i) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(work_per_point));
    const auto step = StepAt(*table, points[i]);
    if (!table->steps.empty()) {
      const Step& nearest = step != table->steps.end() ? *step : table->steps.back();
      functions.error_estimate = std::max(functions.error_estimate, nearest.error);
      if (!is_stepped) slope_error = std::max(slope_error, nearest.slope_error);
    }
    if (step != table->steps.end()) {
      const Modes basis = BasisAt(*step, points[i]);
      Append(Dot(step->values[kW], basis), 1 + Dot(step->values[kZLessOne], basis),
             is_stepped ? SteppedSlope(*table, *regime.jumps, points[i])
                        : Dot(step->slopes[kW], basis),
             functions);
    } else if (table->overflows || points[i] == 0) {
      Append(kInfinity, kInfinity, kInfinity, functions);
    } else if (table->is_flat) {
      Append(Dot(table->steps.back().values[kW], EndValues(1)), 1, 0, functions);
    } else {
      return Field("points").At(i).Error(
          points[i], "be below " + NumberText(table->steps.back().domain.upper) +
                         ", as this model's scale functions cannot be resolved further");
    }
  }
  if (slope_error > std::max(tolerance, kStepTolerance) && std::ranges::max(points) > 0)
    functions.warnings.push_back(
        {WarningCode::kApproximation, "W' is rough at some point, which is beside a kink"});
  return functions;
}

}  // namespace perpetua
