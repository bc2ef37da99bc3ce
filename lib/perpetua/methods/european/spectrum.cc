#include "perpetua/methods/european/spectrum.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>
#include <numbers>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/complex_functions.h"
#include "perpetua/numerics/legendre_polynomials.h"
#include "perpetua/problem/refusals.h"

namespace perpetua::european {
namespace {

constexpr int kNodes = Panel::kDegrees;

// A Gaussian is below 1e-15 from this many deviations on.
constexpr double kGaussianReach = 8.4;
// A transform that never fades, as that of an atom, is faded by adding this deviation to Y.
constexpr double kLeastBlur = 1e-11;
// One that also oscillates for ever gets this many panels, and the blur that their reach allows.
constexpr size_t kMostPanels = 4000;
// The errors of a dozen panels add up, and grow with the spot.
constexpr double kPanelShare = 1.0 / 200;
// Deltas and gammas rest on the transform itself, which may be this much rougher than a price.
constexpr double kTransformSlack = 100;
// Panels of this many widths of an echo have nodes on each.
constexpr double kEchoWidths = 12;
constexpr double kWorkPerPanel = 2000;

// The last terms grow like about this power of a panel's width.
constexpr double kPowerOfWidth = 10;
// Below this, expm1() is its argument to any tolerance, and the call is saved.
constexpr double kSlightBlur = 1e-9;

// Real numbers that take the values at Gauss's nodes to a Panel's coefficients, but for the factor
// half_width i^k.
struct PanelWeights {
  static const PanelWeights& Get() {
    static const PanelWeights kWeights;
    return kWeights;
  }

  PanelWeights() {
    const auto& rule = LegendreRule<kNodes>::Get();
    for (int node = 0; node < kNodes; ++node) {
      for (int k = 0; k < Panel::kDegrees; ++k) {
        bessels[k][node] = 2 * rule.to_series[k][node];
      }
      double term = rule.weights[node];
      for (int k = 0; k < Panel::kPowers; ++k) {
        powers[k][node] = term;
        term *= rule.nodes[node] / (k + 1);
      }
    }
  }

  std::array<std::array<double, kNodes>, Panel::kDegrees> bessels;
  std::array<std::array<double, kNodes>, Panel::kPowers> powers;
};

using Samples = std::array<Panel::Coefficient, kNodes>;

Panel::Coefficient Weigh(const std::array<double, kNodes>& weights, const Samples& samples) {
  using Column = Eigen::Array<double, std::tuple_size_v<Panel::Coefficient>, 1>;
  Column sum = Column::Zero();
  for (int node = 0; node < kNodes; ++node)
    sum += weights[node] * Column::Map(samples[node].data());
  Panel::Coefficient coefficient;
  Column::Map(coefficient.data()) = sum;
  return coefficient;
}

Panel MakePanel(double center, double half_width, const Samples& samples) {
  const auto coefficient = [&](const auto& weights, int k) {
    Panel::Coefficient sum = Weigh(weights[k], samples);
    const double scale = k % 4 < 2 ? half_width : -half_width;
    for (size_t i = 0; i < sum.size(); i += 2) {
      if (k % 2 == 1) sum[i] = -std::exchange(sum[i + 1], sum[i]);
      sum[i] *= scale;
      sum[i + 1] *= scale;
    }
    return sum;
  };
  Panel panel{center, half_width, {}, {}};
  const PanelWeights& weights = PanelWeights::Get();
  for (int k = 0; k < Panel::kDegrees; ++k) panel.of_bessels[k] = coefficient(weights.bessels, k);
  for (int k = 0; k < Panel::kPowers; ++k) panel.of_powers[k] = coefficient(weights.powers, k);
  return panel;
}

class PanelFinder {
 public:
  PanelFinder(const TerminalLaw& law, double tolerance, double blur)
      : law_(law),
        tolerance_(tolerance),
        blur_(blur),
        samples_(law.regimes()),
        means_(law.regimes()) {
    spectrum_.line = std::min(0.5, law.Strip().upper / 2);
    spectrum_.log_unit = law.LogBound(spectrum_.line);
    spectrum_.panels.resize(law.regimes());
  }

  // Returns the frequency at which the panels ran out, or 0 if they did not.
  absl::StatusOr<double> Run(Context& context) {
    const double last = kGaussianReach / std::sqrt(law_.variance() + blur_ * blur_);
    const TerminalLaw::Echoes echoes = law_.EchoesOnLine(spectrum_.line);
    // The integrand has a pole at this distance from frequency 0.
    double width = spectrum_.line;
    size_t tries = 0;
    double last_size = 0;
    for (double start = 0; start < last;) {
      if (++tries * law_.regimes() > (blur_ == kLeastBlur ? 1 : 2) * kMostPanels) return start;
      PERPETUA_RETURN_IF_ERROR(
          context.Spend(kNodes * law_.Work() + kWorkPerPanel * law_.regimes()));
      if (start < echoes.until) width = std::min(width, kEchoWidths * echoes.width);
      const Misfit misfit = Sample(start, width);
      if (std::isnan(misfit.excess)) return TooExtremeError();
      if (misfit.excess > 1) {
        width *= kShrinking;
        continue;
      }
      last_size = misfit.last_size;
      Keep(start, width, misfit);
      start += width;
      width *= std::min(misfit.size < kNegligible ? kSkipping : 2, Growth(misfit.excess));
    }
    spectrum_.error += last_size / last;  // What the blur cut off.
    return 0;
  }

