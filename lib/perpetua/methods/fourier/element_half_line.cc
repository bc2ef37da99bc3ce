// The half-line problem by adaptive spectral elements. Beyond the last panel the value is a
// multiple of exp(root * x), for the symbol's lower root, and the panels extend until that holds.

#include <algorithm>
#include <array>
#include <cmath>
#include <map>
#include <optional>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/methods/fourier/element_mesh.h"
#include "perpetua/methods/fourier/element_system.h"
#include "perpetua/methods/fourier/half_line.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua::fourier {
namespace {

// Refinement for the value stops at these limits, and refinement for gammas at the lower ones.
constexpr int kMaxPanels = 240;
constexpr double kMaxWork = 1.5e9;
constexpr int kMaxRounds = 60;
constexpr int kMaxPanelsForGammas = 100;
constexpr double kMaxWorkForGammas = 2e8;

constexpr double kFinestTolerance = 1e-12;          // Rounding defeats a tighter one.
constexpr double kThinnestLayer = 1e-11;            // A diffusion with a thinner one is dropped.
constexpr size_t kMaxRememberedCouplings = 10'000;  // About 12 MB.

// An exponential needs no panels once it has fallen to rounding, or has overflowed.
constexpr double kFoldsToRounding = 37;
constexpr double kFoldsToOverflow = 800;
// A step larger than rounding becomes a panel of this share of the range.
constexpr double kLeastStep = 1e-9;
constexpr double kStepWidth = 1e-8;
// The diffusion governs a first panel of up to this many widths of its layer.
constexpr double kMostLayersInPanel = 100;
// The shares of the tolerance for the panels and for the tail. The tail also waits until the panels
// beside it are nearly as good.
constexpr double kPanelsShare = 0.4;
constexpr double kElementTailShare = 0.02;
constexpr double kTailPerFarError = 0.1;
// The panels grow by this factor, until the value has fallen by so many e-folds that it cannot
// matter.
constexpr double kLengthGrowth = 1.6;
constexpr double kLongestInFolds = 60;
// Only panels with this share of the worst error are split, and only while doubles resolve them.
constexpr double kShareOfWorst = 1e-3;
constexpr double kNarrowestSplit = 1e-10;
// The rounding of a solve, and of each unit of the jumps' intensity.
constexpr double kElementRounding = 1e-13;
constexpr double kIntensityRounding = 1e-15;
// Work, for the product with one coupling.
constexpr double kWorkPerCoupling = 140;
// A last mode above rounding, or above this share of the floor, adds this multiple of itself over
// width^2 to gamma. Gamma may be off by this many tolerances.
constexpr double kModeRounding = 2e-13;
constexpr double kModePerFloor = 0.1;
constexpr double kBendOfLastMode = 5000;
constexpr double kGammaTolerances = 30;
// The share of the panels' length over which the tail's shape is checked.
constexpr double kCheckedShare = 0.3;

// Polynomials that match `profile` on `range`, and are cut at fixed distances from each segment's
// end nearest the panels, so that their couplings can be remembered.
std::vector<LegendrePanel> Tabulate(const Profile& profile, Interval range) {
  const double outward = range.upper <= 0 ? -1 : 1;
  std::vector<LegendrePanel> panels;
  for (const Segment& segment : profile) {
    const Interval part{std::max(segment.domain.lower, range.lower),
                        std::min(segment.domain.upper, range.upper)};
    if (!(part.Width() > 0)) continue;
    if (segment.IsPolynomial()) {
      panels.push_back({segment.domain, segment.modes});
      continue;
    }
    const double start = outward < 0 ? part.upper : part.lower;
    for (double done = 0; done < part.Width();) {
      double step = part.Width();
      for (const Exponential& term : segment.terms) {
        const double rate = outward * term.rate.real();
        if (rate * done > -kFoldsToRounding && rate * done < kFoldsToOverflow)
          step = std::min(step, 2 / std::abs(rate));
      }
      const double next = std::min(done + step, part.Width());
      const auto [lower, upper] = std::minmax({start + outward * done, start + outward * next});
      if (lower < upper) {
        panels.push_back(
            LegendrePanel::Fit({lower, upper}, [&](double x) { return segment.At(x).value; }));
      }
      done = next;
    }
  }
  return panels;
}

// A step between two segments becomes a thin, tall panel.
std::vector<LegendrePanel> TabulateSlope(const Profile& exterior, Interval range) {
  Profile slope = exterior;
  for (Segment& segment : slope) {
    if (segment.IsPolynomial())
      segment.modes = LegendrePanel{segment.domain, segment.modes}.Derivative().modes;
    for (Exponential& term : segment.terms) term.weight *= term.rate;
  }
  std::vector<LegendrePanel> panels = Tabulate(slope, range);
  for (size_t i = 1; i < exterior.size(); ++i) {
    const double x = exterior[i].domain.lower;
    const double step = exterior[i].At(x).value - exterior[i - 1].At(x).value;
    const Interval thin{x - kStepWidth * range.Width(), x};
    if (x > range.lower && std::abs(step) > kLeastStep)
      panels.push_back({thin, {step / thin.Width()}});
  }
  return panels;
}

class ElementHalfLine final : public HalfLine {
 public:
  explicit ElementHalfLine(const HalfLineSetup& setup)
      : setup_(setup), tolerance_(std::max(setup.tolerance, kFinestTolerance)) {}

