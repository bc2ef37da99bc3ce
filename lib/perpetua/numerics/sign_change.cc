#include "perpetua/numerics/sign_change.h"

#include <algorithm>
#include <boost/math/tools/toms748_solve.hpp>
#include <cmath>
#include <cstdint>
#include <utility>

#include "perpetua/numerics/safe_range.h"

namespace perpetua {
namespace {

// Two roundings.
constexpr double kNeighbours = 4e-16;
// Values further apart than this factor lie beside a pole.
constexpr double kLopsided = 1e6;
// Enough for bisection alone.
constexpr int kMostRootCalls = 200;

struct Sample {
  double point;
  double value;
};

double Solve(const std::function<double(double)>& function, Sample inside, Sample outside,
             double tolerance) {
  const auto is_narrow = [tolerance](double a, double b) {
    return std::abs(a - b) <= std::max({tolerance, kNeighbours * std::abs(a), kNearZero});
  };
  // Interpolation is of no use beside a pole or an overflow.
  while (!(outside.value >= -kLopsided * inside.value && inside.value < kSafeLarge)) {
    if (is_narrow(inside.point, outside.point)) return inside.point;
    const double middle = inside.point / 2 + outside.point / 2;
    const double value = function(middle);
    (value > 0 ? inside : outside) = {middle, value};
  }
  const auto finite = [&function, outside](double point) {
    const double value = function(point);
    return std::isfinite(value) ? value : outside.value;
  };
  const auto [low, high] =
      inside.point < outside.point ? std::pair(inside, outside) : std::pair(outside, inside);
  if (is_narrow(low.point, high.point)) return inside.point;
  std::uintmax_t calls = kMostRootCalls;
  const auto [a, b] = boost::math::tools::toms748_solve(finite, low.point, high.point, low.value,
                                                        high.value, is_narrow, calls);
  return a / 2 + b / 2;
}

}  // namespace

std::optional<double> FindSignChange(const std::function<double(double)>& function, double start,
                                     double limit, double step, double tolerance) {
  Sample inside{start, function(start)};
  if (!(inside.value > 0)) return start;
  for (step = std::max(step, kNearZero); inside.point != limit; step *= 2) {
    const double left = limit - inside.point;
    const double point = std::abs(left) > step ? inside.point + std::copysign(step, left) : limit;
    const Sample next{point, function(point)};
    if (!(next.value > 0)) return Solve(function, inside, next, tolerance);
    inside = next;
  }
  return std::nullopt;
}

}  // namespace perpetua
