// Panels are split until their polynomials' last terms are small, as far as that matters where the
// value is wanted. The error is then measured by a second solve without those terms.

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/stopping/echoes.h"
#include "perpetua/fluctuation/stopping/evolution.h"
#include "perpetua/fluctuation/stopping/value.h"
#include "perpetua/numerics/interval_sets.h"

namespace perpetua::stopping {
namespace {

constexpr int kRougherModes = 9;  // Three fewer than all, so that the difference bounds the error.

// Of the tolerance: for the last terms of a polynomial, for the treatment of time, and for all.
constexpr double kTermsShare = 0.2;
constexpr double kTimeShare = 0.1;
constexpr double kAccepted = 0.9;

// The first of those shrinks by this when the second solve disagrees.
constexpr double kTightening = 3;

// A finer mesh does not help once time has this much of the error.
constexpr double kMeshOverTime = 2;

// The error beside a step in the value that no panel ends at.
constexpr double kHiddenStep = 1e-2;

// No finer mesh is tried once a solve has taken about a second in all, or has so many parts.
constexpr double kMostWorkToRefine = 1.2e9;
constexpr size_t kMostPartsToRefine = 340;
constexpr int kMostRounds = 30;
constexpr int kMostRoundsWithKink = 3;

// Within a zone, the tolerance is not sought much nearer than this to a singularity.
constexpr double kBlur = 1e-4;

// The rounding in a payment's modes.
constexpr double kKnownRounding = 1e-14;
// Work, for a value and its error.
constexpr double kWorkPerElementPoint = 60;
// Rounding defeats a tighter tolerance, sooner with an expiry. A looser one saves no time.
constexpr double kTightestWithExpiry = 1e-9;
constexpr double kTightestElements = 1e-11;
constexpr double kLoosestElements = 1e-3;

double SizeOf(const Modes& modes, int first = 0) {
  return std::accumulate(modes.begin() + first, modes.end(), 0.0,
                         [](double sum, double mode) { return sum + std::abs(mode); });
}

// The exponents of the payments. A power is outgrown by a part of what the jumps' tails leave.
Interval ExponentsOf(const Claim& claim, const Regime& regime, double tilt) {
  constexpr double kPartOfStrip = 0.6;  // Clear of the pole at the strip's end.
  Interval exponents{tilt, tilt};
  claim.ForEachPayment([&](const Payment& payment) {
    for (const int side : {-1, 1}) {
      const double edge = EndOf(regime.Strip(), side);
      for (const Term& term : payment.terms) {
        if (side * (edge - term.rate) < 0) continue;
        const double rate = term.power > 0 && std::isfinite(edge)
                                ? std::lerp(term.rate, edge, kPartOfStrip)
                                : term.rate;
        (side > 0 ? exponents.upper : exponents.lower) =
            side * std::max(side * rate, side * EndOf(exponents, side));
      }
    }
  });
  return exponents;
}

// What an error on each panel does where the value is wanted, over what is allowed there.
class Weights {
 public:
  Weights(const Accuracy& accuracy, const Reach& reach, const Panels& panels,
          const Elements& elements, const std::vector<Modes>& values)
      : direct_(panels.size()), all_(panels.size()) {
    // The logs of the sizes by which errors are judged, for the tilted value.
    std::vector<double> sizes(panels.size());
    for (size_t i = 0; i < values.size(); ++i) {
      const int panel = elements.parts[i].panel;
      if (panel >= 0) sizes[panel] = std::max(sizes[panel], std::abs(values[i][0]));
    }
    const std::vector<double>& points = accuracy.points;
    std::vector<std::pair<int, Interval>> wanted;
    double largest = 1;
    for (int panel = 0; panel < panels.size(); ++panel) {
      Interval part = Overlap(panels[panel], accuracy.zone);
      if (!points.empty()) {
        const auto first = std::ranges::lower_bound(points, panels[panel].lower);
        const auto end = std::ranges::upper_bound(points, panels[panel].upper);
        part = first < end ? Interval{*first, end[-1]} : Interval{1, 0};
      }
      if (part.Width() < 0) continue;
      wanted.emplace_back(panel, part);
      if (!points.empty())
        largest = std::max(largest, sizes[panel] * std::exp(reach.tilt * part.lower) / 4);
    }
    for (const auto& [own, part] : wanted) {
      const double untilt = std::exp(-std::max(reach.tilt * part.lower, reach.tilt * part.upper));
      const double weight =
          1 / (accuracy.tolerance * std::max(largest * untilt, sizes[own] / Accuracy::kLargeValue));
      const double blur = points.empty() ? kBlur : 0;
      direct_[own] = weight * std::min(1.0, panels[own].Width() / blur);
      for (int panel = 0; panel < panels.size(); ++panel) {
        const Interval domain = panels[panel];
        const double distance =
            std::max(domain.lower - part.upper, 0.0) + std::min(domain.upper - part.lower, 0.0);
        all_[panel] = std::max(
            all_[panel], weight * reach.Chance(distance) *
                             std::min(1.0, domain.Width() / std::max(std::abs(distance), blur)));
      }
    }
  }