  absl::Status Start(Context& context) {
    Key key("element system");
    process().AddToKey(setup_.source, key);
    key.Add(setup_.growth).Add(tolerance_);
    const auto compute = [&] {
      auto kernel = std::make_shared<const JumpKernel>(process().jumps, process().direction,
                                                       Interval{setup_.growth, setup_.growth});
      Prepare(*kernel);
      std::vector<double> breaks = FirstBreaks(process(), *kernel, tail_rate_, tolerance_);
      return ElementSystem::Make(process(), std::move(kernel), std::move(breaks), nullptr, context);
    };
    PERPETUA_ASSIGN_OR_RETURN(auto system, Memoize<ElementSystem>(key, context, compute));
    if (tail_rate_ == 0) Prepare(*system->kernel());
    Adopt(std::move(system));
    return absl::OkStatus();
  }

  // Where the diffusion governs the first panel, this is smooth fit. Otherwise, note that moving
  // the threshold changes the value by (solution for the exterior's slope) - (slope of the
  // solution), which is the misfit times a density. Its integral against a smooth weight converges
  // much faster than slopes at the threshold do.
  double Misfit(const Profile& exterior) override {
    const Jet end = exterior.back().At(0);
    const Solved value = SolveFor(Tabulate(exterior, Below()), end.value);
    if (-process().drift * system_->Panel(0).Width() < kMostLayersInPanel * process().diffusion &&
        process().diffusion > 0) {
      return end.first - system_->StartSlope(value.modes[0], end.value);
    }
    const Solved slope = SolveFor(TabulateSlope(exterior, Below()), end.first);
    double misfit = end.value;
    for (int i = 0; i < system_->size(); ++i) {
      misfit += Dot(weights_[i][0], slope.modes[i]) + Dot(weights_[i][1], value.modes[i]);
    }
    return misfit;
  }

  Profile Solve(const Profile& exterior) override {
    const Solved solved = SolveFor(Tabulate(exterior, Below()), exterior.back().At(0).value);
    Profile value;
    for (int i = 0; i < system_->size(); ++i)
      value.push_back({system_->Panel(i), {}, solved.modes[i]});
    value.push_back({{Length(), kInfinity}, {{solved.tail, tail_rate_, Length()}}});
    return value;
  }

  double TakeWork() override { return std::exchange(work_, 0); }

  absl::StatusOr<bool> Refine(const Profile& exterior, const Profile& value, double change,
                              Context& context) override {
    const std::vector<double> errors = PanelErrors(exterior, value);
    const double worst = *std::ranges::max_element(errors);
    const double tail_error = TailError(value);
    const bool was_good = error_ <= tolerance_;
    const double target = std::max(kPanelsShare * tolerance_, floor_);
    const bool exhausted =
        ++rounds_ > kMaxRounds || spent_ > kMaxWork || system_->size() >= kMaxPanels;
    error_ = worst + tail_error + floor_;
    // Between two good resolutions the change shows any error that is not local. A last poor one
    // needs it too, as its modes decay too slowly to bound their sum.
    if (std::isfinite(change) && (was_good || (exhausted && error_ > tolerance_))) error_ += change;
    if (exhausted) return false;
    std::vector<double> breaks = system_->breaks();
    // A rough panel at the far end also differs from the tail.
    const double far_error =
        *std::max_element(errors.end() - std::min<size_t>(2, errors.size()), errors.end());
    if (tail_error >
            std::max({kElementTailShare * tolerance_, floor_, kTailPerFarError * far_error}) &&
        std::abs(tail_rate_) * Length() < kLongestInFolds) {
      ExtendBreaks(kLengthGrowth * Length(), tail_rate_, breaks);
    }
    const bool for_gammas =
        worst <= target && system_->size() < kMaxPanelsForGammas && spent_ < kMaxWorkForGammas;
    const std::vector<Kink> kinks =
        FindKinks(*system_->kernel(), process().diffusion, process().drift, KinksOf(exterior));
    for (int i = 0; i < system_->size(); ++i) {
      const bool rough = errors[i] > std::max(target, kShareOfWorst * worst) ||
                         (for_gammas && HasRoughGamma(value[i]));
      const Interval panel = value[i].domain;
      if (rough && panel.Width() > kNarrowestSplit * panel.upper)
        breaks.push_back(SplitPoint({value[i].domain, value[i].modes}, kinks));
    }
    if (breaks.size() == system_->breaks().size()) return false;
    std::ranges::sort(breaks);
    PERPETUA_ASSIGN_OR_RETURN(auto finer,
                              ElementSystem::Make(process(), system_->kernel(), std::move(breaks),
                                                  system_.get(), context));
    Adopt(std::move(finer));
    return true;
  }

