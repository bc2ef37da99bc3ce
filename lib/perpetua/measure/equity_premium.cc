#include "perpetua/measure/equity_premium.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/measure/market.h"
#include "perpetua/model/jump_measure.h"
#include "perpetua/model/keys.h"
#include "perpetua/model/power_law_exponent.h"
#include "perpetua/numerics/sign_change.h"
#include "perpetua/pricing/price.h"

// Under Aase's power law a put is worth a multiple of spot^-gamma, where
//   volatility^2 gamma (gamma + 1) / 2 + intensity E[(1 + R)^-gamma - 1 + gamma R] = rate (1 +
//   gamma)
// for the return R at a jump. With gamma given, that is linear in the intensities.

namespace perpetua {
namespace {

// Far finer than a premium is ever known.
constexpr double kPremiumAccuracy = 1e-10;
// A mean square, or a slope, this small beside its terms has lost most of its digits.
constexpr double kLeastSquareShare = 1e-9;
constexpr double kLeastSlopeShare = 1e-12;

struct CachedIntensity final : CacheValue {
  size_t Bytes() const override { return sizeof(*this); }

  double intensity = 0;
};

// The exponent of the Black-Scholes perpetual put.
double Gamma(const EquityPremiumRequest& request) {
  return 2 * request.rate / request.volatility / request.volatility;
}

absl::Status ValidateQuote(const PutQuote& quote, const Field& field) {
  PERPETUA_RETURN_IF_ERROR(field["strike"].RequirePositive(quote.strike));
  PERPETUA_RETURN_IF_ERROR(field["spot"].RequirePositive(quote.spot));
  const double payoff = std::max(quote.strike - quote.spot, 0.0);
  if (quote.price > payoff && quote.price < quote.strike) return absl::OkStatus();
  return field["price"].Error(quote.price, "be strictly between the payoff, " + NumberText(payoff) +
                                               ", and the strike, " + NumberText(quote.strike));
}

// The intensity at which the exact price is the quote's. More jumps raise the price, from the
// payoff toward the strike. The search is over the log of the intensity's ratio to `guess`.
absl::StatusOr<double> MatchQuote(double rate, const JumpLaw& law, const PutQuote& quote,
                                  double guess, Context& trials) {
  absl::Status failure;
  const auto excess = [&](double log_ratio) {
    const Levy levy{.rate = rate, .jumps = Jumps{guess * std::exp(log_ratio), law}};
    const absl::StatusOr<PriceResult> result =
        Price({levy, {.strike = quote.strike}, {quote.spot}}, trials);
    failure.Update(result.status());
    return result.ok() ? result->prices[0] - quote.price : 0;  // A zero ends the search.
  };
  constexpr double kFarthest = 60;  // Far beyond any premium, and still safe in an exponent.
  const double first = excess(0);
  const double sign = first > 0 ? 1 : -1;
  const std::optional<double> root =
      first == 0 ? 0
                 : FindSignChange([&](double x) { return sign * (x == 0 ? first : excess(x)); }, 0,
                                  -sign * kFarthest, 0.25, kPremiumAccuracy);
  if (absl::IsInvalidArgument(failure))
    return TooLargeError("the intensity that matches the quote");
  PERPETUA_RETURN_IF_ERROR(failure);
  if (!root)
    return Field("quote")["price"].Error(quote.price, "be a price that some intensity gives");
  return guess * std::exp(*root);
}

// The cache keeps the answer, and none of the search's trial models.
absl::StatusOr<double> MatchQuoteCached(double rate, const JumpLaw& law, const PutQuote& quote,
                                        double guess, Context& context) {
  Key key("quoted intensity");
  key.Add(Jumps{guess, law});
  key.Add(rate).Add(quote.strike).Add(quote.spot).Add(quote.price);
  const auto search = [&]() -> absl::StatusOr<std::shared_ptr<const CachedIntensity>> {
    const CacheBypass bypass(context);
    auto found = std::make_shared<CachedIntensity>();
    PERPETUA_ASSIGN_OR_RETURN(found->intensity, MatchQuote(rate, law, quote, guess, context));
    return found;
  };
  PERPETUA_ASSIGN_OR_RETURN(const auto found, Memoize<CachedIntensity>(key, context, search));
  return found->intensity;
}

absl::StatusOr<EquityPremium> FromLaw(const EquityPremiumRequest& request, const JumpLaw& law,
                                      Context& context) {
  const Field field("jumps");
  const Field path = field[LawName(law)];
  if (!TakesIntensity(law)) return path.Error("has no intensity to find; use a law that has one");
  const Jumps unit{1, law};
  PERPETUA_RETURN_IF_ERROR(ValidateJumps(unit, field, /*needs_finite_mean=*/true));
  const std::shared_ptr<const JumpMeasure> measure = MakeJumpMeasure(unit);
  if (measure == nullptr) return path.Error("never moves the spot; its returns must vary from 0");
  if (measure->Strip().upper <= 2) {
    return path.Error("gives returns an infinite variance; its upward rates must exceed 2");
  }
  const double mean = measure->ReturnPerYear();
  const double square = measure->Exponent(2.0).real() - measure->BankruptcyIntensity() - 2 * mean;
  if (square <= kLeastSquareShare * std::abs(mean))
    return path.Error("has returns too small to calibrate");

  EquityPremium result{.intensity = request.volatility * request.volatility / square};
  if (!std::isnormal(result.intensity)) return TooLargeError("the intensity");
  if (request.quote) {
    PERPETUA_RETURN_IF_ERROR(ValidateQuote(*request.quote, Field("quote")));
    PERPETUA_ASSIGN_OR_RETURN(
        result.risk_neutral_intensity,
        MatchQuoteCached(request.rate, law, *request.quote, result.intensity, context));
  } else {
    const double gamma = Gamma(request);
    const std::optional<double> moment = PowerLawMoment(*measure, gamma);
    if (!moment) {
      return path.Error(
          "has losses so large that the power law's expectation diverges at the exponent " +
          NumberText(gamma) + "; give a quote to match the exact price");
    }
    result.risk_neutral_intensity = request.rate * (1 + gamma) / (*moment + gamma * mean);
  }
  result.equity_premium = (result.risk_neutral_intensity - result.intensity) * mean;
  return result;
}

absl::Status ValidatePremiums(const PremiumMarket& market, const Field& field) {
  if (market.intensities.empty()) {
    return field["intensities"].Error("is empty; it must have at least one source of jumps");
  }
  const Field assets = field["assets"];
  for (size_t i = 0; i < market.assets.size(); ++i) {
    PERPETUA_RETURN_IF_ERROR(
        assets.At(i)["relative_premium"].RequireFinite(market.assets[i].relative_premium));
  }
  const PremiumMarket::Asset& first = market.assets.front();
  if (first.relative_premium != 1) {
    return assets.At(0)["relative_premium"].Error(first.relative_premium,
                                                  "be 1, as premiums are relative to this asset's");
  }
  const auto ruin = std::ranges::find(first.returns, -1);
  if (ruin == first.returns.end()) return absl::OkStatus();
  return assets.At(0)["returns"]
      .At(ruin - first.returns.begin())
      .Error(-1, "exceed -1, as the power law has no exponent with bankruptcy");
}

// The prices of risk are proportional to the premium, so the first asset's equation is linear in
// it.
absl::StatusOr<EquityPremium> FromMarket(const EquityPremiumRequest& request,
                                         const PremiumMarket& market, Context& context) {
  if (request.quote) return Field("quote").Error("is given with market; it goes only with jumps");
  const Field field("market");
  CompleteMarket risks{request.rate, market.intensities, {}};
  std::vector<double> unit_excess;
  for (const PremiumMarket::Asset& asset : market.assets) {
    risks.assets.push_back({0, asset.volatility, asset.returns});
    unit_excess.push_back(-asset.relative_premium);
  }
  PERPETUA_RETURN_IF_ERROR(ValidateRisks(risks, field));
  PERPETUA_RETURN_IF_ERROR(ValidatePremiums(market, field));
  PERPETUA_ASSIGN_OR_RETURN(std::vector<double> thetas,
                            PricesOfRisk(risks, unit_excess, field, context));

  const double gamma = Gamma(request);
  const PremiumMarket::Asset& first = market.assets.front();
  const size_t sources = market.intensities.size();
  double at_zero = (first.volatility * first.volatility * gamma / 2 - request.rate) * (1 + gamma);
  double slope = 0;
  double size = 0;
  for (size_t j = 0; j < sources; ++j) {
    const double jump = first.returns[j];
    const double term =
        market.intensities[j] * (std::expm1(-gamma * std::log1p(jump)) + gamma * jump);
    const double change = term * thetas[thetas.size() - sources + j];
    at_zero += term;
    slope -= change;
    size += std::abs(change);
  }
  if (!std::isfinite(at_zero + size)) return TooLargeError("a term of the power law's equation");
  if (std::abs(slope) <= kLeastSlopeShare * size) {
    return field["assets"].Error("gives the first asset the same exponent at every premium");
  }
  const double premium = -at_zero / slope;
  for (double& theta : thetas) theta *= premium;
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<double> adjusted,
                            AdjustedIntensities(market.intensities, thetas, field));
  return EquityPremium{std::reduce(market.intensities.begin(), market.intensities.end()),
                       std::reduce(adjusted.begin(), adjusted.end()), premium};
}

}  // namespace

absl::StatusOr<EquityPremium> ImplyEquityPremium(const EquityPremiumRequest& request,
                                                 Context& context) {
  PERPETUA_RETURN_IF_ERROR(Field("rate").RequirePositive(request.rate));
  PERPETUA_RETURN_IF_ERROR(Field("volatility").RequirePositive(request.volatility));
  if (!std::isnormal(Gamma(request))) return TooLargeError("2 * rate / volatility^2");
  const auto* law = std::get_if<JumpLaw>(&request.risks);
  PERPETUA_ASSIGN_OR_RETURN(
      const EquityPremium result,
      law != nullptr ? FromLaw(request, *law, context)
                     : FromMarket(request, std::get<PremiumMarket>(request.risks), context));
  if (result.risk_neutral_intensity > 0 &&
      std::isfinite(result.intensity + result.risk_neutral_intensity + result.equity_premium)) {
    return result;
  }
  return TooLargeError("the risk-neutral intensity");
}

}  // namespace perpetua
