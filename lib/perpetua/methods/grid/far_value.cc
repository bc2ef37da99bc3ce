#include "perpetua/methods/grid/far_value.h"

#include <algorithm>
#include <cmath>

#include "perpetua/fluctuation/growth.h"
#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/quadratic.h"

namespace perpetua::grid {
namespace {

constexpr double kSteepestExponent = 1e4;  // Steeper than any cell resolves.
constexpr double kHighestFarRate = 1e4;    // A higher rate shortens the margins no further.

// The jumps that the table lacks may take this share of the tolerance, or of this one if it is
// tighter.
constexpr double kMissingJumpsShare = 0.1;
constexpr double kTightestForMissingJumps = 1e-6;

// For each regime: the s at which the discounted exp(s y) does not grow within its class, under the
// `rates` at one end of the line.
std::vector<Interval> HarmlessAt(const StandardForm& form, std::vector<double> rates) {
  const Process& process = form.problem().process;
  for (int i = 0; i < form.regimes(); ++i) rates[i] -= form.motion(i).rate_offset;
  const auto to_y = [&](double z) {
    return std::clamp((z - form.tilt()) / form.stretch(), -kSteepestExponent, kSteepestExponent);
  };
  std::vector<Interval> harmless(form.regimes());
  for (const std::vector<int>& members : process.CommunicatingClasses()) {
    const Interval range = FindHarmlessExponents(process, members, rates, form.tilt()).range;
    const auto [lower, upper] = std::minmax({to_y(range.lower), to_y(range.upper)});
    for (const int member : members) harmless[member] = {lower, upper};
  }
  return harmless;
}

}  // namespace

FarValue::FarValue(const StandardForm& form, double side) : rates(form.regimes()) {
  for (int i = 0; i < form.regimes(); ++i) {
    rates[i] = std::min(form.Rate(i, side * kInfinity), kHighestFarRate);
  }
  const std::vector<Interval> harmless = HarmlessAt(form, rates);
  const auto outward = [&](int regime) {
    const Interval range = harmless[regime];
    return side > 0 ? range : Interval{-range.upper, -range.lower};
  };
  for (int i = 0; i < form.regimes(); ++i) {
    double& growth = growths.emplace_back(-kInfinity);
    for (const int next : form.problem().process.ReachableFrom(i)) {
      growth = std::max(growth, outward(next).lower);
    }
    gap = std::min(gap, outward(i).upper - growth);
  }
}

std::vector<bool> GrowsAtRest(const StandardForm& form, std::span<const double> rates,
                              double least) {
  std::vector<bool> grows(form.regimes());
  for (const std::vector<int>& members : form.problem().process.CommunicatingClasses()) {
    Matrix matrix(members.size(), members.size());
    for (int i = 0; i < matrix.rows(); ++i) {
      for (int j = 0; j < matrix.cols(); ++j) matrix(i, j) = form.Switching(members[i], members[j]);
      matrix(i, i) -= rates[members[i]];
    }
    const double growth = SpectralAbscissa(matrix);
    for (const int member : members) grows[member] = growth > least;
  }
  return grows;
}

bool SuitsExactMode(const StandardForm& form, const FarValue& far, double exponent) {
  const auto [least, most] = std::ranges::minmax(far.growths);
  const double nearer_root = std::min(std::abs(most), std::abs(most + far.gap));
  if (!form.HasConstantRates() || form.LowestRate() >= 0 || least != most ||
      nearer_root <= std::max(kLeastDecay, far.gap / 2)) {
    return false;
  }
  for (int i = 0; i < form.regimes(); ++i) {
    const Motion& motion = form.motion(i);
    if (motion.ruin > 0 || !form.Strip(i).Contains(2 * exponent)) return false;
    // The mode must not rest on jumps that are too rare for the table.
    const double missing =
        form.Exponent(i, exponent) - motion.mean * exponent - motion.CurvedExponent(exponent);
    if (!(std::abs(missing) < -kMissingJumpsShare *
                                  std::max(form.problem().tolerance, kTightestForMissingJumps) *
                                  form.LowestRate()))
      return false;
  }
  return true;
}

double SettlingPace(const StandardForm& form, double exponent) {
  double pace = kSteepestExponent;
  for (int i = 0; i < form.regimes() * form.regimes(); ++i) {
    const double switching = form.Switching(i / form.regimes(), i % form.regimes());
    if (switching <= 0) continue;
    const Motion& motion = form.motion(i / form.regimes());
    const double drift = std::abs(motion.mean + 2 * motion.HalfVariance() * exponent);
    pace = std::min(pace, Quadratic(motion.HalfVariance(), drift, switching).Upper());
  }
  return pace;
}

}  // namespace perpetua::grid
