#include "tests/support/fourier_steps.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numbers>
#include <set>
#include <unsupported/Eigen/FFT>

#include "perpetua/model/process.h"

namespace perpetua {
namespace {

using Complex = std::complex<double>;
using Values = std::vector<double>;  // On the grid, in one regime.

constexpr int kNodesPerWidth = 4096;
constexpr double kCell = 2 * kFourierHalfWidth / kNodesPerWidth;
constexpr int kOversampling = 16;  // For the kinks that a date makes.

// Fades values toward the ends, where a step would ring.
double Window(double x) { return 0.5 * std::erfc(20 * (std::abs(x) - 4.2)); }

double Interpolate(const Values& values, double x) {
  const double place =
      (std::clamp(x, -kFourierFarthestRead, kFourierFarthestRead) + kFourierHalfWidth) / kCell;
  const int cell = static_cast<int>(place);
  double sum = 0;
  for (int j = -2; j <= 3; ++j) {
    double term = values[cell + j];
    for (int k = -2; k <= 3; ++k) {
      if (k != j) term *= (place - cell - k) * (1.0 / (j - k));
    }
    sum += term;
  }
  return sum;
}

Eigen::MatrixXcd Exponential(Eigen::MatrixXcd a) {
  if (a.size() == 1) return a.array().exp().matrix();
  const int squarings = std::max(0, std::ilogb(a.norm() + 1e-300) + 4);
  a *= std::ldexp(1.0, -squarings);
  const Eigen::MatrixXcd one = Eigen::MatrixXcd::Identity(a.rows(), a.cols());
  Eigen::MatrixXcd sum = one;
  for (int k = 8; k > 0; --k) sum = one + a.lazyProduct(sum).eval() / k;
  for (int k = 0; k < squarings; ++k) sum = sum.lazyProduct(sum).eval();
  return sum;
}

// The variable is log(spot) less the log of the spot at the money, and values are over the strike.
class Stepper {
 public:
  Stepper(const PriceRequest& request, int widths)
      : request_(request),
        nodes_(widths * kNodesPerWidth),
        frequencies_(nodes_ / 2 + 1),
        contract_(request.contract),
        maturity_(*contract_.maturity),
        at_the_money_(std::pow(*contract_.strike, 1 / contract_.power)),
        regimes_(static_cast<int>(RegimesOf(request.model).size())) {
    fft_.SetFlag(Eigen::FFT<double>::HalfSpectrum);
    std::set<double> dates{0, maturity_, contract_.first_exercise};
    dates.insert(contract_.exercise_times.begin(), contract_.exercise_times.end());
    const Market& market = request.market;
    for (const Dividend& dividend : market.dividends) dates.insert(dividend.time);
    for (const auto& curve : {market.rates, market.yields, market.volatilities}) {
      if (curve) dates.insert(curve->times.begin(), curve->times.end());
    }
    dates_.assign(dates.begin(), dates.upper_bound(maturity_));
    for (int node = 0; node < nodes_; ++node)
      payoffs_.push_back(Window(node * kCell - kFourierHalfWidth) *
                         PayoffAt(node * kCell - kFourierHalfWidth));
  }

  bool NeedsLimit() const { return IsAmerican() || !Process(request_.model).HasConstantRates(); }

  // With `parts` steps in each eighth of the maturity, or more.
  std::vector<double> Prices(int parts) {
    values_.assign(regimes_, Values(nodes_));
    for (size_t i = dates_.size() - 1; i > 0; --i) {
      const double length = dates_[i] - dates_[i - 1];
      const int steps =
          NeedsLimit() ? parts * static_cast<int>(std::ceil(8 * length / maturity_)) : 1;
      SetStep(dates_[i - 1], dates_[i], length / steps);
      for (int step = 0; step < steps; ++step) {
        for (int regime = 0; regime < regimes_; ++regime) {
          if (step == 0) {
            PassDate(dates_[i], regime);
            continue;
          }
          if (IsAmerican() && dates_[i - 1] >= contract_.first_exercise) Exercise(values_[regime]);
          Discount(regime);
          fft_.fwd(spectra_[regime], values_[regime]);
        }
        Step();
      }
    }
    std::vector<double> prices;
    prices.reserve(request_.spots.size());
    for (const double spot : request_.spots) {
      prices.push_back(*contract_.strike * Interpolate(values_[request_.regime.value_or(0)],
                                                       std::log(spot / at_the_money_)));
    }
    return prices;
  }

