#include "perpetua/measure/market.h"

#include <Eigen/LU>
#include <algorithm>
#include <cmath>
#include <string>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/limits.h"
#include "perpetua/numerics/dense.h"

namespace perpetua {
namespace {

// Exposures that agree to this many digits are the same, as are returns.
constexpr double kRankTolerance = 1e-11;
constexpr double kReturnTolerance = 1e-9;

// The rounding of a scaled return.
constexpr double kReturnRounding = 1e-14;

// One row per asset. The intensities are left out, as they only scale columns.
Matrix Exposures(const CompleteMarket& market) {
  const bool diffuses =
      std::ranges::any_of(market.assets, [](const auto& asset) { return asset.volatility != 0; });
  Matrix exposures(market.assets.size(), market.intensities.size() + (diffuses ? 1 : 0));
  for (int row = 0; row < exposures.rows(); ++row) {
    int column = 0;
    if (diffuses) exposures(row, column++) = market.assets[row].volatility;
    for (const double jump : market.assets[row].returns) exposures(row, column++) = jump;
  }
  return exposures;
}

double SizeOf(double largest) { return largest > 0 ? largest : 1; }

}  // namespace

absl::Status TooLargeError(std::string_view what) {
  return absl::OutOfRangeError(std::string(what) + " is too large for a double");
}

absl::Status ValidateRisks(const CompleteMarket& market, const Field& field) {
  const Field intensities = field["intensities"];
  const size_t sources = market.intensities.size();
  PERPETUA_RETURN_IF_ERROR(intensities.RequireAtMost(sources, kMaxTableEntries));
  for (size_t j = 0; j < sources; ++j) {
    PERPETUA_RETURN_IF_ERROR(intensities.At(j).RequirePositive(market.intensities[j]));
  }
  const Field assets = field["assets"];
  if (market.assets.empty()) {
    return assets.Error("is empty, so the market is incomplete; it must have at least one asset");
  }
  PERPETUA_RETURN_IF_ERROR(assets.RequireAtMost(market.assets.size(), kMaxAssets));
  for (size_t i = 0; i < market.assets.size(); ++i) {
    const CompleteMarket::Asset& asset = market.assets[i];
    const Field path = assets.At(i);
    PERPETUA_RETURN_IF_ERROR(path["volatility"].RequireFinite(asset.volatility));
    const Field returns = path["returns"];
    if (asset.returns.size() != sources) {
      return returns.Error("has " + std::to_string(asset.returns.size()) +
                           " entries; it must have " + std::to_string(sources) +
                           ", one for each of the intensities");
    }
    for (size_t j = 0; j < sources; ++j) {
      PERPETUA_RETURN_IF_ERROR(returns.At(j).RequireFinite(asset.returns[j]));
      if (asset.returns[j] < -1) return returns.At(j).Error(asset.returns[j], "be -1 or more");
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<double>> PricesOfRisk(const CompleteMarket& market,
                                                 std::span<const double> excess, const Field& field,
                                                 Context& context) {
  // Scaling makes the rank the same in any units.
  Matrix exposures = Exposures(market);
  const int risks = static_cast<int>(exposures.cols());
  // Full pivoting searches all that is left of the matrix at each step.
  const auto steps = static_cast<double>(std::min(exposures.rows(), exposures.cols()));
  PERPETUA_RETURN_IF_ERROR(context.Spend(steps * static_cast<double>(exposures.size())));
  Vector scales(risks);
  for (int j = 0; j < risks; ++j) {
    exposures.col(j) /= scales[j] = SizeOf(exposures.col(j).lpNorm<Eigen::Infinity>());
  }
  Vector target = Eigen::Map<const Vector>(excess.data(), exposures.rows());
  Vector solution = Vector::Zero(risks);
  int rank = 0;
  if (risks > 0) {
    for (int i = 0; i < exposures.rows(); ++i) {
      const double size = SizeOf(exposures.row(i).lpNorm<Eigen::Infinity>());
      exposures.row(i) /= size;
      target[i] /= size;
    }
    Eigen::FullPivLU<Matrix> lu(exposures);
    rank = static_cast<int>(lu.setThreshold(kRankTolerance).rank());
    solution = lu.solve(target);
  }
  if (!solution.allFinite() || !target.allFinite()) return TooLargeError("a price of risk");
  const double allowed = kReturnTolerance * solution.lpNorm<1>() + kReturnRounding;
  for (int i = 0; i < exposures.rows(); ++i) {
    if (std::abs(exposures.row(i).dot(solution) - target[i]) <= allowed) continue;
    return field["assets"].Error(
        "admits arbitrage: a portfolio without risk earns more or less than the rate");
  }
  if (rank < risks) {
    return field["assets"].Error("spans " + std::to_string(rank) + " of the " +
                                 std::to_string(risks) +
                                 " sources of risk, so the market is incomplete");
  }
  std::vector<double> prices(risks);
  const int first_source = risks - static_cast<int>(market.intensities.size());
  for (int j = 0; j < risks; ++j) {
    const double intensity = j < first_source ? 1 : market.intensities[j - first_source];
    prices[j] = solution[j] / scales[j] / intensity;
    if (!std::isfinite(prices[j])) return TooLargeError("a price of risk");
  }
  return prices;
}

absl::StatusOr<std::vector<double>> AdjustedIntensities(std::span<const double> intensities,
                                                        std::span<const double> prices_of_risk,
                                                        const Field& field) {
  const std::span<const double> thetas = prices_of_risk.last(intensities.size());
  std::vector<double> adjusted(intensities.size());
  double total = 0;
  for (size_t j = 0; j < intensities.size(); ++j) {
    total += adjusted[j] = (1 - thetas[j]) * intensities[j];
    if (!std::isfinite(total)) return TooLargeError("the adjusted intensity");
    if (adjusted[j] > 0) continue;
    return field["assets"].Error("admits arbitrage: source " + std::to_string(j) +
                                 " gets the price of risk " + NumberText(thetas[j]) +
                                 ", which must be below 1");
  }
  return adjusted;
}

}  // namespace perpetua
