#include "tests/support/bermudan.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <unsupported/Eigen/FFT>
#include <vector>

#include "absl/strings/str_format.h"
#include "perpetua/model/process.h"
#include "tests/support/ceiling.h"
#include "tests/support/dynamics.h"

namespace perpetua {
namespace {

using Row = std::vector<double>;

// The chance to allow of a path that wraps around the periodic grid, and how far to go for that.
constexpr double kLeak = 2e-5;
constexpr double kLongestReach = 500;

// exp(generator * time), by squaring a step so short that it is linear.
Row Transitions(const OwnDynamics& dynamics, double time) {
  constexpr int kSquarings = 30;
  const int n = dynamics.size();
  Row change = dynamics.generator;  // The matrix less the identity.
  for (double& rate : change) rate *= std::ldexp(time, -kSquarings);
  for (int squaring = 0; squaring < kSquarings; ++squaring) {
    const Row old = change;
    for (int i = 0; i < n * n; ++i) {
      change[i] *= 2;
      for (int k = 0; k < n; ++k) change[i] += old[i / n * n + k] * old[k * n + i % n];
    }
  }
  for (int i = 0; i < n; ++i) change[i * n + i] += 1;
  return change;
}

// Works on the value times exp(-tilt (x - at the money)), which is bounded.
class Bermudans {
 public:
  Bermudans(const PriceRequest& request, int points)
      : request_(request),
        dynamics_(request.model),
        reward_(request.contract),
        maturity_(request.contract.maturity.value()),
        tilt_(reward_.sign > 0 && std::isinf(reward_.cap) ? reward_.power : 0),
        points_(points) {
    const auto [lowest, highest] = std::ranges::minmax(request.spots);
    domain_ = {std::log(lowest) - Reach(-1), std::log(highest) + Reach(1)};
    const double margin = domain_.Width() / 16;  // For the taper.
    domain_ = {domain_.lower - margin, domain_.upper + margin};
    const Process process(request.model);
    for (const Regime& regime : process.regimes()) {
      const double bankruptcy = regime.jumps ? regime.jumps->BankruptcyIntensity() : 0;
      auto& exponents = exponents_.emplace_back();
      for (int k = 0; k <= points / 2; ++k) {
        const double frequency = 2 * std::numbers::pi * k / domain_.Width();
        exponents.push_back(regime.Exponent({tilt_, frequency}) + bankruptcy);
      }
    }
  }

  // The chance that a path wraps around. The heaviest tails outrun any grid.
  double Leak() const {
    return std::max({kLeak, ChanceBeyond(-1, kLongestReach), ChanceBeyond(1, kLongestReach)});
  }

  double Payoff(double spot) const { return reward_.At(std::log(spot)).value; }

  // The value of waiting until the first date, in strikes, on every `stride`th point. Each step
  // moves the spot, discounts, and switches, in turn. A last point, off the grid, holds the value
  // after bankruptcy.
  Row Waiting(int dates, int stride) const {
    const int size = points_ / stride;
    const int regimes = dynamics_.size();
    const double step = maturity_ / dates;
    Row payoffs(size + 1, reward_.At(-kInfinity).value);
    std::vector<Row> discounts(regimes, Row(size + 1));
    for (int j = 0; j <= size; ++j) {
      const double x = j < size ? domain_.lower + domain_.Width() * j / size : -kInfinity;
      const double edge = std::min(1.0, 20.0 * std::min(j, size - j) / size);
      const double taper = j < size ? edge * edge * (3 - 2 * edge) : 1;
      if (j < size) payoffs[j] = taper * TiltedPayoff(x);
      for (int i = 0; i < regimes; ++i) {
        discounts[i][j] = taper * std::exp(-step * dynamics_.regimes[i].RateAt(x));
      }
    }
    auto factors = exponents_;
    for (auto& row : factors) {
      row.resize(size / 2 + 1);
      for (std::complex<double>& factor : row) factor = std::exp(step * factor);
    }
    const Row transitions = Transitions(dynamics_, step);
    Eigen::FFT<double> fft;
    fft.SetFlag(Eigen::FFT<double>::HalfSpectrum);
    std::vector<std::complex<double>> spectrum(size / 2 + 1);
    std::vector<Row> values(regimes, payoffs);
    for (int date = 0; date < dates; ++date) {
      std::vector<Row> moved = values;
      for (int i = 0; i < regimes; ++i) {
        Row& row = moved[i];
        fft.fwd(spectrum.data(), row.data(), size);
        for (int k = 0; k <= size / 2; ++k) spectrum[k] *= factors[i][k];
        fft.inv(row.data(), spectrum.data(), size);
        const double ruin = -std::expm1(-step * dynamics_.regimes[i].jumps.bankruptcy);
        for (int j = 0; j <= size; ++j)
          row[j] = discounts[i][j] * (row[j] + ruin * (row[size] - row[j]));
      }
      for (int i = 0; i < regimes; ++i) {
        for (int j = 0; j <= size; ++j) {
          double waiting = 0;
          for (int to = 0; to < regimes; ++to)
            waiting += transitions[i * regimes + to] * moved[to][j];
          values[i][j] = date + 1 < dates ? std::max(waiting, payoffs[j]) : waiting;
        }
      }
    }
    return AtSpots(values[request_.regime.value_or(0)], size);
  }