  Wing Finish(Profile value) const override {
    Exponential tail = value.back().terms.front();
    tail.weight = std::max(tail.weight.real(), 0.0);
    return {system_->breaks(), [value = std::move(value)](double x) { return ValueAt(value, x); },
            kInfinity, tail, error_};
  }

 private:
  struct Solved {
    std::vector<Modes> modes;
    double tail;  // The value at Length().
  };

  const OrientedProcess& process() const { return setup_.process; }
  double Length() const { return system_->breaks().back(); }
  Interval Below() const { return {system_->kernel()->Reach().lower, 0}; }

  // Sets what depends on the kernel but not on the panels.
  void Prepare(const JumpKernel& kernel) {
    OrientedProcess& own = setup_.process;
    const double margin = std::min(0.5, own.positive.Width() / 2);
    const double center =
        std::min(std::max(setup_.growth, own.positive.lower + margin), own.positive.upper - margin);
    if (LayerWidth(own, kernel.Intensity()) < kThinnestLayer) own.diffusion = 0;
    // The kernel's own root: a tail too thin to keep may still hold the true one back at its pole.
    const auto symbol = [&](double z) {
      return own.rate - z * (own.drift + own.diffusion * z) - kernel.Exponent(z);
    };
    tail_rate_ = EdgeOfPositive(symbol, center, -kInfinity);
    if (!std::isfinite(tail_rate_)) tail_rate_ = std::min(center, 0.0) - 1;
    const double mismatch = std::abs(symbol(center) - own.Symbol(center));
    floor_ = kElementRounding +
             (mismatch + kIntensityRounding * kernel.Intensity()) / own.Symbol(center);
  }

  // Also solves for a tail that is 1 at Length(), and weighs the panels for Misfit().
  void Adopt(std::shared_ptr<const ElementSystem> system) {
    system_ = std::move(system);
    spent_ += system_->work();
    const double length = Length();
    const Profile tail = {{{length, kInfinity}, {{1, tail_rate_, length}}}};
    const Interval above{length, length + system_->kernel()->Reach().upper};
    tail_load_ = Load(Tabulate(tail, above));
    escapes_ = Load(Tabulate({{{}, {{1, 0}}}}, Below()));
    AddMultiple(1, Load(Tabulate({{{}, {{1, 0}}}}, above)), escapes_);
    std::vector<Modes> load = tail_load_;
    system_->AddEndValue(1, 1, load);
    tail_response_ = system_->Solve(std::move(load));
    // The tail, continued backward, must have the same mean as the last panel.
    const double exponent = -tail_rate_ * system_->Panel(system_->size() - 1).Width();
    tail_mean_ = std::expm1(std::min(exponent, kSafeExponent)) / exponent;

    weights_.clear();
    for (int i = 0; i < system_->size(); ++i) {
      const Interval panel = system_->Panel(i);
      const auto weight =
          LegendrePanel::Fit(panel, [&](double x) { return std::pow(1 - x / length, 6); });
      const auto slope = LegendrePanel::Fit(
          panel, [&](double x) { return -6 / length * std::pow(1 - x / length, 5); });
      weights_.push_back({weight.modes, slope.modes});
      for (Modes& modes : weights_.back()) {
        for (int m = 0; m < kModes; ++m) modes[m] *= panel.Width() / (2 * m + 1);
      }
    }
  }

  // The rate at which jumps from each panel collect the values outside.
  std::vector<Modes> Load(const std::vector<LegendrePanel>& outside) {
    if (couplings_.size() > kMaxRememberedCouplings) couplings_.clear();
    const JumpKernel& kernel = *system_->kernel();
    std::vector<Modes> load(system_->size());
    for (int i = 0; i < system_->size(); ++i) {
      const Interval from = system_->Panel(i);
      for (const auto& [to, modes] : outside) {
        if (!kernel.Spans(from, to)) continue;
        const auto [entry, fresh] =
            couplings_.try_emplace({from.lower, from.upper, to.lower, to.upper});
        if (fresh) entry->second = kernel.Couple(from, to, work_);
        if (entry->second) AddProduct(1, *entry->second, modes, load[i]);
        work_ += kWorkPerCoupling;
      }
    }
    return load;
  }

