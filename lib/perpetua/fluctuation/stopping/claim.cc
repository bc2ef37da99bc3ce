#include "perpetua/fluctuation/stopping/claim.h"

#include <algorithm>
#include <cmath>

#include "perpetua/fluctuation/growth.h"
#include "perpetua/numerics/interval_sets.h"

namespace perpetua::stopping {
namespace {

// The fastest rate at which what is paid grows toward the `side`. It is minus infinity if nothing
// is paid far out.
double GrowthToward(const Payments& payments, int side) {
  double fastest = -kInfinity;
  if (const Payment* far = PaymentMet(payments, side * kInfinity, side)) {
    for (const Term& term : far->terms) fastest = std::max(fastest, side * term.rate);
  }
  return fastest;
}

// The largest payment after bankruptcy.
double PaidAtSpotZero(const Process& process, const Claim& claim) {
  double largest = 0;
  claim.ForEachPayment([&](const Payment& payment) {
    if (process.HasBankruptcy() && payment.where.lower == -kInfinity)
      largest = std::max(largest, std::abs(payment.At(-kInfinity)));
  });
  return largest;
}

}  // namespace

double Payment::At(double x, double tilt) const {
  double sum = 0;
  for (const auto& [weight, rate, center, power] : terms) {
    const double exponent = (rate == 0 ? 0 : rate * (x - center)) - (tilt == 0 ? 0 : tilt * x);
    const double factor = std::exp(exponent);
    if (factor > 0)
      sum += weight * factor * (power == 0 ? 1 : std::pow(std::abs(x - center), power));
  }
  return sum;
}

const Payment* PaymentOn(const Payments& payments, Interval interval) {
  const auto found = std::ranges::find_if(payments, [&](const Payment& payment) {
    return payment.where.lower <= interval.lower && interval.upper <= payment.where.upper;
  });
  return found != payments.end() ? &*found : nullptr;
}

const Payment* PaymentMet(const Payments& payments, double x, int side) {
  const Payment* met = nullptr;
  for (const Payment& payment : payments) {
    if (payment.where.Contains(x) && (met == nullptr || side > 0)) met = &payment;
  }
  return met;
}

Interval Claim::Waiting(int regime) const {
  Interval waiting;
  const Payments& stops = regimes[regime].stops;
  for (auto stop = stops.begin(); stop != stops.end() && stop->where.lower == waiting.lower; ++stop)
    waiting.lower = stop->where.upper;
  for (auto stop = stops.rbegin(); stop != stops.rend() && stop->where.upper == waiting.upper;
       ++stop)
    waiting.upper = stop->where.lower;
  return waiting;
}

Interval Claim::Waiting() const {
  Interval hull{kInfinity, -kInfinity};
  for (int i = 0; i < std::ssize(regimes); ++i) hull = Hull(hull, Waiting(i));
  return hull;
}

std::vector<double> Claim::Edges() const {
  const Interval waiting = Waiting();
  std::vector<double> edges;
  ForEachPayment([&](const Payment& payment) {
    for (const double end : {payment.where.lower, payment.where.upper}) {
      if (std::isfinite(end) && waiting.Contains(end)) edges.push_back(end);
    }
  });
  SortUnique(edges);
  return edges;
}

double Claim::LowestRate(const Process& process, int regime) const {
  const DiscountFunction& discount = process[regime].discount;
  const Interval waiting = Waiting(regime);
  // Between its kinks a rate is monotone.
  double lowest =
      std::min(discount.At(origin + waiting.lower), discount.At(origin + waiting.upper));
  for (const double kink : discount.Kinks()) {
    if (waiting.Contains(kink - origin)) lowest = std::min(lowest, discount.At(kink));
  }
  return std::max(lowest, -kLargestRate);
}

double Claim::GrowthInTime(const Process& process) const {
  double fastest = 0;
  for (int i = 0; i < process.size(); ++i) {
    const double mean_growth = growth != 0 ? std::max(process[i].Exponent(growth), 0.0) : 0;
    fastest = std::max(fastest, mean_growth - LowestRate(process, i));
  }
  return fastest;
}

double GrowthWorthTaking(const Process& process, Claim claim, double exponent, double rise) {
  constexpr double kLeastRise = 3;  // Fewer e-folds cost no digits worth a tilt.
  const auto has_moment = [&](const Regime& regime) { return HasMoment(regime, exponent); };
  if (!(rise > kLeastRise) || !std::ranges::all_of(process.regimes(), has_moment)) return 0;
  const double plain = claim.GrowthInTime(process);
  claim.growth = exponent;
  return (claim.GrowthInTime(process) - plain) * claim.expiry.value_or(0) < rise ? exponent : 0;
}

bool IsFiniteFarOut(const Process& process, const Claim& claim) {
  // What is paid over time must shrink, and not merely hold its own.
  constexpr double kNearlyAll = 1 - 1e-12;
  const Interval waiting = claim.Waiting();
  const double at_zero = PaidAtSpotZero(process, claim);
  if (at_zero == kInfinity) return false;
  for (const int side : {-1, 1}) {
    double growth = at_zero > 0 ? 0 : -kInfinity;  // Bankruptcy pays from any height.
    std::vector<double> rates = LimitingRates(process, side);
    for (int i = 0; i < process.size(); ++i) {
      const Claim::InRegime& own = claim.regimes[i];
      const bool waits = std::isinf(EndOf(claim.Waiting(i), side));
      growth = std::max(growth, GrowthToward(waits ? own.at_expiry : own.stops, side));
      if (waits && rates[i] == -kLargestRate) return false;
      rates[i] = waits ? rates[i] + kNearlyAll * claim.ExpiryRate() : kLargestRate;
    }
    const auto lacks_moment = [&](const Regime& own) { return !HasMoment(own, side * growth); };
    if (growth > 0 && std::ranges::any_of(process.regimes(), lacks_moment)) return false;

    if (claim.HasFixedExpiry() || std::isfinite(EndOf(waiting, side))) continue;
    if (side < 0 && at_zero > 0 &&
        std::ranges::count(FiniteAfterBankruptcy(process, rates), false) > 0)
      return false;
    const Growth limits = side > 0 ? Growth{.at_high = growth} : Growth{.at_low = -growth};
    if (std::ranges::count(FiniteRegimes(process, rates, limits), false) > 0) return false;
  }
  return true;
}

}  // namespace perpetua::stopping
