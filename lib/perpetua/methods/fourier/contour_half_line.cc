// The half-line problem by the Wiener-Hopf method. With f the exterior and hats for Laplace
// transforms, v^(z) = N(z) / kappa(z), where N is minus the part of kappa f^ that is analytic on
// the right. An exponential c exp(a x) that ends at 0 gives N = c (kappa(z) - kappa(a)) / (z - a).
// What ends below 0 gives a Cauchy integral, which quadrature turns into a sum over poles.

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/methods/fourier/contour_factor.h"
#include "perpetua/methods/fourier/half_line.h"

namespace perpetua::fourier {
namespace {

constexpr double kDigitsPerLevel = 6;  // In e-folds: enough for the change to measure the error.
constexpr double kMostDigits = 42;     // In e-folds: beyond rounding.

// The value often goes as a fractional power of the distance, so panels grow geometrically.
constexpr double kFirstPanel = 1e-11;
constexpr double kPanelRatio = 2.5;

// A complex exponential, for the terms that are not negligible.
constexpr double kWorkPerTerm = 14;

// A payoff's pole within this share of the gap becomes its end, so that the gap is not a sliver.
constexpr double kPoleShare = 0.01;
// The first panel is also this small beside the value's own length. The contours reach this far,
// and fitting starts here, in units of that panel.
constexpr double kFirstPanelPerLength = 1e-6;
constexpr double kRadiusPerPanel = 2e4;
constexpr double kUnfittedPanels = 1e4;
// A residue this small beside its terms is a root of the misfit.
constexpr double kRootResidue = 1e-11;
// The shares of the tolerance for the last change of digits, and for the change to the tail.
// Smaller values than kLeastTailValue count as that.
constexpr double kDigitsShare = 0.2;
constexpr double kContourTailShare = 0.02;
constexpr double kLeastTailValue = 1e-4;
// The tail starts at the latest after so many e-folds: a falling value is then rounding, and a
// rising one has lost its other terms.
constexpr double kFallingFolds = 40;
constexpr double kRisingFolds = 16;
// What rounding leaves in a sum over a contour.
constexpr double kContourRounding = 1e-13;
// An end this many e-folds away adds nothing at this node or any later one.
constexpr double kDeadFolds = 80;
// Work: a pole at a node, a node's exponential, and the rest of a numerator.
constexpr double kWorkPerPole = 5;
constexpr double kWorkPerInnerNode = 50;
constexpr double kWorkPerNumerator = 5000;

// A narrow gap next to the root that governs the far values keeps their relative error small.
Interval ChooseGap(const HalfLineSetup& setup) {
  const Interval positive = setup.process.positive;
  const double exponent = setup.exponent;
  double lower = positive.lower;
  if (lower == -kInfinity) lower = std::min({positive.upper, exponent, 0.0}) - 1;
  const auto width = [&] { return std::min(std::abs(lower), positive.upper - lower) / 2; };
  if (exponent >= lower && exponent < lower + kPoleShare * width()) lower = exponent;
  const double upper = lower + width();
  return {lower, exponent > lower ? std::min(upper, exponent) : upper};
}

// N(z), but for its multiples of kappa(z): a sum over poles.
struct Numerator {
  // The limit of z N(z).
  double Residue() const {
    double sum = 0;
    for (const ContourNode& pole : poles) sum += 2 * pole.weight.real();
    return sum;
  }

  std::vector<ContourNode> poles;
  std::vector<Exponential> direct;  // Terms of v that need no inversion.
};

class ContourHalfLine final : public HalfLine {
 public:
  explicit ContourHalfLine(const HalfLineSetup& setup)
      : setup_(setup),
        first_panel_(
            std::min(kFirstPanel, kFirstPanelPerLength / std::abs(ChooseGap(setup).lower))),
        shape_{ChooseGap(setup), kRadiusPerPanel / first_panel_,
               std::min(5 - std::log(setup.tolerance), kMostDigits - kDigitsPerLevel),
               !setup.plain} {}

  absl::Status Factorize(Context& context) {
    Key key("contour factor");
    setup_.process.AddToKey(setup_.source, key);
    key.Add(shape_.gap.lower)
        .Add(shape_.gap.upper)
        .Add(shape_.digits)
        .Add(shape_.has_inner ? 1.0 : 0.0);
    const auto compute = [&]() -> absl::StatusOr<std::shared_ptr<const ContourFactor>> {
      PERPETUA_RETURN_IF_ERROR(context.Spend(ContourFactor::Work(shape_)));
      return std::make_shared<const ContourFactor>(setup_.process, shape_);
    };
    PERPETUA_ASSIGN_OR_RETURN(factor_, Memoize<ContourFactor>(key, context, compute));
    return absl::OkStatus();
  }

  double Misfit(const Profile& exterior) override { return -NumeratorOf(exterior).Residue(); }

  Profile Solve(const Profile& exterior) override {
    Numerator numerator = NumeratorOf(exterior);
    // At a root of the misfit, N falls as 1 / z^2. Rounding must not spoil that, or gammas near the
    // threshold would be lost, so the factor 1 / (z - pivot) is taken out exactly.
    double size = 0;
    for (const Exponential& term : exterior.back().terms) size += std::abs(term.weight);
    const double pivot = shape_.gap.upper;
    const bool fits = std::abs(numerator.Residue()) <
                          kRootResidue * size * factor_->Kappa(pivot + std::abs(setup_.exponent)) &&
                      exterior.back().terms.size() > 1;
    if (fits) {
      for (auto& [point, weight] : numerator.poles) weight *= point - pivot;
    }
    Segment value{{0, kInfinity}, std::move(numerator.direct)};
    for (const auto& [point, weight] : factor_->outer()) {
      const Complex sum = SumOverPoles(numerator.poles, point);
      value.terms.push_back({2.0 * weight * (fits ? sum / (point - pivot) : sum), point});
    }
    work_ += kWorkPerPole * value.terms.size() * numerator.poles.size();
    return {std::move(value)};
  }

