#include "perpetua/pricing/volatility_scale.h"

#include <algorithm>
#include <span>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/process.h"
#include "perpetua/numerics/safe_range.h"
#include "perpetua/problem/dynamics.h"

namespace perpetua {
namespace {

absl::StatusOr<std::vector<double>> CurveShares(const TermCurve& curve, double maturity,
                                                const Field& field) {
  const double term = TermVolatility(curve, maturity);
  std::vector<double> shares = curve.values;
  for (double& share : shares) share /= term;
  if (std::ranges::all_of(shares, [](double share) { return share < kSafeLarge; })) return shares;
  return field.Error(
      "has a term volatility of 0 at the maturity; it must be positive, since the curve's values "
      "keep their ratios to it");
}

absl::StatusOr<std::vector<double>> VolatilityShares(const PriceRequest& request, int regime,
                                                     const Field& whole) {
  if (request.market.volatilities) {
    return CurveShares(*request.market.volatilities, request.contract.maturity.value_or(kInfinity),
                       whole["market"]["volatilities"]);
  }
  const Field field = whole["model"];
  const std::span<const Levy> regimes = RegimesOf(request.model);
  if (regimes.empty()) return field["lattice"].Error("has no volatility to imply");
  if (regimes.size() == 1) return std::vector<double>{1};
  std::vector<double> shares;
  for (const Levy& levy : regimes) {
    shares.push_back(levy.volatility / regimes[regime].volatility);
    if (shares.back() < kSafeLarge) continue;
    return field["regime_switching"]["regimes"].At(regime)["volatility"].Error(
        regimes[regime].volatility, "be positive, since the other regimes keep their ratios to it");
  }
  return shares;
}

}  // namespace

absl::StatusOr<VolatilityScale> VolatilityScale::Of(const PriceRequest& request, int regime,
                                                    const Field& field) {
  VolatilityScale scale;
  PERPETUA_ASSIGN_OR_RETURN(scale.shares_, VolatilityShares(request, regime, field));
  return scale;
}

void VolatilityScale::Apply(double volatility, PriceRequest& request) const {
  for (size_t i = 0; i < shares_.size(); ++i) {
    (request.market.volatilities ? request.market.volatilities->values[i]
                                 : RegimesOf(request.model)[i].volatility) =
        shares_[i] * volatility;
  }
}

bool VolatilityScale::IsUniform() const {
  return std::ranges::all_of(shares_, [](double share) { return share == 1; });
}

}  // namespace perpetua
