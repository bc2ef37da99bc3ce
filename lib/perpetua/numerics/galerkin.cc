#include "perpetua/numerics/galerkin.h"

#include <algorithm>

namespace perpetua {

ModeMatrix Mass(double width) {
  ModeMatrix mass{};
  for (int n = 0; n < kModes; ++n) mass[n][n] = width / (2 * n + 1);
  return mass;
}

ModeMatrix WeightedMass(Interval panel, const std::function<double(double)>& weight,
                        std::span<const double> kinks) {
  const auto& rule = LegendreRule<2 * kModes>::Get();
  ModeMatrix mass{};
  auto kink = std::ranges::upper_bound(kinks, panel.lower);
  for (Interval part{-1, -1}; part.upper < 1;) {
    const bool is_cut = kink != kinks.end() && *kink < panel.upper;
    part = {part.upper, is_cut ? 2 * (*kink++ - panel.lower) / panel.Width() - 1 : 1};
    for (int j = 0; j < 2 * kModes; ++j) {
      const double t = PointOf(part, rule.nodes[j]);
      const Modes basis = LegendreAt<kModes>(t);
      const double length = 0.25 * panel.Width() * part.Width() * rule.weights[j];
      AddOuterProduct(length * weight(PointOf(panel, t)), basis, basis, mass);
    }
  }
  return mass;
}

ModeMatrix PanelForm(double diffusion, double drift, double width) {
  ModeMatrix block{};
  for (int m = 0; m < kModes; ++m) {
    for (int n = 0; n < kModes; ++n) {
      const int lower = std::min(m, n);
      if ((m + n) % 2 == 0) {
        block[m][n] = diffusion * 2 * lower * (lower + 1) / width;
      } else if (n > m) {
        block[m][n] = -2 * drift;
      }
    }
  }
  return block;
}

double BreakForm::Pull(double test_end) const {
  // Over twice the constant that bounds a panel's end slope by its mean square slope.
  constexpr double kPenalty = 400;
  return kPenalty * ((diffusion + jump_diffusion) / span) + std::max(0.0, test_end * drift);
}

ModeMatrix BreakForm::Block(double test_end, double trial_end) const {
  const Modes tests = EndValues(test_end);
  const Modes trials = EndValues(trial_end);
  ModeMatrix block{};
  AddOuterProduct(-test_end * (diffusion / span), tests, EndSlopes(trial_end, 1), block);
  AddOuterProduct(-trial_end * (diffusion / span), EndSlopes(test_end, 1), trials, block);
  AddOuterProduct(test_end * trial_end * Pull(test_end), tests, trials, block);
  return block;
}

Modes BreakForm::Load(double test_end) const {
  Modes load = EndValues(test_end);
  const Modes slopes = EndSlopes(test_end, 1);
  for (int m = 0; m < kModes; ++m)
    load[m] = Pull(test_end) * load[m] - test_end * (diffusion / span) * slopes[m];
  return load;
}

}  // namespace perpetua