  // Of an error that paths bring there, and of one that is there already.
  double operator[](int panel) const { return panel >= 0 ? all_[panel] : 0; }
  double Direct(int panel) const { return panel >= 0 ? direct_[panel] : 0; }

 private:
  std::vector<double> direct_;
  std::vector<double> all_;
};

// The largest weighted size of the parts, where the value is wanted.
double ExcessOf(const std::vector<Modes>& errors, const Elements& elements,
                const Weights& weights) {
  double excess = 0;
  for (size_t i = 0; i < errors.size(); ++i)
    excess = std::max(excess, weights.Direct(elements.parts[i].panel) * SizeOf(errors[i]));
  return excess;
}

// For each panel with terms that are too large, the roughest of its polynomials.
std::vector<LegendrePanel> RoughPanels(const Panels& panels, const Elements& elements,
                                       const Evolution& evolution, const Weights& weights,
                                       double allowed) {
  // What the inversion gets wrong at earlier times is not measured, and early errors fade.
  constexpr double kEarlierShare = 0.1;
  // A Galerkin solution's error swings about 0 within a panel, so little of it reaches others.
  constexpr double kIndirectShare = 0.02;
  std::vector<LegendrePanel> rough(panels.size());
  std::vector<double> excesses(panels.size(), allowed);
  const auto look = [&](int panel, const Modes& modes, double weight, double noise) {
    const double excess = weight * (SizeOf(modes, kRougherModes) - noise);
    if (panel < 0 || !(excess > excesses[panel])) return;
    excesses[panel] = excess;
    rough[panel] = {panels[panel], modes};
  };
  for (size_t i = 0; i < elements.parts.size(); ++i) {
    const int panel = elements.parts[i].panel;
    const double noise = evolution.floor * std::abs(evolution.values[i][0]) +
                         SizeOf(evolution.changes[i], kRougherModes);
    const double indirect = kIndirectShare * weights[panel];
    look(panel, evolution.values[i], std::max(weights.Direct(panel), indirect), noise);
    look(panel, elements.at_expiry[i], kEarlierShare * weights[panel], noise);
    for (const std::vector<Modes>& earlier : evolution.earlier)
      look(panel, earlier[i], kEarlierShare * indirect, noise);
  }
  for (const auto& [panel, modes] : elements.known)
    look(panel, modes, weights[panel], kKnownRounding * std::abs(modes[0]));
  std::erase_if(rough, [](const LegendrePanel& panel) { return std::isinf(panel.domain.lower); });
  return rough;
}

// For an error whose cause shows on no panel, as on the way of a front.
std::vector<LegendrePanel> WeightyPanels(const Panels& panels, const Weights& weights) {
  // Lighter panels hardly reach the points that were asked for.
  constexpr double kLeastShare = 1e-2;
  double heaviest = 0;
  for (int panel = 0; panel < panels.size(); ++panel) heaviest = std::max(heaviest, weights[panel]);
  std::vector<LegendrePanel> weighty;
  for (int panel = 0; panel < panels.size(); ++panel) {
    if (weights[panel] > kLeastShare * heaviest) weighty.push_back({panels[panel]});
  }
  return weighty;
}

// Whether the difference between two solves leaves a delta or a gamma in doubt.
bool IsDoubtful(const LegendrePanel& value, const LegendrePanel& difference) {
  // Deltas and gammas are refined to these shares, whatever the tolerance.
  constexpr double kSlopeError = 1e-3;
  constexpr double kCurvatureError = 0.03;
  const auto slope = [](const LegendrePanel& panel) { return SizeOf(panel.Derivative().modes); };
  return slope(difference) > kSlopeError * std::max(1.0, slope(value)) ||
         slope(difference.Derivative()) >
             kCurvatureError * std::max(1.0, slope(value.Derivative()));
}

Value Package(int regimes, const Panels& panels, const Elements& elements,
              const Evolution& evolution, const std::vector<Modes>& differences, double tilt,
              double least_error) {
  Value value{Method::kCollocation, std::vector(regimes, Value::InRegime{{}, {Curve()}}), tilt,
              kWorkPerElementPoint};
  double largest = 0;
  for (const Modes& modes : evolution.values) largest = std::max(largest, std::abs(modes[0]));
  for (size_t i = 0; i < elements.parts.size(); ++i) {
    const auto [regime, panel, width] = elements.parts[i];
    if (panel == Elements::kSpotZero) continue;
    Value::InRegime& own = value.regimes[regime];
    std::array<Jet, Curve::kPanelPoints> samples;
    const LegendrePanel centered{{-width / 2, width / 2}, evolution.values[i]};
    for (int j = 0; j < Curve::kPanelPoints; ++j)
      samples[j] = centered.At(width / 2 * Curve::PanelPoints()[j]);
    own.value.AddPanel(panels[panel], samples);
    // Only the inversion spreads its rounding over all panels.
    const double size = evolution.order > 0 ? largest : SizeOf(evolution.values[i]);
    const double error = SizeOf(differences[i]) + SizeOf(evolution.changes[i]) +
                         evolution.floor * size + least_error;
    own.errors[0].AddExponentials(panels[panel], {{Exponential{error, 0}}});
    if (IsDoubtful(centered, {centered.domain, differences[i]}))
      own.doubts.push_back(panels[panel]);
  }
  return value;
}

class Refinement {
 public:
  Refinement(const Process& process, const Claim& claim, const Accuracy& accuracy, Context& context)
      : process_(process),
        claim_(claim),
        accuracy_(accuracy),
        context_(context),
        spent_before_(context.spent),
        reach_(Reach::Of(process, claim)),
        motions_(MotionsOf(process, claim, reach_.tilt)),
        panels_(process, claim, accuracy, motions_, reach_) {}