 private:
  double TiltedPayoff(double x) const {
    if (tilt_ == 0) return reward_.At(x).value;
    return -std::expm1(-tilt_ * std::max(0.0, x - reward_.at_the_money));
  }

  // The logarithm of the largest mean of exp(z side X), under the tilt.
  double LogMoment(double side, double z) const {
    double growth = 0;
    for (const RegimeDynamics& regime : dynamics_.regimes) {
      growth = std::max(growth, regime.Exponent(tilt_ + side * z) - regime.Exponent(tilt_));
    }
    return maturity_ * growth;
  }

  // The least of Chernoff's bounds, over the exponent z.
  template <typename Bound>
  static double Least(double at_most, Bound bound) {
    for (int k = -16; k <= 24; ++k) at_most = std::min(at_most, bound(std::exp2(k / 2.0)));
    return at_most;
  }

  // How far a path gets on one side.
  double Reach(double side) const {
    return Least(kLongestReach,
                 [&](double z) { return (LogMoment(side, z) - std::log(kLeak)) / z; });
  }

  double ChanceBeyond(double side, double distance) const {
    return Least(1, [&](double z) { return std::exp(LogMoment(side, z) - z * distance); });
  }

  Row AtSpots(const Row& waiting, int size) const {
    Row prices;
    for (const double spot : request_.spots) {
      const double x = std::log(spot);
      const double place = (x - domain_.lower) / domain_.Width() * size;
      const int j = static_cast<int>(std::lround(place));
      const double t = place - j;
      const double tilted = waiting[j] * (1 - t * t) + waiting[j + 1] * t * (t + 1) / 2 +
                            waiting[j - 1] * t * (t - 1) / 2;
      prices.push_back(tilted * std::exp(tilt_ * (x - reward_.at_the_money)));
    }
    return prices;
  }

  const PriceRequest& request_;
  OwnDynamics dynamics_;
  Reward reward_;
  double maturity_;
  double tilt_;
  int points_;
  Interval domain_;
  std::vector<std::vector<std::complex<double>>> exponents_;
};

Complaint Compare(const PriceRequest& request, const PriceResult& result, int points, int dates,
                  double& resolution) {
  const Bermudans bermudans(request, points);
  Row fine = bermudans.Waiting(dates, 1);
  Row fewer_dates = bermudans.Waiting(dates / 2, 1);
  Row fewer_points = bermudans.Waiting(dates / 2, 2);
  Row fewest_dates = bermudans.Waiting(dates / 4, 1);
  // Beside a cap, waiting may lose with these dates and win with more, so its change counts there.
  for (size_t i = 0; i < fine.size(); ++i) {
    const double payoff = bermudans.Payoff(request.spots[i]);
    if (fine[i] + (request.contract.cap ? 3 * std::abs(fine[i] - fewer_dates[i]) : 0) > payoff)
      continue;
    for (Row* row : {&fine, &fewer_dates, &fewer_points, &fewest_dates})
      (*row)[i] = std::max((*row)[i], payoff);
  }
  const auto distance = [&](const Row& a, const Row& b) {
    double largest = 0;
    for (size_t i = 0; i < a.size(); ++i)
      largest = std::max(largest, std::abs(a[i] - b[i]) / std::max(1.0, fine[i]));
    return largest;
  };
  // A cap slows the convergence to 1 / sqrt(dates), which leaves 1.4 times the last change. It is
  // slower still while one step can pass over the whole slope of the payoff.
  const double change = distance(fine, fewer_dates);
  const double ratio = std::min(0.9, change / (distance(fewer_dates, fewest_dates) + 1e-300));
  resolution = std::max(2.0, ratio / (1 - ratio)) * change +
               2 * distance(fewer_dates, fewer_points) + 4 * bermudans.Leak();
  const double strike = *request.contract.strike;
  for (size_t i = 0; i < fine.size(); ++i) {
    const double expected =
        strike * std::max(2 * fine[i] - fewer_dates[i], bermudans.Payoff(request.spots[i]));
    const double allowed = resolution * std::max(strike, expected) + result.error_estimate;
    if (std::abs(result.prices[i] - expected) <= allowed) continue;
    return absl::StrFormat("at spot %.12g the price is %.9g, but Bermudans give %.9g within %.2g",
                           request.spots[i], result.prices[i], expected, allowed);
  }
  return std::nullopt;
}

}  // namespace

// A coarse scheme can misjudge its own error, so a finer one has the last word.
Complaint CheckAgainstBermudans(const PriceRequest& request, const PriceResult& result,
                                double& resolution) {
  constexpr double kRoughest = 1e-2;
  if (!Compare(request, result, 2048, 48, resolution) && resolution <= kRoughest)
    return std::nullopt;
  Complaint complaint = Compare(request, result, 16384, 512, resolution);
  if (!(resolution <= kRoughest)) resolution = kInfinity;
  return complaint;
}

}  // namespace perpetua