  double Floor(double spot) const {
    return MayExercise(0) ? *contract_.strike * PayoffAt(std::log(spot / at_the_money_)) : 0;
  }

 private:
  bool IsAmerican() const { return contract_.exercise == ExerciseStyle::kAmerican; }

  bool MayExercise(double time) const {
    return time == maturity_ || (IsAmerican() && time >= contract_.first_exercise) ||
           std::ranges::count(contract_.exercise_times, time) > 0;
  }

  double PayoffAt(double x) const {
    const double gain =
        std::expm1(contract_.power * x) * (contract_.type == OptionType::kCall ? 1 : -1);
    return std::clamp(gain, 0.0, contract_.cap.value_or(kInfinity) / *contract_.strike);
  }

  void SetStep(double start, double end, double step) {
    process_.emplace(ModelBetween(request_, start, end));
    step_ = step;
    multipliers_.clear();
    Eigen::MatrixXcd generator(regimes_, regimes_);
    for (int k = 0; k < frequencies_; ++k) {
      for (int from = 0; from < regimes_; ++from) {
        const Regime& regime = (*process_)[from];
        for (int to = 0; to < regimes_; ++to) generator(from, to) = process_->Switching(from, to);
        generator(from, from) +=
            regime.Exponent(Complex(0, 2 * std::numbers::pi * k / (nodes_ * kCell))) -
            regime.discount.Constant().value_or(0);
      }
      const Eigen::MatrixXcd multiplier = Exponential(step * generator);
      multipliers_.insert(multipliers_.end(), multiplier.data(),
                          multiplier.data() + multiplier.size());
    }
    spectra_.resize(regimes_);
    half_discounts_.assign(regimes_, {});
    for (int regime = 0; regime < regimes_; ++regime) {
      for (int node = 0; node < nodes_ && !(*process_)[regime].discount.Constant(); ++node) {
        half_discounts_[regime].push_back(HalfDiscount(regime, node * kCell - kFourierHalfWidth));
      }
    }
  }

  double HalfDiscount(int regime, double x) const {
    const DiscountFunction& discount = (*process_)[regime].discount;
    return discount.Constant() ? 1
                               : std::exp(-0.5 * step_ * discount.At(x + std::log(at_the_money_)));
  }

  void Discount(int regime) {
    for (size_t node = 0; node < half_discounts_[regime].size(); ++node)
      values_[regime][node] *= half_discounts_[regime][node];
  }

  // Leaves the spectrum of the value just before the date.
  void PassDate(double time, int regime) {
    double kept = 1;
    double amount = 0;
    for (const Dividend& dividend : request_.market.dividends) {
      if (dividend.time != time) continue;
      kept *= 1 - dividend.fraction;
      amount += dividend.amount / at_the_money_;
    }
    const bool after = MayExercise(time);
    const bool before = IsAmerican() && time > contract_.first_exercise;
    Values fine(static_cast<size_t>(nodes_) * kOversampling);
    for (size_t node = 0; node < fine.size(); ++node) {
      const double x = static_cast<double>(node) * kCell / kOversampling - kFourierHalfWidth;
      const double dropped = std::log(std::max(std::exp(x) * kept - amount, 0.0));
      fine[node] = Window(x) * HalfDiscount(regime, x) *
                   std::max({Interpolate(values_[regime], dropped), after ? PayoffAt(dropped) : 0,
                             before ? PayoffAt(x) : 0});
    }
    fft_.fwd(spectra_[regime], fine);
    spectra_[regime].resize(frequencies_);
    for (Complex& term : spectra_[regime]) term /= kOversampling;
  }