  absl::StatusOr<std::optional<Value>> Run() {
    // An exponential expiry takes one solve, and shows most of what the mesh needs.
    constexpr double kMeanShare = 0.3;
    Claim sketch = claim_;
    sketch.is_exponential = true;
    if (claim_.HasFixedExpiry())
      sketch.expiry = 1 / (claim_.GrowthInTime(process_) + 1 / (kMeanShare * *claim_.expiry));
    for (bool is_sketch = claim_.HasFixedExpiry();; ++rounds_) {
      PERPETUA_ASSIGN_OR_RETURN(
          const Elements elements,
          Elements::Of(process_, claim_, panels_, motions_, reach_.tilt, context_));
      if (is_sketch) {
        PERPETUA_ASSIGN_OR_RETURN(const Evolution rough, Solve(elements, sketch, kModes));
        if (SplitRough(elements, rough)) continue;
        is_sketch = false;
      }
      PERPETUA_ASSIGN_OR_RETURN(Evolution evolution, Solve(elements, claim_, kModes));
      if (evolution.is_infinite) return std::nullopt;
      solves_ = evolution.solves;
      rounds_with_kink_ += evolution.has_kink ? 1 : 0;
      if (SplitRough(elements, evolution)) continue;

      PERPETUA_ASSIGN_OR_RETURN(Evolution rougher, Solve(elements, claim_, kRougherModes));
      std::vector<Modes>& differences = rougher.values;
      AddMultiple(-1, evolution.values, differences);
      const Weights weights = WeightsOf(elements, evolution);
      const double of_mesh = ExcessOf(differences, elements, weights);
      const double of_time = ExcessOf(evolution.changes, elements, weights);
      if (of_mesh + of_time > kAccepted && of_mesh > kMeshOverTime * of_time &&
          MayRefine(elements)) {
        allowed_ /= kTightening;
        if (SplitRough(elements, evolution) || panels_.Split(WeightyPanels(panels_, weights)))
          continue;
      }
      if (claim_.HasFixedExpiry()) PERPETUA_RETURN_IF_ERROR(AddRipples(evolution));
      return Package(process_.size(), panels_, elements, evolution, differences, reach_.tilt,
                     panels_.HidesSteps() ? kHiddenStep : kUnmeasuredShare * accuracy_.tolerance);
    }
  }

