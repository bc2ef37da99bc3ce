#include "tests/support/dynamics.h"

#include <algorithm>
#include <cmath>

namespace perpetua {
namespace {

double TableRate(const TableDiscount& table, double spot) {
  if (spot <= table.spots.front()) return table.rates.front();
  if (spot >= table.spots.back()) return table.rates.back();
  const size_t i = std::ranges::upper_bound(table.spots, spot) - table.spots.begin();
  const double share = (spot - table.spots[i - 1]) / (table.spots[i] - table.spots[i - 1]);
  return std::lerp(table.rates[i - 1], table.rates[i], share);
}

}  // namespace

RegimeDynamics::RegimeDynamics(const Levy& levy)
    : jumps(levy.jumps ? DensityOf(*levy.jumps) : JumpDensity{}),
      discount(levy.discount.value_or(ConstantDiscount{levy.rate})),
      volatility(levy.volatility) {
  drift = levy.log_drift ? *levy.log_drift : levy.rate - levy.dividend_yield - Exponent(1);
}

double RegimeDynamics::Exponent(double z) const {
  const double jumping = z == 0 ? 0 : jumps.exponent(z);
  return z * (drift + volatility * volatility * z / 2) + jumping - jumps.bankruptcy;
}

double RegimeDynamics::RateAt(double log_spot) const {
  if (const auto* constant = std::get_if<ConstantDiscount>(&discount)) return constant->rate;
  const double spot = std::exp(log_spot);
  if (const auto* power = std::get_if<PowerDiscount>(&discount)) {
    if (power->coefficient == 0) return power->shift;
    return power->coefficient * std::pow(spot, power->exponent) + power->shift;
  }
  if (const auto* arctan = std::get_if<ArctanDiscount>(&discount)) {
    return arctan->coefficient * std::atan(spot) + arctan->shift;
  }
  return TableRate(std::get<TableDiscount>(discount), spot);
}

double RegimeDynamics::LowestRate(Interval log_spots) const {
  double lowest = std::min(RateAt(log_spots.lower), RateAt(log_spots.upper));
  for (const double kink : RateKinks()) {
    if (log_spots.Contains(kink)) lowest = std::min(lowest, RateAt(kink));
  }
  return lowest;
}

std::vector<double> RegimeDynamics::RateKinks() const {
  std::vector<double> kinks;
  if (const auto* table = std::get_if<TableDiscount>(&discount)) {
    for (const double spot : table->spots) {
      if (spot > 0) kinks.push_back(std::log(spot));
    }
  }
  return kinks;
}

OwnDynamics::OwnDynamics(const Model& model) {
  if (const auto* levy = std::get_if<Levy>(&model)) {
    regimes.emplace_back(*levy);
    generator = {0};
    return;
  }
  const auto& switching = std::get<RegimeSwitching>(model);
  for (const Levy& levy : switching.regimes) regimes.emplace_back(levy);
  generator = switching.generator;
  for (int from = 0; from < size(); ++from) {
    double leaving = 0;
    for (int to = 0; to < size(); ++to) leaving += to == from ? 0 : Switching(from, to);
    generator[from * size() + from] = -leaving;
  }
}

}  // namespace perpetua
