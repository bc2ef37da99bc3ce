// A European without cash dividends. Everything here is in y, the log of spot^power / strike.

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/european/kernels.h"
#include "perpetua/methods/european/spectrum.h"
#include "perpetua/methods/european/terminal_law.h"
#include "perpetua/methods/methods.h"
#include "perpetua/numerics/vector_targets.h"
#include "perpetua/problem/refusals.h"

namespace perpetua::european {
namespace {

// Of a discount or a forward, for each unit of its logarithm.
constexpr double kExpRounding = 8 * std::numeric_limits<double>::epsilon();

// Work: a point by Black's formula, and by a spectrum with each of its panels.
constexpr double kWorkPerBlackPoint = 22;
constexpr double kWorkPerSpectrumPoint = 20;
constexpr double kWorkPerPointAndPanel = 12;
// A vector and its allocation's header.
constexpr int kBytesPerList = 64;

// Points on their way through the kernels, padded for them.
struct Chunk {
  static constexpr size_t kCapacity = 64;  // Fits on the stack, and in the first-level cache.
  using Column = std::array<double, kCapacity>;

  std::span<const double> Points() const { return {points.data(), PadToLanes(size)}; }
  JetColumns Jets() { return {values, firsts, seconds}; }

  size_t size = 0;
  Column points{};
  Column values;
  Column firsts;
  Column seconds;
};

// A cap is the difference of two strikes. For a call, their forwards cancel and are left out.
class EuropeanSolution : public Solution {
 public:
  EuropeanSolution(SolutionSummary&& summary, const Payoff& payoff, std::vector<double> discounts)
      : Solution(std::move(summary)), payoff_(payoff), discounts_(std::move(discounts)) {}

  void EvaluateWaiting(int regime, std::span<const double> points, JetColumns out) const final {
    Chunk chunk;
    for (size_t first = 0; first < points.size(); first += Chunk::kCapacity) {
      chunk.size = std::min(Chunk::kCapacity, points.size() - first);
      for (size_t i = first; i < first + chunk.size; ++i) {
        out.values[i] = out.firsts[i] = out.seconds[i] = 0;
      }
      // Adds `weight` plain options whose strike is `strike`.
      const auto add = [&](double strike, double weight) {
        const double log_strike = std::log(strike);
        for (size_t i = 0; i < chunk.size; ++i) {
          chunk.points[i] = payoff_.power * points[first + i] - log_strike;
        }
        Plain(regime, {payoff_.Grows() ? 1.0 : -1.0, payoff_.Sign()}, chunk);
        for (size_t i = 0; i < chunk.size; ++i) {
          out.values[first + i] += weight * strike * chunk.values[i];
          out.firsts[first + i] += weight * strike * payoff_.power * chunk.firsts[i];
          out.seconds[first + i] +=
              weight * strike * payoff_.power * payoff_.power * chunk.seconds[i];
        }
      };
      add(1, 1);
      if (payoff_.IsCapped()) add(1 + payoff_.Sign() * payoff_.cap, -1);
    }
  }

 protected:
  // Sets the chunk's jets to those of a unit strike.
  virtual void Plain(int regime, Sides sides, Chunk& chunk) const = 0;

  Payoff payoff_;
  std::vector<double> discounts_;
};

class NormalSolution final : public EuropeanSolution {
 public:
  NormalSolution(SolutionSummary&& summary, const Payoff& payoff, const TerminalLaw& law)
      : EuropeanSolution(std::move(summary), payoff, law.Discounts()),
        terms_{{}, law.center() + law.LogBound(1), law.LogBound(0), std::sqrt(law.variance())} {}

  double WorkPerPoint() const override { return kWorkPerBlackPoint; }
  size_t Bytes() const override { return sizeof(*this) + SummaryBytes() + sizeof(double); }

 private:
  void Plain(int /*regime*/, Sides sides, Chunk& chunk) const override {
    if (terms_.deviation > 0) {
      NormalTerms terms = terms_;
      terms.sides = sides;
      return NormalPrices(terms, chunk.Points(), chunk.Jets());
    }
    for (size_t i = 0; i < chunk.size; ++i) {
      const double forward = std::exp(chunk.points[i] + terms_.log_forward);
      const double side = forward > discounts_[0] ? 1 : -1;
      chunk.firsts[i] = chunk.seconds[i] = side == sides.spot ? side * forward : 0;
      chunk.values[i] = chunk.firsts[i] - (side == sides.money ? side * discounts_[0] : 0);
    }
  }

  NormalTerms terms_;
};

// Far from the money, the option that is out of it is worth less than the integral's error. It is
// then taken as 0, and Markov's inequality bounds it by exp(exponent s + log_bound).
struct FarSide {
  double Bound(double s) const { return std::exp(exponent * s + log_bound); }