 private:
  static std::vector<Motion> MotionsOf(const Process& process, const Claim& claim, double tilt) {
    std::vector<Motion> motions;
    motions.reserve(process.size());
    for (const Regime& regime : process.regimes())
      motions.emplace_back(regime, tilt, ExponentsOf(claim, regime, tilt));
    return motions;
  }

  Weights WeightsOf(const Elements& elements, const Evolution& evolution) const {
    return {accuracy_, reach_, panels_, elements, evolution.values};
  }

  absl::StatusOr<Evolution> Solve(const Elements& elements, const Claim& claim, int modes) {
    const auto is_good = [&](const Evolution& own) {
      const Weights weights = WeightsOf(elements, own);
      // Time needs no more digits than the mesh has.
      std::vector<Modes> tails = own.values;
      for (Modes& part : tails) std::fill_n(part.begin(), kRougherModes, 0);
      return ExcessOf(own.changes, elements, weights) <=
             kTimeShare * std::max(1.0, ExcessOf(tails, elements, weights));
    };
    return Evolve(elements, claim,
                  {modes, claim.GrowthInTime(process_), accuracy_.tolerance, solves_, is_good},
                  context_);
  }

  absl::Status AddRipples(Evolution& evolution) const {
    double work = 0;
    const double time =
        RippleTime(process_, motions_, *claim_.expiry, evolution.order, accuracy_.tolerance, work);
    const double share = time / ((1 - kEarlierTimes.back()) * *claim_.expiry);
    for (size_t i = 0; i < evolution.values.size(); ++i) {
      Modes change = evolution.values[i];
      AddMultiple(-1, evolution.earlier.back()[i], change);
      double& mean = evolution.changes[i][0];
      mean = std::abs(mean) + share * SizeOf(change);
    }
    return context_.Spend(work);
  }

  bool MayRefine(const Elements& elements) const {
    return rounds_ < kMostRounds && rounds_with_kink_ < kMostRoundsWithKink &&
           elements.parts.size() < kMostPartsToRefine &&
           context_.spent - spent_before_ < kMostWorkToRefine;
  }

  bool SplitRough(const Elements& elements, const Evolution& evolution) {
    return MayRefine(elements) &&
           panels_.Split(
               RoughPanels(panels_, elements, evolution, WeightsOf(elements, evolution), allowed_));
  }

  const Process& process_;
  const Claim& claim_;
  const Accuracy& accuracy_;
  Context& context_;
  double spent_before_;
  Reach reach_;
  std::vector<Motion> motions_;
  Panels panels_;
  int rounds_ = 0;
  int rounds_with_kink_ = 0;
  int solves_ = 0;
  double allowed_ = kTermsShare;
};

}  // namespace

absl::StatusOr<std::optional<Value>> ValueByElements(const Process& process, const Claim& claim,
                                                     const Accuracy& accuracy, Context& context) {
  constexpr double kWorkToPrepareRegime = 1e6;
  constexpr double kDensitiesToPrepare = 4000;
  for (const Regime& regime : process.regimes()) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(
        kWorkToPrepareRegime + kDensitiesToPrepare * ExtraWorkPerDensity(regime.jumps.get())));
  }
  Accuracy aim = accuracy;
  aim.tolerance = std::clamp(accuracy.tolerance,
                             claim.HasFixedExpiry() ? kTightestWithExpiry : kTightestElements,
                             kLoosestElements);
  return Refinement(process, claim, aim, context).Run();
}

}  // namespace perpetua::stopping