  // Takes the larger of the value and the payoff, less the trapezoid rule's error at each crossing.
  void Exercise(Values& values) const {
    double gain_before = payoffs_[0] - values[0];
    for (int node = 1; node < nodes_; ++node) {
      const double gain = payoffs_[node] - values[node];
      values[node] = std::max(values[node], payoffs_[node]);
      if (gain * gain_before < 0 && payoffs_[node] * payoffs_[node - 1] > 0) {
        const double share = gain_before / (gain_before - gain);
        const double error = std::abs(gain - gain_before) * (share * (1 - share) / 2 - 1.0 / 12);
        values[node - 1] -= (1 - share) * error;
        values[node] -= share * error;
      }
      gain_before = gain;
    }
  }

  void Step() {
    std::vector<Complex> moved(frequencies_);
    for (int from = 0; from < regimes_; ++from) {
      for (int k = 0; k < frequencies_; ++k) {
        moved[k] = 0;
        for (int to = 0; to < regimes_; ++to)
          moved[k] += multipliers_[(k * regimes_ + to) * regimes_ + from] * spectra_[to][k];
      }
      fft_.inv(values_[from], moved, nodes_);
      Discount(from);
    }
  }

  const PriceRequest& request_;
  int nodes_;
  int frequencies_;
  const Contract& contract_;
  double maturity_;
  double at_the_money_;
  int regimes_;
  std::vector<double> dates_;
  Values payoffs_;
  Eigen::FFT<double> fft_;
  std::optional<Process> process_;
  double step_ = 0;
  std::vector<Complex> multipliers_;  // A matrix by columns, for each frequency.
  std::vector<Values> half_discounts_;
  std::vector<Values> values_;
  std::vector<std::vector<Complex>> spectra_;
};

}  // namespace

double CurveIntegral(const TermCurve& curve, double time, int power) {
  double start = 0;
  double integral = 0;
  for (size_t i = 0;; ++i) {
    const double next = curve.times[i] * std::pow(curve.values[i], power);
    if (time <= curve.times[i] || i + 1 == curve.times.size()) {
      return integral + (next - integral) * (time - start) / (curve.times[i] - start);
    }
    start = curve.times[i];
    integral = next;
  }
}

Model ModelBetween(const PriceRequest& request, double start, double end) {
  Model model = request.model;
  const auto forward = [&](const TermCurve& curve, int power) {
    return (CurveIntegral(curve, end, power) - CurveIntegral(curve, start, power)) / (end - start);
  };
  const Market& market = request.market;
  for (Levy& levy : RegimesOf(model)) {
    if (market.rates) levy.rate = forward(*market.rates, 1);
    if (market.yields) levy.dividend_yield = forward(*market.yields, 1);
    if (market.volatilities)
      levy.volatility = std::sqrt(std::max(forward(*market.volatilities, 2), 0.0));
  }
  return model;
}

IndependentPrices PriceByFourierSteps(const PriceRequest& request, int fewest_parts, int widths) {
  // What the oversampled kinks leave, as a share of the strike.
  constexpr double kGridError = 2e-8;
  // A Bermudan's distance from its limit is a series in these powers of the step.
  constexpr double kOrders[] = {1, 1.5, 2, 2.5};
  Stepper stepper(request, widths);
  std::vector<std::vector<double>> table{stepper.Prices(fewest_parts)};
  std::vector<double> previous = table[0];
  if (stepper.NeedsLimit()) {
    for (size_t level = 1; level <= std::size(kOrders); ++level)
      table.push_back(stepper.Prices(fewest_parts << level));
    for (const double order : kOrders) {
      previous = table.back();
      for (size_t level = 0; level + 1 < table.size(); ++level) {
        for (size_t i = 0; i < previous.size(); ++i) {
          table[level][i] = table[level + 1][i] +
                            (table[level + 1][i] - table[level][i]) / (std::exp2(order) - 1);
        }
      }
      table.pop_back();
    }
  }
  IndependentPrices result;
  for (size_t i = 0; i < previous.size(); ++i) {
    result.prices.push_back(std::max(table[0][i], stepper.Floor(request.spots[i])));
    result.errors.push_back(2 * std::abs(table[0][i] - previous[i]) +
                            kGridError * *request.contract.strike);
  }
  return result;
}

}  // namespace perpetua