  double start;  // In s = y + center.
  double exponent = 0;
  double log_bound = 0;
};

// `side` is 1 for high spots.
FarSide FindFarSide(const TerminalLaw& law, const Spectrum& spectrum, double side) {
  constexpr double kInsideStrip = 0.9;      // Clear of the pole at the strip's end.
  constexpr double kLargestExponent = 1e6;  // For a strip without an end.
  // The exponents beyond 0 bound a put, and those beyond 1 a call.
  const double origin = side > 0 ? 0 : 1;
  const double room = side > 0 ? -law.Strip().lower : law.Strip().upper - 1;
  FarSide best{side * kInfinity};
  for (double distance = std::min(kInsideStrip * room, kLargestExponent); distance > 0;
       distance /= 3) {
    const double exponent = origin - side * distance;
    const double log_bound = law.LogBound(exponent);
    const double start =
        (std::log(spectrum.error) + spectrum.log_unit - log_bound) / (exponent - spectrum.line);
    if (side * start < side * best.start) {
      best = {start, exponent, log_bound};
    } else if (std::isfinite(best.start) || distance < kInsideStrip) {
      break;
    }
  }
  return best;
}

class FourierSolution final : public EuropeanSolution {
 public:
  FourierSolution(SolutionSummary&& summary, const Payoff& payoff, const TerminalLaw& law,
                  Spectrum spectrum)
      : EuropeanSolution(std::move(summary), payoff, law.Discounts()),
        spectrum_(std::move(spectrum)),
        center_(law.center()),
        low_(FindFarSide(law, spectrum_, -1)),
        high_(FindFarSide(law, spectrum_, 1)),
        log_survivals_(LogMeans(law, 0)),
        log_forwards_(payoff.Grows() || std::isfinite(low_.start) ? LogMeans(law, 1)
                                                                  : std::vector<double>()) {}

  std::optional<double> LocalError(int /*regime*/, std::span<const double> points,
                                   std::span<const double> values) const override {
    const auto [lowest, highest] = std::ranges::minmax(points);
    const auto error_at = [&](double strike) {
      const double shift = center_ - std::log(strike);
      const double low = payoff_.power * lowest + shift;
      const double high = payoff_.power * highest + shift;
      // The error rises up to the far side's start, and falls from there.
      const double worst = std::clamp(high_.start, low, high);
      return strike * (worst > high_.start  ? high_.Bound(worst)
                       : worst < low_.start ? low_.Bound(worst)
                                            : spectrum_.error * Unit(worst));
    };
    return error_at(1) + (payoff_.IsCapped() ? error_at(1 + payoff_.Sign() * payoff_.cap) : 0) +
           summary().absolute_error + summary().relative_error * std::ranges::max(values);
  }

  double WorkPerPoint() const override {
    return kWorkPerSpectrumPoint +
           kWorkPerPointAndPanel * static_cast<double>(spectrum_.panels[0].size());
  }

  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + SummaryBytes();
    for (const auto& panels : spectrum_.panels)
      bytes += sizeof(Panel) * panels.capacity() + kBytesPerList;
    return bytes;
  }

 private:
  static std::vector<double> LogMeans(const TerminalLaw& law, double z) {
    const double log_unit = law.LogBound(z);
    std::vector<std::complex<double>> means(law.regimes());
    law.Transform(z, log_unit, means);
    std::vector<double> logs(means.size());
    for (size_t i = 0; i < logs.size(); ++i)
      logs[i] = log_unit + std::log(std::abs(means[i].real()));
    return logs;
  }

  double Unit(double s) const { return std::exp(spectrum_.line * s + spectrum_.log_unit); }

  void Plain(int regime, Sides sides, Chunk& chunk) const override {
    for (size_t i = 0; i < chunk.size; ++i) chunk.points[i] += center_;
    IntegratePanels(spectrum_.panels[regime], chunk.Points(), chunk.Jets());
    for (size_t i = 0; i < chunk.size; ++i) {
      const double s = chunk.points[i];
      const double forward =
          sides.spot > 0 || s < low_.start ? std::exp(s + log_forwards_[regime]) : 0;
      Jet least{forward, forward, forward};  // Of spot^power and the strike, at expiry.
      if (s > high_.start) {
        least = {std::exp(log_survivals_[regime])};
      } else if (s >= low_.start) {
        const double unit = Unit(s);
        least = {unit * chunk.values[i], unit * chunk.firsts[i],
                 unit * (chunk.firsts[i] - chunk.seconds[i])};
      }
      const Jet whole = sides.spot > 0 ? Jet{forward, forward, forward}
                                       : Jet{sides.money < 0 ? discounts_[regime] : 0};
      chunk.values[i] = whole.value - least.value;
      chunk.firsts[i] = whole.first - least.first;
      chunk.seconds[i] = whole.second - least.second;
    }
  }

  Spectrum spectrum_;
  double center_;
  FarSide low_;
  FarSide high_;
  std::vector<double> log_survivals_;  // Of the transform at 0 and at 1, from each regime.
  std::vector<double> log_forwards_;
};

}  // namespace
}  // namespace perpetua::european

namespace perpetua {

absl::StatusOr<SolutionPtr> SolveEuropean(const Problem& problem, double tolerance,
                                          Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const auto law, european::TerminalLaw::Of(problem));
  const Payoff& payoff = problem.claim.payoff;
  const double discount = std::ranges::max(law.Discounts());
  if (!std::isfinite(discount + law.center() + law.variance())) return TooExtremeError();
  const double rounding =
      european::kExpRounding * (1 + std::abs(law.center()) + law.variance()) * law.regimes();
  SolutionSummary summary{.method = law.IsNormal() ? Method::kClosedForm : Method::kFourier,
                          .absolute_error = 2 * rounding * discount,
                          .relative_error = rounding};
  summary.regions.resize(law.regimes());
  if (law.IsNormal()) {
    return std::make_shared<european::NormalSolution>(std::move(summary), payoff, law);
  }
  PERPETUA_ASSIGN_OR_RETURN(european::Spectrum spectrum,
                            european::FindSpectrum(law, tolerance, context));
  return std::make_shared<european::FourierSolution>(std::move(summary), payoff, law,
                                                     std::move(spectrum));
}

}  // namespace perpetua