  double TakeWork() override { return std::exchange(work_, 0); }

  absl::StatusOr<bool> Refine(const Profile&, const Profile&, double change,
                              Context& context) override {
    error_ = change;
    if (change <= kDigitsShare * setup_.tolerance || shape_.digits + kDigitsPerLevel > kMostDigits)
      return false;
    shape_.digits += kDigitsPerLevel;
    PERPETUA_RETURN_IF_ERROR(Factorize(context));
    return true;
  }

  Wing Finish(Profile value) const override {
    const Segment& sum = value.front();
    const double root = setup_.process.positive.lower;
    const double rate = std::isfinite(root) ? root : shape_.gap.lower;
    Wing wing{.breaks = {0, first_panel_},
              .function = {},
              .fitted_from = kUnfittedPanels * first_panel_,
              .tail = {}};
    double deviation = 0;
    for (;; wing.breaks.push_back(wing.breaks.back() * kPanelRatio)) {
      const double x = wing.breaks.back();
      const Jet jet = sum.At(x);
      const double allowed =
          kContourTailShare * setup_.tolerance * std::max(std::abs(jet.value), kLeastTailValue);
      const bool last = !(std::abs(rate) * x < (rate < 0 ? kFallingFolds : kRisingFolds));
      wing.tail = {std::max(jet.value, 0.0), rate, x};
      if (!last && std::abs(jet.first - rate * jet.value) > allowed * std::max(1.0, std::abs(rate)))
        continue;
      deviation = TailDeviation(sum, wing.tail);
      if (last || deviation <= allowed / std::max(1.0, jet.value)) break;
    }
    wing.error = error_ + 2 * deviation + kContourRounding;
    wing.work_per_value = kWorkPerTerm * static_cast<double>(sum.terms.size());
    wing.function = [value = std::move(value)](double x) { return value.front().At(x); };
    return wing;
  }

 private:
  // The largest error in using `tail` for `sum`, relative to the larger of 1 and the value.
  static double TailDeviation(const Segment& sum, const Exponential& tail) {
    const double rate = tail.rate.real();
    double largest = 0;
    for (const double step : {0.5 * tail.anchor, 1 / std::abs(rate)}) {
      const double expected = tail.weight.real() * std::exp(rate * step);
      const double error = std::abs(sum.At(tail.anchor + step).value - expected);
      largest = std::max(largest, error / std::max(1.0, expected));
    }
    return largest;
  }

  // Adds sign * exp(-w end) * sum of term(end) / (rate - w), which is what one end of a segment
  // gives to the transform, at each inner node w.
  void AddEnd(const Segment& segment, double end, double sign, std::vector<Complex>& transform) {
    if (end == 0 || std::isinf(end)) return;
    std::vector<ContourNode> poles;
    poles.reserve(segment.terms.size());
    for (const Exponential& term : segment.terms) {
      poles.push_back(
          {term.rate, -0.5 * sign * term.weight * std::exp(term.rate * (end - term.anchor))});
    }
    const std::vector<ContourNode>& nodes = factor_->inner();
    for (size_t k = 0; k < nodes.size(); ++k) {
      const Complex w = nodes[k].point;
      if ((shape_.gap.lower - w.real()) * -end > kDeadFolds) break;
      transform[k] += std::exp(-w * end) * SumOverPoles(poles, w);
      work_ += kWorkPerInnerNode + kWorkPerPole * poles.size();
    }
  }

  Numerator NumeratorOf(const Profile& exterior) {
    Numerator numerator;
    const Segment& nearest = exterior.back();
    for (const Exponential& term : nearest.terms) {
      const double rate = term.rate.real();
      const bool left_of_gap = rate <= shape_.gap.lower;
      if (left_of_gap) numerator.direct.push_back(term);
      // If the segment has a lower end, the Cauchy integral for that end holds this pole.
      if (left_of_gap && nearest.domain.lower > -kInfinity) continue;
      numerator.poles.push_back({rate, -0.5 * term.weight * factor_->Kappa(rate)});
    }
    std::vector<Complex> transform(factor_->inner().size());
    for (const Segment& segment : exterior) {
      AddEnd(segment, segment.domain.upper, 1, transform);
      AddEnd(segment, segment.domain.lower, -1, transform);
    }
    for (size_t k = 0; k < transform.size() && transform[k] != 0.0; ++k) {
      const ContourNode& node = factor_->inner()[k];
      numerator.poles.push_back({node.point, -node.weight * transform[k]});
    }
    work_ += kWorkPerNumerator;
    return numerator;
  }

  HalfLineSetup setup_;
  double first_panel_;
  ContourFactor::Shape shape_;
  std::shared_ptr<const ContourFactor> factor_;
  double error_ = kInfinity;
  double work_ = 0;
};

}  // namespace

absl::StatusOr<std::unique_ptr<HalfLine>> MakeContourHalfLine(const HalfLineSetup& setup,
                                                              Context& context) {
  auto half_line = std::make_unique<ContourHalfLine>(setup);
  PERPETUA_RETURN_IF_ERROR(half_line->Factorize(context));
  return half_line;
}

}  // namespace perpetua::fourier
