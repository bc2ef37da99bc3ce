// The Esscher measure of Jiang and Pistorius (2008), appendices A.1 and A.2.

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <string>

#include "perpetua/base/status_macros.h"
#include "perpetua/measure/market.h"
#include "perpetua/measure/risk_adjustment.h"
#include "perpetua/model/process.h"
#include "perpetua/model/validation.h"
#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua {
namespace {

constexpr double kWorkPerRegime = 1e5;

// The rounding of a tilt, and of a drift.
constexpr double kTiltRounding = 1e-16;
constexpr double kDriftRounding = 1e-15;
// A tilt that any law can take, if its family allows one.
constexpr double kSlightTilt = 1e-9;
// The inverse iteration takes a few steps, unless the chain nearly falls apart. Its shift stays
// this share of the gap, and clear of rounding, above the root. It ends at rounding.
constexpr int kMostPerronSteps = 500;
constexpr double kShiftPerGap = 1e-3;
constexpr double kShiftRounding = 1e-14;
constexpr double kVectorRounding = 1e-15;
// Roots of two classes this close are equal.
constexpr double kEqualRoots = 1e-12;

// The spot's growth under a tilt, less what it must be: psi(tilt + 1) - psi(tilt) - rate + yield.
// It rises with the tilt.
double ExcessGrowth(const Regime& regime, double tilt) {
  const Levy& levy = regime.source;
  double excess = regime.drift - (levy.rate - levy.dividend_yield) +
                  regime.volatility * (regime.volatility * (tilt + 0.5));
  if (regime.jumps)
    excess += (regime.jumps->Exponent(tilt + 1) - regime.jumps->Exponent(tilt)).real();
  // Both exponents overflow only far out, where the excess has the tilt's sign.
  return std::isnan(excess) ? std::copysign(kInfinity, tilt) : excess;
}

// The root of ExcessGrowth, by bisection: the function has poles and overflows.
std::optional<double> FindTilt(const Regime& regime) {
  constexpr double kFarthest = 1e15;  // Beyond it, tilt + 1 rounds to the tilt.
  const Interval strip = regime.Strip();
  const double reach = regime.jumps ? kFarthest : kNearInfinity;
  double lower = std::max(strip.lower, -reach);
  double upper = std::min(strip.upper - 1, reach);
  bool is_above = false;
  bool is_below = false;
  double tilt = lower < 0 && upper > 0 ? 0 : std::midpoint(lower, upper);
  while (upper - lower > kTiltRounding && lower < tilt && tilt < upper) {
    const double excess = ExcessGrowth(regime, tilt);
    if (excess == 0) return tilt;
    (excess > 0 ? upper : lower) = tilt;
    (excess > 0 ? is_above : is_below) = true;
    const double stride = 1 + std::abs(tilt);
    tilt = std::clamp(std::midpoint(lower, upper), tilt - stride, tilt + stride);
  }
  if (!is_above || !is_below) return std::nullopt;
  return lower;
}

// Whether the spot is sure to grow at least as fast as money, or at most as fast.
bool IsArbitrage(const Regime& regime) {
  const JumpMeasure* jumps = regime.jumps.get();
  if (regime.volatility > 0 || (jumps != nullptr && !jumps->HasFiniteVariation())) return false;
  const double excess = regime.drift - (regime.source.rate - regime.source.dividend_yield);
  if (jumps == nullptr) return std::abs(excess) > kDriftRounding;
  return (excess >= 0 && jumps->DownIntensity() == 0) || (excess <= 0 && jumps->UpIntensity() == 0);
}

absl::Status LeavesFamilyError(const Jumps& jumps, const Field& field) {
  return field["jumps"][LawName(jumps.law)].Error(
      "leaves its family under the Esscher tilt, as do truncated returns and bankruptcy; use "
      "intensity_only");
}

// Replaces `levy` by its tilted form, and returns the tilt.
absl::StatusOr<double> TiltRegime(const Regime& regime, const Field& field, Levy& levy) {
  if (!levy.log_drift) {
    return field["log_drift"].Error("is missing; it is required, as it sets the real-world return");
  }
  const std::string drift = "is " + NumberText(*levy.log_drift);
  levy.log_drift.reset();
  const double slight_tilt = kSlightTilt * std::min(1.0, regime.Strip().upper);
  if (regime.jumps && !TiltJumps(*levy.jumps, slight_tilt)) {
    return LeavesFamilyError(*levy.jumps, field);
  }
  if (IsArbitrage(regime)) {
    return field["log_drift"].Error(
        drift +
        ", which admits arbitrage: the spot can only beat the rate, or only fall behind it");
  }
  if (regime.volatility == 0 && !regime.jumps) return 0;
  const std::optional<double> tilt = FindTilt(regime);
  if (!tilt) {
    return field["log_drift"].Error(
        drift +
        ", for which there is no Esscher measure: no tilt that the jumps' tails allow makes "
        "the discounted spot a martingale");
  }
  if (!regime.jumps) return *tilt;
  const std::optional<Jumps> jumps = TiltJumps(*levy.jumps, *tilt);
  if (!jumps) return LeavesFamilyError(*levy.jumps, field);
  levy.jumps = jumps;
  if (!ValidateLevy(levy, field).ok()) return TooLargeError("a parameter of the tilted jumps");
  return *tilt;
}

struct Perron {
  double root;
  Vector vector;  // Positive, with mean 1.
};

// For an irreducible matrix with no negative entry off its diagonal, by Noda's iteration. Unlike a
// general eigensolver, it keeps the digits of the vector's small entries.
Perron FindPerron(const Matrix& matrix) {
  const Vector ones = Vector::Ones(matrix.rows());
  Perron perron{0, ones};
  for (int iteration = 0; iteration < kMostPerronSteps; ++iteration) {
    Matrix scaled = perron.vector.cwiseInverse().asDiagonal() * matrix * perron.vector.asDiagonal();
    const Vector ratios = scaled.rowwise().sum();
    perron.root = ratios.maxCoeff();
    const double gap = perron.root - ratios.minCoeff();
    if (!(gap > 0)) break;
    const double margin = kShiftPerGap * gap + kShiftRounding * scaled.cwiseAbs().maxCoeff();
    scaled.diagonal().array() -= perron.root + margin;
    const Vector change = SolveLinear(-scaled, ones);
    perron.vector = perron.vector.cwiseProduct(change / change.maxCoeff());
    perron.vector /= perron.vector.mean();
    if (change.maxCoeff() - change.minCoeff() <= kVectorRounding * change.maxCoeff()) break;
  }
  return perron;
}

// The Perron vector h of the generator plus diag(psi_i(tilt_i)). A reducible chain may have no
// positive one. A class that grows at least as fast as those that it leads to then keeps its own:
// any positive h gives an equivalent martingale measure.
Vector RegimeWeights(const Process& process, std::span<const double> tilts) {
  const int n = process.size();
  Matrix matrix(n, n);
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j) matrix(i, j) = process.Switching(i, j);
    matrix(i, i) += process[i].Exponent(tilts[i]);
  }
  Vector weights = Vector::Zero(n);
  Vector roots = Vector::Constant(n, -kInfinity);
  for (const std::vector<int>& members : process.CommunicatingClasses()) {
    Matrix block = matrix(members, members);
    Perron perron = FindPerron(block);
    double later_root = -kInfinity;
    Vector inflow = Vector::Zero(block.rows());
    for (int row = 0; row < block.rows(); ++row) {
      for (int j = 0; j < n; ++j) {
        if (process.Switching(members[row], j) > 0) later_root = std::max(later_root, roots[j]);
        inflow[row] += matrix(members[row], j) * weights[j];
      }
    }
    if (later_root > perron.root + kEqualRoots * block.cwiseAbs().maxCoeff()) {
      block.diagonal().array() -= later_root;
      perron = {later_root, SolveLinear(-block, inflow)};
    }
    weights(members) = perron.vector;
    roots(members).setConstant(perron.root);
  }
  return weights;
}

