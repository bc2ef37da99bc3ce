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

namespace perpetua {
namespace {

constexpr double kStepTolerance = 1e-10;
// Hundreds of jump sizes make more kinks than panels can follow. Each is then weak, and the
// tolerance gives way as far as this.
constexpr double kLoosestTolerance = 1e-6;
constexpr size_t kMaxPanels = 20'000;
constexpr double kOverflow = 1e300;
// Rounding hides the jumps at distances of more than this many times their range.
constexpr double kMaxRanges = 1e8;

enum Function { kW, kZLessOne };

struct Step {
  Interval domain;
  std::array<Modes, 2> values;
  std::array<Modes, 2> slopes;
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

// Entry [m][n] is the integral of rate(x) P_m(x) P_n(x).
ModeMatrix WeightedMass(Interval panel, const std::function<double(double)>& rate) {
  const auto& rule = LegendreRule<2 * kModes>::Get();
  ModeMatrix mass{};
  for (int j = 0; j < 2 * kModes; ++j) {
    const Modes basis = LegendreAt<kModes>(rule.nodes[j]);
    const double weight = 0.5 * panel.Width() * rule.weights[j];
    AddOuterProduct(weight * rate(PointOf(panel, rule.nodes[j])), basis, basis, mass);
  }
  return mass;
}

class March {
 public:
  March(const Regime& regime, double origin)
      : regime_(regime),
        origin_(origin),
        diffusion_(0.5 * regime.volatility * regime.volatility),
        kernel_(regime.jumps, 1, 0),
        derivative_(WeakDerivative()),
        antiderivative_(Inverse(derivative_)) {
    for (const double kink : regime.discount.Kinks()) {
      if (kink > origin) rate_kinks_.push_back(kink - origin);
    }
    std::vector<double> sources = {0};
    sources.insert(sources.end(), rate_kinks_.begin(), rate_kinks_.end());
    jump_kinks_ = FindKinks(kernel_, diffusion_, regime.drift, sources);
    (diffusion_ > 0 ? slope_ : value_)[kW] = 1 / (diffusion_ > 0 ? diffusion_ : regime.drift);
  }

  absl::StatusOr<std::shared_ptr<const ScaleTable>> Run(double extent, Context& context) {
    const double range = kernel_.Reach().Width();
    if (range > 0) extent = std::min(extent, kMaxRanges * range);
    const double layer = diffusion_ > 0 ? diffusion_ / std::abs(regime_.drift) : kInfinity;
    const double narrowest = std::max(std::min(1e-14, 0.01 * layer), 1e-300);
    double width = std::max(std::min(0.1, layer), narrowest);
    for (double x = 0; x <= extent && !table_.overflows && table_.steps.size() < kMaxPanels;) {
      const auto kink = std::ranges::upper_bound(rate_kinks_, x);
      Interval panel{x, kink == rate_kinks_.end() ? x + width : std::min(x + width, *kink)};
      Step step = Try(panel);
      while (!IsSmooth(step) && panel.Width() > std::max(narrowest, 1e-12 * x)) {
        PERPETUA_RETURN_IF_ERROR(context.Spend(std::exchange(work_, 0)));
        const std::optional<double> cut = BestCut(jump_kinks_, panel);
        panel.upper = cut.value_or(PointOf(panel, 0));
        width = cut ? std::max(0.7 * width, panel.Width()) : panel.Width();
        step = Try(panel);
      }
      PERPETUA_RETURN_IF_ERROR(context.Spend(std::exchange(work_, 0)));
      Accept(step);
      x = panel.upper;
      width = std::min(1.6 * width, 4 * x);
    }
    const double x = table_.steps.empty() ? 0 : table_.steps.back().domain.upper;
    table_.is_flat =
        regime_.discount.Constant() == 0.0 && std::abs(slope_[kW]) * x <= 1e-11 * value_[kW];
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

  Step Try(Interval panel) {
    const double ruin = regime_.jumps ? regime_.jumps->BankruptcyIntensity() : 0;
    const ModeMatrix rates =
        WeightedMass(panel, [&](double x) { return regime_.discount.At(origin_ + x); });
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
    work_ += 10'000;
    return step;
  }

  bool IsSmooth(const Step& step) const {
    const double crowding = std::pow(static_cast<double>(table_.steps.size()) / 600, 4);
    const double tolerance =
        std::clamp(kStepTolerance * crowding, kStepTolerance, kLoosestTolerance);
    return std::ranges::all_of(std::array{kW, kZLessOne}, [&](Function f) {
      const Modes& slopes = step.slopes[f];
      const double top = std::abs(slopes[kModes - 1]) + std::abs(slopes[kModes - 2]);
      const double size = std::abs(step.values[f][0]) + (f == kZLessOne ? 1 : 0);
      return top <=
             tolerance * (std::abs(slopes[0]) + size / (1 + 10 * step.domain.Width())) + 1e-290;
    });
  }

  void Accept(const Step& step) {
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
  double work_ = 0;
};

void Append(double w, double z, double w_derivative, ScaleFunctions& functions) {
  functions.w.push_back(w);
  functions.z.push_back(z);
  functions.w_derivatives.push_back(w_derivative);
}

}  // namespace

absl::StatusOr<ScaleFunctions> GeneralScaleFunctions(const Process& process, double origin,
                                                     std::span<const double> points,
                                                     Context& context) {
  const Regime& regime = process[0];
  double extent = 0.125;  // A power of two, so that nearby requests share a table.
  for (const double point : points) {
    while (extent < point) extent *= 2;
  }
  Key key("general scale functions");
  process.AddToKey(key);
  key.Add(process.HasConstantRates() ? 0 : origin).Add(extent);
  PERPETUA_ASSIGN_OR_RETURN(const auto table, Memoize<ScaleTable>(key, context, [&] {
                              return March(regime, origin).Run(extent, context);
                            }));
  PERPETUA_RETURN_IF_ERROR(context.Spend(50.0 * points.size()));

  ScaleFunctions functions;
  for (size_t i = 0; i < points.size(); ++i) {
    // At a kink the derivative is the one on the right.
    const auto step = std::ranges::upper_bound(table->steps, points[i], {},
                                               [](const Step& s) { return s.domain.upper; });
    if (step != table->steps.end()) {
      const Modes basis =
          LegendreAt<kModes>(2 * (points[i] - step->domain.lower) / step->domain.Width() - 1);
      Append(Dot(step->values[kW], basis), 1 + Dot(step->values[kZLessOne], basis),
             Dot(step->slopes[kW], basis), functions);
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
  return functions;
}

}  // namespace perpetua