  // The second pass removes the first one's rounding errors.
  Solved SolveFor(const std::vector<LegendrePanel>& below, double end_value) {
    const std::vector<Modes> load = Load(below);
    Solved solved{std::vector<Modes>(system_->size()), 0};
    for (int pass = 0; pass < 2; ++pass) {
      std::vector<Modes> residual = load;
      AddMultiple(solved.tail, tail_load_, residual);
      system_->SubtractImage(solved.modes, {end_value, solved.tail}, escapes_, residual);
      AddMultiple(1, system_->Solve(std::move(residual)), solved.modes);
      const double correction = (solved.modes.back()[0] - solved.tail * tail_mean_) /
                                (tail_mean_ - tail_response_.back()[0]);
      AddMultiple(correction, tail_response_, solved.modes);
      solved.tail += correction;
      work_ += 2 * system_->SolveWork();
    }
    return solved;
  }

  static double Size(const Segment& panel) { return std::max(1.0, std::abs(panel.modes[0])); }

  // Each panel's distance from its truncation to a lower degree, and any step at its ends.
  std::vector<double> PanelErrors(const Profile& exterior, const Profile& value) const {
    const bool continuous = process().diffusion > 0 || process().drift != 0;
    std::vector<double> errors(system_->size());
    double before = exterior.back().At(0).value;
    for (int i = 0; i < system_->size(); ++i) {
      const Modes& modes = value[i].modes;
      for (int k = kModes - 4; k < kModes; ++k)
        errors[i] += 2 * std::abs(modes[k]) / Size(value[i]);
      const double step = std::abs(Dot(modes, EndValues(-1)) - before) / Size(value[i]);
      if (i > 0 ? continuous : process().diffusion > 0) errors[i] += step;
      if (i > 0 && continuous) errors[i - 1] += step;
      if (std::isnan(errors[i])) errors[i] = kInfinity;
      before = Dot(modes, EndValues(1));
    }
    return errors;
  }

  bool HasRoughGamma(const Segment& panel) const {
    const double top = std::abs(panel.modes[kModes - 1]) + 0.5 * std::abs(panel.modes[kModes - 2]);
    const double width = panel.domain.Width();
    const double gamma = std::max({Size(panel), std::abs(panel.At(panel.domain.lower).second),
                                   std::abs(panel.At(panel.domain.upper).second)});
    return top > std::max(kModeRounding, kModePerFloor * floor_) * Size(panel) &&
           kBendOfLastMode * top / (width * width) > kGammaTolerances * tolerance_ * gamma;
  }

  // How far the last stretch is from the tail's shape, as matching the two magnifies it.
  double TailError(const Profile& value) const {
    constexpr int kSamples = 8;
    const double step = kCheckedShare * Length() / kSamples;
    const double start = Length() - kSamples * step;
    const double first = ValueAt(value, start).value;
    double largest = 0;
    for (int k = 1; k <= kSamples; ++k) {
      const double expected = first * std::exp(tail_rate_ * k * step);
      const double error = std::abs(ValueAt(value, start + k * step).value - expected);
      largest = std::max(largest, error / std::max(1.0, std::abs(expected)));
    }
    return largest * std::abs(tail_mean_ / (tail_mean_ - tail_response_.back()[0]));
  }

  // The ends of the payoff's pieces.
  static std::vector<double> KinksOf(const Profile& exterior) {
    std::vector<double> kinks = {0};
    for (auto it = exterior.rbegin(); it != exterior.rend() && !it->IsPolynomial(); ++it) {
      if (std::isfinite(it->domain.lower)) kinks.push_back(it->domain.lower);
    }
    return kinks;
  }

  HalfLineSetup setup_;
  double tolerance_;
  double tail_rate_ = 0;
  double floor_ = 0;  // The error that rounding and quadrature leave.

  std::shared_ptr<const ElementSystem> system_;
  // What jumps collect from the constant 1 on both sides, and from a tail that starts at 1.
  std::vector<Modes> escapes_;
  std::vector<Modes> tail_load_;
  std::vector<Modes> tail_response_;
  double tail_mean_ = 1;
  // For each panel, what integrates a polynomial against the weight and against its slope.
  std::vector<std::array<Modes, 2>> weights_;
  std::map<std::array<double, 4>, std::optional<ModeMatrix>> couplings_;

  double error_ = kInfinity;
  int rounds_ = 0;
  double spent_ = 0;  // On systems.
  double work_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<HalfLine>> MakeElementHalfLine(const HalfLineSetup& setup,
                                                              Context& context) {
  auto half_line = std::make_unique<ElementHalfLine>(setup);
  PERPETUA_RETURN_IF_ERROR(half_line->Start(context));
  return half_line;
}

}  // namespace perpetua::fourier
