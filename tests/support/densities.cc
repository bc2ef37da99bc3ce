// Each jump law's density and exponent, from its definition.

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <numbers>
#include <numeric>

#include "tests/support/chain.h"
#include "tests/support/dynamics.h"
#include "tests/support/interpolant.h"

namespace perpetua {
namespace {

using std::numbers::pi;
using Vector = std::vector<double>;

double NormalDensity(double x, double mean, double stddev) {
  const double z = (x - mean) / stddev;
  return std::exp(-z * z / 2) / (stddev * std::sqrt(2 * pi));
}

// The density initial * exp(T y) * exits, times an intensity.
class PhaseDensity {
 public:
  PhaseDensity(const PhaseTypeSide& side, double intensity)
      : n_(intensity > 0 ? side.initial.size() : 0), intensity_(intensity), side_(side) {
    if (n_ == 0) return;
    Vector power(n_ * n_);
    for (size_t i = 0; i < n_; ++i) {
      const auto row = side.subgenerator.begin() + static_cast<std::ptrdiff_t>(i * n_);
      exits_.push_back(
          std::max(0.0, -std::accumulate(row, row + static_cast<std::ptrdiff_t>(n_), 0.0)));
      step_ = std::min(step_, -0.5 / side.subgenerator[i * n_ + i]);
      power[i * n_ + i] = 1;
    }
    Vector term = power;
    for (int k = 1; k <= kTerms; ++k) {
      series_.push_back(Product(term, exits_, 1));
      term = Product(term, side.subgenerator, n_);
      for (size_t i = 0; i < n_ * n_; ++i) power[i] += term[i] *= step_ / k;
    }
    for (int doubling = 0; std::ldexp(step_, doubling) < 2 * kFarthest; ++doubling) {
      powers_.push_back(power);
      power = Product(power, power, n_);
    }
  }

  // The whole steps in y by repeated squares, and the rest by Taylor's series.
  double At(double y) const {
    if (n_ == 0 || y > kFarthest) return 0;
    const double steps = std::floor(y / step_);
    Vector state = side_.initial;
    auto bits = static_cast<uint64_t>(steps);
    for (size_t k = 0; bits != 0; bits >>= 1, ++k) {
      if ((bits & 1) != 0) state = Product(state, powers_[k], n_);
    }
    double sum = 0;
    for (int k = kTerms; k-- > 0;) {
      sum = sum * (y / step_ - steps) +
            std::inner_product(state.begin(), state.end(), series_[k].begin(), 0.0);
    }
    return intensity_ * sum;
  }

  // E[exp(z Y)] - 1 = z * initial * (-z - T)^-1 * 1.
  double Exponent(double z) const {
    if (n_ == 0) return 0;
    Vector matrix(n_ * n_);
    for (size_t i = 0; i < n_ * n_; ++i) {
      matrix[i] = -side_.subgenerator[i] - (i % (n_ + 1) == 0 ? z : 0);
    }
    const Vector sums = SolveChain(matrix, Vector(n_, 1));
    double total = 0;
    for (size_t i = 0; i < n_; ++i) total += side_.initial[i] > 0 ? side_.initial[i] * sums[i] : 0;
    return intensity_ * z * total;
  }

 private:
  static constexpr int kTerms = 18;
  static constexpr double kFarthest = 1000;

  // `left` has n columns, and `right` has `columns`.
  Vector Product(const Vector& left, const Vector& right, size_t columns) const {
    Vector product(left.size() / n_ * columns);
    for (size_t i = 0; i * n_ < left.size(); ++i) {
      for (size_t k = 0; k < n_; ++k) {
        const double factor = left[i * n_ + k];
        if (factor == 0) continue;
        for (size_t j = 0; j < columns; ++j) {
          product[i * columns + j] += factor * right[k * columns + j];
        }
      }
    }
    return product;
  }

