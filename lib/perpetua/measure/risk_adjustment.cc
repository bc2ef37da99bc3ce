#include "perpetua/measure/risk_adjustment.h"

#include <cmath>
#include <numeric>
#include <string>

#include "perpetua/base/status_macros.h"
#include "perpetua/measure/market.h"
#include "perpetua/model/process.h"
#include "perpetua/model/validation.h"

namespace perpetua {
namespace {

constexpr double kWorkOfIntensity = 1e4;

absl::Status ValidateForIntensity(const Levy& levy, const Field& field) {
  PERPETUA_RETURN_IF_ERROR(ValidateLevy(levy, field));
  if (!levy.log_drift) {
    return field["log_drift"].Error("is missing; it is required, as it sets the real-world return");
  }
  const Field jumps = field["jumps"];
  if (!levy.jumps) return jumps.Error("is missing; it is required, as only its intensity changes");
  if (!TakesIntensity(levy.jumps->law)) {
    return jumps[LawName(levy.jumps->law)].Error("has no intensity to change; use esscher");
  }
  PERPETUA_RETURN_IF_ERROR(jumps["intensity"].RequirePositive(levy.jumps->intensity));
  return ValidateJumps(*levy.jumps, jumps, /*needs_finite_mean=*/true);
}

}  // namespace

// Aase's (28): theta * intensity * E[return] = expected return - (rate - dividend yield).
absl::StatusOr<RiskAdjustment> AdjustIntensity(const Levy& levy, Context& context) {
  const Field field("intensity_only");
  PERPETUA_RETURN_IF_ERROR(ValidateForIntensity(levy, field));
  PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkOfIntensity));
  const Regime regime(levy);
  const double from_jumps = regime.jumps ? regime.jumps->ReturnPerYear() : 0;
  const double excess = regime.Exponent(1.0) - (levy.rate - levy.dividend_yield);
  if (!std::isfinite(excess)) return TooLargeError("the expected return");

  double theta = 0;
  constexpr double kRounding = 1e-15;
  if (std::abs(from_jumps) > kRounding * levy.jumps->intensity) {
    theta = excess / from_jumps;
  } else if (std::abs(excess) > kRounding * (1 + levy.jumps->intensity)) {
    return field["jumps"].Error(
        "has a mean return of 0, so no intensity removes the excess return of " +
        NumberText(excess) + " and rules out arbitrage; use esscher");
  }
  if (theta >= 1) {
    return field["log_drift"].Error(
        "is " + NumberText(*levy.log_drift) + ", which gives theta = " + NumberText(theta) +
        "; theta must be below 1, as no positive intensity rules out arbitrage");
  }
  Levy adjusted = levy;
  adjusted.log_drift.reset();
  adjusted.jumps->intensity *= 1 - theta;
  if (!ValidateLevy(adjusted, field).ok()) return TooLargeError("the adjusted intensity");
  return RiskAdjustment{{adjusted}, {theta}};
}

absl::StatusOr<RiskAdjustment> AdjustCompleteMarket(const CompleteMarket& market,
                                                    Context& context) {
  const Field field("complete_market");
  PERPETUA_RETURN_IF_ERROR(field["rate"].RequireFinite(market.rate));
  PERPETUA_RETURN_IF_ERROR(ValidateRisks(market, field));
  std::vector<double> excess;
  for (const CompleteMarket::Asset& asset : market.assets) {
    PERPETUA_RETURN_IF_ERROR(
        field["assets"].At(excess.size())["expected_return"].RequireFinite(asset.expected_return));
    excess.push_back(asset.expected_return - market.rate);
  }
  RiskAdjustment result;
  PERPETUA_ASSIGN_OR_RETURN(result.market_prices_of_risk,
                            PricesOfRisk(market, excess, field, context));
  PERPETUA_ASSIGN_OR_RETURN(
      std::vector<double> shares,
      AdjustedIntensities(market.intensities, result.market_prices_of_risk, field));
  const double intensity = std::accumulate(shares.begin(), shares.end(), 0.0);
  for (double& share : shares) share /= intensity;
  for (const CompleteMarket::Asset& asset : market.assets) {
    Levy levy{.rate = market.rate, .volatility = std::abs(asset.volatility)};
    if (!shares.empty()) levy.jumps = Jumps{intensity, DiscreteReturns{asset.returns, shares}};
    if (!ValidateLevy(levy, field).ok()) return TooLargeError("an asset's mean jump");
    result.models.emplace_back(std::move(levy));
  }
  return result;
}

}  // namespace perpetua