  Spectrum Take() { return std::move(spectrum_); }

 private:
  // Cuts a failed panel's last terms about a hundredfold.
  static constexpr double kShrinking = 0.6;
  // A transform below this adds nothing, and the panels lengthen quickly.
  static constexpr double kNegligible = 1e-16;
  static constexpr double kSkipping = 8;

  struct Misfit {
    double error = 0;   // In the first integral, with what the blur changes.
    double excess = 0;  // Of the last terms, over what is allowed.
    double size = 0;    // Of the transform, before the blur.
    double last_size = 0;
  };

  // The factor in width that the last terms allow. They grow like a high power of it.
  static double Growth(double excess) {
    return std::max(1.0, std::pow(excess, -1.0 / kPowerOfWidth));
  }

  Misfit Sample(double start, double width) {
    const auto& rule = LegendreRule<kNodes>::Get();
    Misfit misfit;
    double blurred = 0;
    for (int node = 0; node < kNodes; ++node) {
      const Complex z(spectrum_.line, start + 0.5 * width * (1 + rule.nodes[node]));
      law_.Transform(z, spectrum_.log_unit, means_);
      const double exponent = -0.5 * std::pow(blur_ * z.imag(), 2);
      const double lost = exponent > -kSlightBlur ? -exponent : -std::expm1(exponent);
      const Complex pole = z * (1.0 - z);
      const Complex inverse = std::conj(pole) / std::norm(pole);
      double size = 0;
      for (size_t regime = 0; regime < means_.size(); ++regime) {
        const Complex mean = means_[regime] * ((1 - lost) * std::numbers::inv_pi);
        const Complex value = mean * inverse;
        const Complex first = value * z;
        samples_[regime][node] = {value.real(), value.imag(), first.real(),
                                  first.imag(), mean.real(),  mean.imag()};
        size = std::max(size, std::abs(means_[regime].real()) + std::abs(means_[regime].imag()));
      }
      blurred += rule.weights[node] * size * lost / std::norm(z);
      misfit.size = std::max(misfit.size, misfit.last_size = size);
    }
    for (const Samples& samples : samples_) {
      double value = 0;
      double transform = 0;
      for (const int k : {kNodes - 2, kNodes - 1}) {
        const Panel::Coefficient term = Weigh(PanelWeights::Get().bessels[k], samples);
        value += 0.25 * width * (std::abs(term[0]) + std::abs(term[1]));
        transform += std::abs(term[4]) + std::abs(term[5]);
      }
      misfit.error = std::max(misfit.error, value);
      const double excess = (value / kPanelShare + transform / kTransformSlack) / tolerance_;
      if (!(excess <= misfit.excess)) misfit.excess = excess;
    }
    misfit.error += 0.5 * std::numbers::inv_pi * width * blurred;
    return misfit;
  }

  void Keep(double start, double width, const Misfit& misfit) {
    spectrum_.error += misfit.error;
    if (misfit.size < kNegligible) return;
    for (size_t regime = 0; regime < samples_.size(); ++regime) {
      spectrum_.panels[regime].push_back(MakePanel(start + width / 2, width / 2, samples_[regime]));
    }
  }

  const TerminalLaw& law_;
  double tolerance_;
  double blur_;
  Spectrum spectrum_;
  std::vector<Samples> samples_;
  std::vector<Complex> means_;
};

}  // namespace

absl::StatusOr<Spectrum> FindSpectrum(const TerminalLaw& law, double tolerance, Context& context) {
  // The last terms of a panel cannot be smaller than the rounding of the transform.
  constexpr double kLeastTolerance = 1e-11;
  constexpr double kRounding = 64 * std::numeric_limits<double>::epsilon();
  constexpr int kMostBlurs = 4;
  double blur = kLeastBlur;
  for (int attempt = 0; attempt < kMostBlurs; ++attempt) {
    PanelFinder finder(law, std::max(tolerance, kLeastTolerance), blur);
    PERPETUA_ASSIGN_OR_RETURN(const double reach, finder.Run(context));
    if (reach == 0) {
      Spectrum spectrum = finder.Take();
      if (spectrum.panels[0].empty()) break;
      spectrum.error += kRounding;
      return spectrum;
    }
    blur = kGaussianReach / reach;
  }
  return TooExtremeError();
}

}  // namespace perpetua::european