  size_t n_;
  double intensity_;
  PhaseTypeSide side_;
  Vector exits_;
  double step_ = 1;
  std::vector<Vector> series_;  // (T step)^k / k! * exits.
  std::vector<Vector> powers_;  // exp(T step 2^k).
};

JumpDensity Describe(const PhaseType& law, double intensity) {
  const PhaseDensity up(law.up, intensity * law.up_probability);
  const PhaseDensity down(law.down, intensity * (1 - law.up_probability));
  return {.density = [=](double y) { return y > 0 ? up.At(y) : down.At(-y); },
          .exponent = [=](double z) { return up.Exponent(z) + down.Exponent(-z); }};
}

JumpDensity Describe(const DoubleExponential& law, double intensity) {
  return Describe(PhaseType{law.up_probability, {{1}, {-law.up_rate}}, {{1}, {-law.down_rate}}},
                  intensity);
}

JumpDensity Describe(const DiscreteJumps& law, double intensity) {
  JumpDensity jumps;
  const double total = std::accumulate(law.probabilities.begin(), law.probabilities.end(), 0.0);
  for (size_t i = 0; i < law.sizes.size(); ++i) {
    const double rate = intensity * law.probabilities[i] / total;
    if (law.sizes[i] == -kInfinity) {
      jumps.bankruptcy += rate;
    } else if (rate > 0) {
      jumps.fixed.push_back({law.sizes[i], rate});
    }
  }
  jumps.exponent = [fixed = jumps.fixed](double z) {
    double sum = 0;
    for (const auto& jump : fixed) sum += jump.intensity * std::expm1(z * jump.size);
    return sum;
  };
  return jumps;
}

JumpDensity Describe(const DiscreteReturns& law, double intensity) {
  DiscreteJumps logs{law.returns, law.probabilities};
  for (double& size : logs.sizes) size = std::log1p(size);
  return Describe(logs, intensity);
}

JumpDensity Describe(const NormalJumps& law, double intensity) {
  if (law.stddev == 0) return Describe(DiscreteReturns{{std::expm1(law.mean)}, {1}}, intensity);
  JumpDensity jumps{
      .density = [=](double y) { return intensity * NormalDensity(y, law.mean, law.stddev); },
      .exponent =
          [=](double z) {
            return intensity * std::expm1(z * (law.mean + law.stddev * law.stddev * z / 2));
          }};
  for (int k = -10; k <= 10; k += 2) jumps.landmarks.push_back(law.mean + k * law.stddev);
  return jumps;
}

// A density of returns that is positive at -1. The exponent is by quadrature, and is reported as
// infinite outside the range of z in which that is accurate.
JumpDensity OfReturns(const std::function<double(double)>& density, const Vector& landmarks) {
  JumpDensity jumps{.density = [=](double y) { return density(std::expm1(y)) * std::exp(y); }};
  for (const double landmark : landmarks) {
    if (landmark > -1) jumps.landmarks.push_back(std::log1p(landmark));
  }
  Vector breaks = jumps.landmarks;
  breaks.insert(breaks.end(), {-40, -20, -10, -5, -2, -1, 0, 1, 2, 3, 4, 5, 6});
  breaks = BreaksWithin({-80, 8}, breaks);
  std::vector<JumpDensity::FixedJump> nodes;
  for (size_t i = 1; i < breaks.size(); ++i) {
    const GaussRule rule({breaks[i - 1], breaks[i]});
    for (int k = 0; k < kNodes; ++k) {
      nodes.push_back({rule.points[k], rule.weights[k] * jumps.density(rule.points[k])});
    }
  }
  jumps.exponent = [nodes](double z) {
    if (z < -0.5 || z > 10) return kInfinity;
    double sum = 0;
    for (const auto& node : nodes) sum += node.intensity * std::expm1(z * node.size);
    return sum;
  };
  return jumps;
}

JumpDensity Describe(const TruncatedNormalReturns& law, double intensity) {
  if (law.stddev == 0) return Describe(DiscreteReturns{{law.mean}, {1}}, intensity);
  const double kept = std::erfc(-(1 + law.mean) / (law.stddev * std::numbers::sqrt2)) / 2;
  Vector landmarks;
  for (int k = -10; k <= 12; k += 2) landmarks.push_back(law.mean + k * law.stddev);
  return OfReturns(
      [=](double r) { return intensity * NormalDensity(r, law.mean, law.stddev) / kept; },
      landmarks);
}

JumpDensity Describe(const TruncatedExponentialReturns& law, double intensity) {
  const double up = intensity * law.up_probability * law.up_rate;
  const double down = law.up_probability == 1 ? 0
                                              : intensity * (1 - law.up_probability) *
                                                    law.down_rate / -std::expm1(-law.down_rate);
  Vector landmarks;
  for (const double k : {2, 6, 14, 26, 44}) {
    if (up > 0) landmarks.push_back(k / law.up_rate);
    if (down > 0) landmarks.push_back(-k / law.down_rate);
  }
  return OfReturns(
      [=](double r) {
        return r > 0 ? up * std::exp(-law.up_rate * r) : down * std::exp(law.down_rate * r);
      },
      landmarks);
}

double CgmyExponent(const Cgmy& law, double z) {
  const auto [c, g, m, y] = law;
  if (z >= m || z <= -g) return kInfinity;
  const double up = std::log1p(-z / m);
  const double down = std::log1p(z / g);
  if (y == 0) return -c * (up + down);
  if (y == 1) return c * ((m - z) * up + (g + z) * down + z * std::log(g / m));
  return c * std::tgamma(-y) *
         (std::pow(m, y) * std::expm1(y * up) + std::pow(g, y) * std::expm1(y * down));
}

JumpDensity Describe(const Cgmy& law, double /*intensity*/) {
  return {.density =
              [=](double y) {
                return law.c * std::exp(y > 0 ? -law.m * y : law.g * y) /
                       std::pow(std::abs(y), 1 + law.y);
              },
          .singularity = {{law.c, law.y, law.m, law.g}},
          .exponent = [=](double z) { return CgmyExponent(law, z); }};
}

// The difference of two gamma processes.
JumpDensity Describe(const VarianceGamma& law, double intensity) {
  const double skew = law.theta * law.nu / 2;
  const double spread = std::sqrt(skew * skew + law.sigma * law.sigma * law.nu / 2);
  return Describe(Cgmy{1 / law.nu, 1 / (spread - skew), 1 / (spread + skew), 0}, intensity);
}

JumpDensity Describe(const NormalInverseGaussian& law, double /*intensity*/) {
  const auto root = [=](double z) {
    return std::sqrt((law.alpha - law.beta - z) * (law.alpha + law.beta + z));
  };
  const auto density = [=](double y) {
    const double a = law.alpha * std::abs(y);
    // exp(a) K_1(a), by its asymptotic series where K_1 would underflow.
    const double scaled =
        a < 600 ? std::exp(a) * std::cyl_bessel_k(1.0, a)
                : std::sqrt(pi / (2 * a)) * (1 + (3 - (15 - 105 / (8 * a)) / (16 * a)) / (8 * a));
    return law.delta * law.alpha / pi * std::exp(law.beta * y - a) * scaled / std::abs(y);
  };
  return {.density = density,
          .singularity = {{law.delta / pi, 1, -law.beta, law.beta}},
          .exponent = [=](double z) {
            return std::abs(law.beta + z) > law.alpha ? kInfinity : law.delta * (root(0) - root(z));
          }};
}

}  // namespace

// Integrates the series of exp(-rate y) term by term. The sides' leading terms cancel in the mean.
JumpDensity::Moments JumpDensity::TinyMoments() const {
  Moments moments;
  if (!singularity) return moments;
  const auto [weight, index, up_rate, down_rate] = *singularity;
  double up = weight * std::pow(kTiny, 1 - index);
  double down = up;
  for (int k = 0; k < 8; ++k) {
    if (k > 0) moments.first += (up - down) / (k + 1 - index);
    moments.second += kTiny * (up + down) / (k + 2 - index);
    up *= -up_rate * kTiny / (k + 1);
    down *= -down_rate * kTiny / (k + 1);
  }
  return moments;
}

JumpDensity DensityOf(const Jumps& jumps) {
  return std::visit([&](const auto& law) { return Describe(law, jumps.intensity); }, jumps.law);
}

}  // namespace perpetua
