#include "perpetua/fluctuation/growth.h"

#include <algorithm>
#include <boost/math/tools/minima.hpp>
#include <cmath>
#include <cstdint>
#include <optional>

#include "perpetua/numerics/bisect.h"
#include "perpetua/numerics/dense.h"

namespace perpetua {
namespace {

constexpr double kLargestExponent = 1e12;  // A steeper growth is as good as a step.

// The rounding of a sum of switching rates, and of each term of an exponent.
constexpr double kSwitchingRounding = 4e-15;
constexpr double kTermRounding = 2e-15;
// Enough to bisect to the last digit. A minimum can be placed to only half of the digits.
constexpr int kAllHalvings = 64;
constexpr int kBitsOfMinimum = 26;
constexpr int kMostMinimumSteps = 200;

// The Perron root of one communicating class, less its rounding error, as a function of z. It is
// convex, and huge outside the strip.
class PerronRoot {
 public:
  static constexpr double kHuge = 1e100;

  PerronRoot(const Process& process, std::span<const int> members, std::span<const double> rates)
      : process_(process), members_(members), rates_(rates) {}

  double operator()(double z) const {
    const int size = static_cast<int>(members_.size());
    Matrix matrix(size, size);
    for (int i = 0; i < size; ++i) {
      const int from = members_[i];
      const Regime& regime = process_[from];
      if (!HasMoment(regime, z)) return kHuge;
      for (int j = 0; j < size; ++j) matrix(i, j) = process_.Switching(from, members_[j]);
      matrix(i, i) *= 1 + kSwitchingRounding;
      matrix(i, i) += regime.Exponent(z) - rates_[from] - ExponentRounding(regime, rates_[from], z);
    }
    const double root = SpectralAbscissa(matrix);
    return root < kHuge ? root : kHuge;
  }

 private:
  const Process& process_;
  std::span<const int> members_;
  std::span<const double> rates_;
};

// The last z on the way from `inside` to `outside` at which `holds`, which is true at `inside`.
template <typename Predicate>
double LastWhere(Predicate holds, double inside, double outside) {
  if (holds(outside)) return outside;
  const auto by_asinh = [&](double t) { return holds(std::sinh(t)); };
  const Bracket start{std::asinh(inside), std::asinh(outside)};
  const double last = Bisect(by_asinh, start, kAllHalvings).inside;
  return last == start.inside ? inside : std::sinh(last);
}

// `anchor` is tested exactly, as it often is an end.
HarmlessExponents FindHarmless(const PerronRoot& root, double anchor) {
  const auto admits = [&](double z) { return root(z) <= 0; };
  double inside = anchor;
  if (!admits(anchor)) {
    const auto finite = [&](double z) { return root(z) < PerronRoot::kHuge; };
    std::uintmax_t iterations = kMostMinimumSteps;
    inside = std::sinh(boost::math::tools::brent_find_minima(
                           [&](double t) { return std::asinh(root(std::sinh(t))); },
                           std::asinh(LastWhere(finite, 0, -kLargestExponent)),
                           std::asinh(LastWhere(finite, 0, kLargestExponent)), kBitsOfMinimum,
                           iterations)
                           .first);
    if (!admits(inside)) return {{inside, inside}, root(inside)};
  }
  return {{std::min(inside, LastWhere(admits, inside, -kLargestExponent)),
           std::max(inside, LastWhere(admits, inside, kLargestExponent))}};
}

}  // namespace

bool HasMoment(const Regime& regime, double z) {
  const Interval strip = regime.Strip();
  if (strip.lower < z && z < strip.upper) return true;
  // A phase-type strip ends at poles. Other laws may be finite at an end.
  return strip.Contains(z) && regime.jumps->AsPhaseType() == nullptr &&
         std::isfinite(regime.Exponent(z));
}

double ExponentRounding(const Regime& regime, double rate, double z) {
  const double diffusion = regime.volatility * z;
  return kTermRounding * (std::abs(regime.drift * z) + diffusion * diffusion + std::abs(rate));
}

bool IsMartingale(const Regime& regime, double rate, double z) {
  return HasMoment(regime, z) &&
         std::abs(regime.Exponent(z) - rate) <= ExponentRounding(regime, rate, z);
}

HarmlessExponents FindHarmlessExponents(const Process& process, std::span<const int> members,
                                        std::span<const double> rates, double likely) {
  return FindHarmless(PerronRoot(process, members, rates), likely);
}

std::vector<bool> FiniteRegimes(const Process& process, std::span<const double> rates,
                                Growth growth) {
  const int size = process.size();
  const double anchor = std::min(std::max(0.0, growth.at_high), growth.at_low);
  std::vector<bool> finite(size, true);
  bool is_supermartingale = true;
  for (int i = 0; i < size && is_supermartingale; ++i) {
    const Regime& regime = process[i];
    is_supermartingale =
        anchor == 0 ? rates[i] >= 0
                    : HasMoment(regime, anchor) && regime.Exponent(anchor) - rates[i] <=
                                                       ExponentRounding(regime, rates[i], anchor);
  }
  if (is_supermartingale) return finite;

  // A class's value grows as its own extreme roots and its successors' values allow. A successor's
  // value accrues over time, so its growth must be strictly inside the class's roots.
  constexpr double kStrict = 1e-11;
  const std::vector<bool> reaches = process.Reachability();
  std::vector<std::optional<Growth>> values(size);
  for (const std::vector<int>& members : process.CommunicatingClasses()) {
    const auto [own, excess] = FindHarmless(PerronRoot(process, members, rates), anchor);
    bool is_finite = excess == 0 && growth.at_high <= own.upper && own.lower <= growth.at_low;
    for (int next = 0; next < size && is_finite; ++next) {
      if (!reaches[members[0] * size + next] || reaches[next * size + members[0]]) continue;
      is_finite = values[next] && values[next]->at_high < own.upper - kStrict &&
                  own.lower + kStrict < values[next]->at_low;
    }
    for (const int member : members) {
      finite[member] = is_finite;
      if (!is_finite) continue;
      values[member] = {std::max(growth.at_high, own.lower), std::min(growth.at_low, own.upper)};
    }
  }
  return finite;
}

std::vector<bool> FiniteAfterBankruptcy(const Process& process, std::span<const double> rates) {
  RegimeSwitching still;
  still.regimes.resize(process.size());
  for (int from = 0; from < process.size(); ++from) {
    for (int to = 0; to < process.size(); ++to) {
      still.generator.push_back(process.Switching(from, to));
    }
  }
  return FiniteRegimes(Process(still), rates, {.at_low = 0});
}

bool HasNegativeRate(const Process& process) {
  return std::ranges::any_of(process.regimes(),
                             [](const Regime& r) { return r.discount.Range().lower < 0; });
}

std::vector<double> LimitingRates(const Process& process, double side) {
  std::vector<double> rates;
  rates.reserve(process.size());
  for (const Regime& regime : process.regimes()) {
    const double limit = regime.discount.At(side * kInfinity);
    rates.push_back(std::isinf(limit) ? std::copysign(kLargestRate, limit) : limit);
  }
  return rates;
}

}  // namespace perpetua
