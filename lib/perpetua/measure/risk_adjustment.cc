#include "perpetua/measure/risk_adjustment.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <numeric>
#include <string>
#include <tuple>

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

// The jumps that can happen. Equivalent measures agree on them.
auto SupportOf(const Jumps& jumps) {
  const auto measure = MakeJumpMeasure(jumps);
  std::vector<double> sizes;
  if (!measure) return std::tuple(sizes, false, false, false);
  std::ranges::transform(measure->Atoms(), std::back_inserter(sizes), &Atom::size);
  const bool is_bell = measure->AsBell().has_value();  // Its far side may underflow.
  return std::tuple(sizes, is_bell || measure->UpIntensity() > 0,
                    is_bell || measure->DownIntensity() > 0, measure->BankruptcyIntensity() > 0);
}

// Aase's (28) and (75): the jumps' mean return a year falls by the excess return. `new_jumps` have
// the real intensity, and `law_field` is their path.
absl::StatusOr<RiskAdjustment> FindIntensity(const Levy& levy, const Jumps& new_jumps,
                                             const Field& law_field, Context& context) {
  const Field field("intensity_only");
  PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkOfIntensity));
  const auto return_of = [](const Jumps& jumps) {
    const auto measure = MakeJumpMeasure(jumps);
    return measure ? measure->ReturnPerYear() : 0;
  };
  const double from_jumps = return_of(new_jumps);
  const double excess = Regime(levy).Exponent(1.0) - (levy.rate - levy.dividend_yield) +
                        (from_jumps - return_of(*levy.jumps));
  if (!std::isfinite(excess)) return TooLargeError("the expected return");

  double theta = 0;
  constexpr double kRounding = 1e-15;
  if (std::abs(from_jumps) > kRounding * levy.jumps->intensity) {
    theta = excess / from_jumps;
  } else if (std::abs(excess) > kRounding * (1 + levy.jumps->intensity)) {
    return law_field.Error("has a mean return of 0, so no intensity removes the excess return of " +
                           NumberText(excess) + " and rules out arbitrage; use esscher");
  }
  if (theta >= 1) {
    return field["log_drift"].Error(
        "is " + NumberText(*levy.log_drift) + ", which gives theta = " + NumberText(theta) +
        "; theta must be below 1, as no positive intensity rules out arbitrage");
  }
  Levy adjusted = levy;
  adjusted.log_drift.reset();
  adjusted.jumps = Jumps{new_jumps.intensity * (1 - theta), new_jumps.law};
  if (!ValidateLevy(adjusted, field).ok()) return TooLargeError("the adjusted intensity");
  return RiskAdjustment{{adjusted}, {theta}};
}

}  // namespace

absl::StatusOr<RiskAdjustment> AdjustIntensity(const Levy& levy, Context& context) {
  const Field field("intensity_only");
  PERPETUA_RETURN_IF_ERROR(ValidateForIntensity(levy, field));
  return FindIntensity(levy, *levy.jumps, field["jumps"], context);
}

absl::StatusOr<RiskAdjustment> AdjustLawAndIntensity(const Levy& levy,
                                                     const JumpLaw& risk_neutral_law,
                                                     Context& context) {
  PERPETUA_RETURN_IF_ERROR(ValidateForIntensity(levy, Field("intensity_only")));
  const Field field("risk_neutral_law");
  if (!TakesIntensity(risk_neutral_law))
    return field[LawName(risk_neutral_law)].Error("has no intensity to find");
  const Jumps jumps{levy.jumps->intensity, risk_neutral_law};
  PERPETUA_RETURN_IF_ERROR(ValidateJumps(jumps, field, /*needs_finite_mean=*/true));
  if (SupportOf(jumps) != SupportOf(*levy.jumps)) {
    return field.Error(
        "allows other jumps than intensity_only.jumps does, which admits arbitrage; "
        "it must have the same sides, and the same sizes if they are discrete");
  }
  return FindIntensity(levy, jumps, field, context);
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