// Proposition 4: the rate from i to j is multiplied by h(j) / h(i).
absl::Status TiltGenerator(const Process& process, std::span<const double> tilts,
                           std::vector<double>& generator) {
  const int n = process.size();
  const Vector weights = RegimeWeights(process, tilts);
  for (int i = 0; i < n; ++i) {
    double leaving = 0;
    for (int j = 0; j < n; ++j) {
      if (j == i || generator[i * n + j] == 0) continue;
      leaving += generator[i * n + j] *= weights[j] / weights[i];
      if (!(generator[i * n + j] > 0 && leaving < kInfinity)) {
        return TooLargeError("a tilted switching rate");
      }
    }
    generator[i * n + i] = 0 - leaving;
  }
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<RiskAdjustment> AdjustByEsscher(const Model& model, Context& context) {
  const Field field("esscher");
  if (std::holds_alternative<Lattice>(model)) {
    return field["lattice"].Error("has no Esscher measure here; use levy or regime_switching");
  }
  PERPETUA_RETURN_IF_ERROR(ValidateModel(model, field));
  const Process process(model);
  PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerRegime * process.size()));
  RiskAdjustment result{{model}, std::vector<double>(process.size())};
  std::vector<double>& tilts = result.market_prices_of_risk;
  auto* switching = std::get_if<RegimeSwitching>(result.models.data());
  if (switching == nullptr) {
    PERPETUA_ASSIGN_OR_RETURN(
        tilts[0], TiltRegime(process[0], field["levy"], std::get<Levy>(result.models[0])));
    return result;
  }
  for (int i = 0; i < process.size(); ++i) {
    PERPETUA_ASSIGN_OR_RETURN(
        tilts[i],
        TiltRegime(process[i], field["regime_switching"]["regimes"].At(i), switching->regimes[i]));
  }
  PERPETUA_RETURN_IF_ERROR(TiltGenerator(process, tilts, switching->generator));
  return result;
}

}  // namespace perpetua
