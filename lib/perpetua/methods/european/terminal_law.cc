#include "perpetua/methods/european/terminal_law.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/bisect.h"
#include "perpetua/numerics/complex_functions.h"
#include "perpetua/numerics/dense.h"
#include "perpetua/problem/stretches.h"

namespace perpetua::european {
namespace {

// The strip's edge is only a bound for the line, so it need not be exact.
constexpr int kEdgeHalvings = 50;
constexpr double kEdgeAccuracy = 1e-6;
// Work: an exponent and each of its atoms, two regimes' formula, and a matrix exponential with
// each cubed regime.
constexpr double kWorkPerExponent = 100;
constexpr double kWorkPerAtom = 40;
constexpr double kWorkForTwoRegimes = 100;
constexpr double kWorkPerExponential = 1000;
constexpr double kWorkPerCubedRegime = 40;

// exp(a) - 1, by a series for a / 2^k and k squarings. Leaving out the 1 keeps the digits of a slow
// regime beside a fast one.
Eigen::MatrixXcd MatrixExpm1(Eigen::MatrixXcd a) {
  constexpr int kTerms = 9;  // Exact to rounding for a norm below 1 / 16.
  const double norm = (a.real().cwiseAbs() + a.imag().cwiseAbs()).rowwise().sum().maxCoeff();
  if (!std::isfinite(norm)) return a * std::nan("");
  const int squarings = norm > 0 ? std::max(0, std::ilogb(norm) + 5) : 0;
  a *= std::ldexp(1.0, -squarings);
  Eigen::MatrixXcd sum = a / kTerms;
  Eigen::MatrixXcd product(a.rows(), a.cols());
  for (int k = kTerms - 1; k > 0; --k) {
    product.noalias() = a.lazyProduct(sum);
    sum = (a + product) / k;
  }
  for (int k = 0; k < squarings; ++k) {
    product.noalias() = sum.lazyProduct(sum);
    sum = 2 * sum + product;
  }
  return sum;
}

// Multiplies two means by the exponential of [first, up; down, second], from its eigenvalues. Each
// is found as a shift of its own diagonal entry, which keeps the digits of a slow regime too.
void ApplyExponential(Complex first, double up, double down, Complex second,
                      std::span<Complex> means) {
  const Complex half_gap = 0.5 * (first - second);
  const double unit =
      std::max({std::abs(half_gap.real()), std::abs(half_gap.imag()), up, down, 1.0});
  Complex root =
      unit * std::sqrt((half_gap / unit) * (half_gap / unit) + (up / unit) * (down / unit));
  if ((root * std::conj(half_gap)).real() < 0) root = -root;
  const Complex shift = up > 0 && down > 0 ? up * (down / (half_gap + root)) : 0;
  // The eigenvalues are first + shift and second - shift, which is less by twice the root.
  const bool is_first_larger = root.real() >= 0;
  const Complex fall = is_first_larger ? -2.0 * root : 2.0 * root;
  const Complex slope = fall != 0.0 ? Expm1(fall) / fall : 1;
  const Complex wide = 2.0 * half_gap + shift;
  const Complex factor = std::exp(is_first_larger ? first + shift : second - shift);
  const Complex of_first = (is_first_larger ? -shift : wide) * means[0] + up * means[1];
  const Complex of_second = (is_first_larger ? -wide : shift) * means[1] + down * means[0];
  means[0] = factor * (means[0] + slope * of_first);
  means[1] = factor * (means[1] + slope * of_second);
}

// Whether a curve moves all regimes' drifts alike, and their discount rates too.
bool MovesRegimesAlike(const Model& model) {
  const std::span<const Levy> regimes = RegimesOf(model);
  return std::ranges::all_of(regimes, [&](const Levy& levy) {
    return levy.log_drift.has_value() == regimes[0].log_drift.has_value() &&
           levy.discount.has_value() == regimes[0].discount.has_value();
  });
}

// The constant parameters with the same integrals until the maturity.
Model Averaged(const Dynamics& dynamics, double maturity) {
  Period mean;
  double start = 0;
  for (const Period& period : dynamics.periods) {
    const double share = (std::min(period.end, maturity) - start) / maturity;
    start = period.end;
    if (period.rate) mean.rate = mean.rate.value_or(0) + share * *period.rate;
    if (period.dividend_yield) {
      mean.dividend_yield = mean.dividend_yield.value_or(0) + share * *period.dividend_yield;
    }
    if (period.volatility) {
      mean.volatility =
          std::hypot(mean.volatility.value_or(0), std::sqrt(share) * *period.volatility);
    }
  }
  return dynamics.During(mean);
}

}  // namespace

absl::StatusOr<TerminalLaw> TerminalLaw::Of(const Problem& problem) {
  TerminalLaw law;
  law.maturity_ = *problem.claim.Expiry();
  law.power_ = problem.claim.payoff.power;
  const Dynamics& dynamics = problem.dynamics;
  if (problem.claim.funding_period) {
    law.expiry_rate_ = 1 / law.maturity_;
    PERPETUA_ASSIGN_OR_RETURN(const std::vector<Stretch> stretches, StretchesOf(dynamics));
    std::vector<double> ends = problem.Dates();
    ends.push_back(kInfinity);
    auto dividend = problem.timeline.dividends.begin();
    for (double start = 0; const double end : ends) {
      const Stretch& stretch = *std::ranges::lower_bound(stretches, end, {}, &Stretch::end);
      law.legs_.push_back({end - std::exchange(start, end), stretch.process});
      if (dividend != problem.timeline.dividends.end() && dividend->time == end)
        law.legs_.back().log_drop = law.power_ * std::log1p(-dividend++->fraction);
    }
    return law;
  }
  PERPETUA_ASSIGN_OR_RETURN(
      std::vector<Stretch> stretches,
      StretchesOf(MovesRegimesAlike(dynamics.model) ? Dynamics{Averaged(dynamics, law.maturity_)}
                                                    : dynamics));
  double start = 0;
  for (auto& [end, process] : stretches) {
    const Regime& quietest = *std::ranges::min_element(process.regimes(), {}, &Regime::volatility);
    const double length = std::min(end, law.maturity_) - start;
    const double drift = quietest.drift;
    law.center_ += law.power_ * drift * length;
    law.variance_ += std::pow(law.power_ * quietest.volatility, 2) * length;
    law.legs_.push_back({length, std::move(process), drift});
    start = end;
  }
  for (const Dividend& dividend : problem.timeline.dividends) {
    law.center_ += law.power_ * std::log1p(-dividend.fraction);
  }
  return law;
}

Interval TerminalLaw::Strip() const {
  Interval strip;
  for (const Regime& regime : legs_[0].process.regimes()) {
    strip = {std::max(strip.lower, regime.Strip().lower / power_),
             std::min(strip.upper, regime.Strip().upper / power_)};
  }
  if (expiry_rate_ == 0) return strip;
  // The mean must also grow more slowly than expiry takes it away.
  constexpr double kLargest = 1e12;
  const auto is_finite = [&](double t) {
    return std::ranges::all_of(
        legs_, [&](const Leg& leg) { return FastestGrowth(leg, std::sinh(t)) < expiry_rate_; });
  };
  const auto edge = [&](double limit) {
    return std::sinh(Bisect(is_finite, {0, std::asinh(std::clamp(limit, -kLargest, kLargest))},
                            kEdgeHalvings, kEdgeAccuracy)
                         .inside);
  };
  return {edge(strip.lower), edge(strip.upper)};
}

// The reference drift is left out before it can round, so a high frequency keeps its phase.
Complex TerminalLaw::Growth(const Leg& leg, int regime, Complex z) const {
  const Regime& own = leg.process[regime];
  z *= power_;
  Complex growth =
      z * (own.drift - leg.reference_drift + 0.5 * own.volatility * own.volatility * z);
  if (own.jumps) growth += own.jumps->Exponent(z) - own.jumps->BankruptcyIntensity();
  return growth - *own.discount.Constant();
}

template <typename GrowthOf>
void TerminalLaw::Propagate(GrowthOf growth, std::span<Complex> from_regimes) const {
  const int size = regimes();
  if (size == 1) {
    Complex exponent = 0;
    for (const Leg& leg : legs_) exponent += leg.length * growth(leg, 0);
    from_regimes[0] = std::exp(exponent);
    return;
  }
  Eigen::Map<Eigen::VectorXcd> means(from_regimes.data(), size);
  means.setOnes();
  for (auto leg = legs_.rbegin(); leg != legs_.rend(); ++leg) {
    if (size == 2) {
      const double up = leg->length * leg->process.Switching(0, 1);
      const double down = leg->length * leg->process.Switching(1, 0);
      ApplyExponential(leg->length * growth(*leg, 0) - up, up, down,
                       leg->length * growth(*leg, 1) - down, from_regimes);
      continue;
    }
    Eigen::MatrixXcd generator(size, size);
    double fastest = -kInfinity;
    for (int from = 0; from < size; ++from) {
      for (int to = 0; to < size; ++to) generator(from, to) = leg->process.Switching(from, to);
      const Complex own = growth(*leg, from);
      generator(from, from) += own;
      fastest = std::max(fastest, own.real());
    }
    // With the common decay taken out, a small mean keeps its digits.
    generator.diagonal().array() -= fastest;
    const Eigen::VectorXcd change = MatrixExpm1(leg->length * generator).lazyProduct(means);
    means = std::exp(leg->length * fastest) * (means + change);
  }
}

// Within a leg the means relax toward those of a leg without end.
template <typename GrowthOf>
void TerminalLaw::Average(GrowthOf growth, Complex z, std::span<Complex> from_regimes) const {
  const auto size = std::ssize(from_regimes);
  Eigen::Map<Eigen::VectorXcd> means(from_regimes.data(), size);
  for (auto leg = legs_.rbegin(); leg != legs_.rend(); ++leg) {
    const bool is_last = leg == legs_.rbegin();
    const Complex drop = leg->log_drop == 0 ? 1 : std::exp(z * leg->log_drop);
    if (size == 1) {
      const Complex decay = expiry_rate_ - growth(*leg, 0);
      const Complex settled = expiry_rate_ / decay;
      means[0] = is_last ? settled
                         : settled + std::exp(-leg->length * decay) * (drop * means[0] - settled);
      continue;
    }
    Eigen::MatrixXcd decays(size, size);
    for (int from = 0; from < size; ++from) {
      for (int to = 0; to < size; ++to) decays(from, to) = -leg->process.Switching(from, to);
      decays(from, from) += expiry_rate_ - growth(*leg, from);
    }
    const Eigen::VectorXcd settled =
        SolveComplex(decays, Eigen::VectorXcd::Constant(size, expiry_rate_));
    if (is_last) {
      means = settled;
    } else {
      const Eigen::VectorXcd gap = drop * means - settled;
      means = settled + (gap + MatrixExpm1(-leg->length * decays).lazyProduct(gap));
    }
  }
}

double TerminalLaw::FastestGrowth(const Leg& leg, double z) const {
  double fastest = -kInfinity;
  for (int regime = 0; regime < regimes(); ++regime) {
    const double growth = Growth(leg, regime, z).real();
    fastest = std::isnan(growth) ? kInfinity : std::max(fastest, growth);
  }
  return fastest;
}

void TerminalLaw::Transform(Complex z, double log_unit, std::span<Complex> from_regimes) const {
  if (expiry_rate_ > 0) {
    Average([&](const Leg& leg, int regime) { return Growth(leg, regime, z); }, z, from_regimes);
    for (Complex& mean : from_regimes) mean *= std::exp(-log_unit);
    return;
  }
  Propagate(
      [&](const Leg& leg, int regime) { return Growth(leg, regime, z) - log_unit / maturity_; },
      from_regimes);
}

double TerminalLaw::LogBound(double z) const {
  if (expiry_rate_ > 0) {
    Complex mean;
    Average([&](const Leg& leg, int) { return FastestGrowth(leg, z); }, z, {&mean, 1});
    return mean.real() > 0 ? std::log(mean.real()) : kInfinity;
  }
  double bound = 0;
  for (const Leg& leg : legs_) bound += leg.length * FastestGrowth(leg, z);
  return bound;
}

std::vector<double> TerminalLaw::Discounts() const {
  std::vector<Complex> means(regimes());
  const auto growth = [](const Leg& leg, int regime) {
    return Complex(-*leg.process[regime].discount.Constant());
  };
  expiry_rate_ > 0 ? Average(growth, 0, means) : Propagate(growth, means);
  std::vector<double> discounts(means.size());
  std::ranges::transform(means, discounts.begin(), [](Complex mean) { return mean.real(); });
  return discounts;
}

TerminalLaw::Echoes TerminalLaw::EchoesOnLine(double real_part) const {
  // A bell's own transform is below 1e-13 from this many reciprocal widths on.
  constexpr double kFaded = 8;
  // A small frequency, at which the exponent's fall gives the jumps' variance.
  constexpr double kProbe = 1e-2;
  Echoes echoes;
  if (expiry_rate_ > 0) return echoes;  // Its transform never fades first.
  for (const Regime& regime : legs_[0].process.regimes()) {
    const JumpMeasure* jumps = regime.jumps.get();
    if (jumps == nullptr || (jumps->Atoms().empty() && !jumps->AsBell())) continue;
    const double spread = jumps->Atoms().empty() ? jumps->AsBell()->width : 0;
    const double z = power_ * real_part;
    const double fall = (jumps->Exponent(z) - jumps->Exponent({z, kProbe})).real();
    echoes.until = std::max(echoes.until, kFaded / (power_ * spread));
    echoes.width =
        std::min(echoes.width, kProbe / (power_ * std::sqrt(2 * std::abs(fall) * maturity_)));
  }
  return echoes;
}

double TerminalLaw::Work() const {
  double work = 0;
  for (const Regime& regime : legs_[0].process.regimes()) {
    work += kWorkPerExponent +
            (regime.jumps ? kWorkPerAtom * static_cast<double>(regime.jumps->Atoms().size()) : 0);
  }
  if (regimes() > 1)
    work += regimes() == 2 && expiry_rate_ == 0
                ? kWorkForTwoRegimes
                : kWorkPerExponential + kWorkPerCubedRegime * std::pow(regimes(), 3);
  return work * static_cast<double>(legs_.size());
}

}  // namespace perpetua::european
