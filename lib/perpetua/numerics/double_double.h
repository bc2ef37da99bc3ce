#ifndef PERPETUA_NUMERICS_DOUBLE_DOUBLE_H_
#define PERPETUA_NUMERICS_DOUBLE_DOUBLE_H_

#include <Eigen/Core>
#include <cmath>
#include <compare>
#include <limits>

namespace perpetua {

// A number of 31 digits, as the sum of two doubles (Dekker, 1971), with what Eigen asks of a
// scalar. Boost's header-only type of that length does its arithmetic in software.
struct DoubleDouble {
  using Self = DoubleDouble;

  // NOLINTNEXTLINE(google-explicit-constructor): Eigen converts its literals.
  DoubleDouble(double value = 0, double rest = 0) : high(value), low(rest) {}
  explicit operator double() const { return high; }
  friend auto operator<=>(const Self&, const Self&) = default;

  Self operator-() const { return {-high, -low}; }
  friend Self operator+(Self a, Self b) {
    const Self highs = ExactSum(a.high, b.high);
    return ExactSum(highs.high, highs.low + (a.low + b.low));
  }
  friend Self operator-(Self a, Self b) { return a + -b; }
  friend Self operator*(Self a, Self b) {
    const double product = a.high * b.high;
    return ExactSum(product, std::fma(a.high, b.high, -product) + a.high * b.low + a.low * b.high);
  }
  friend Self operator/(Self a, Self b) {
    const double quotient = a.high / b.high;
    return ExactSum(quotient, (a - b * quotient).high / b.high);
  }
  Self& operator+=(Self other) { return *this = *this + other; }
  Self& operator-=(Self other) { return *this = *this - other; }
  Self& operator*=(Self other) { return *this = *this * other; }
  Self& operator/=(Self other) { return *this = *this / other; }

  // NOLINTBEGIN(readability-identifier-naming): Eigen calls them by these names.
  friend Self abs(Self a) { return a.high < 0 ? -a : a; }
  friend Self sqrt(Self a) {
    const Self root = std::sqrt(a.high);
    return a.high > 0 ? root + (a - root * root).high / (2 * root.high) : root;
  }
  // NOLINTEND(readability-identifier-naming)

  double high;
  double low;

 private:
  static Self ExactSum(double a, double b) {
    const double sum = a + b;
    const double part = sum - a;
    return {sum, (a - (sum - part)) + (b - part)};
  }
};

}  // namespace perpetua

// NOLINTBEGIN(readability-identifier-naming)
template <>
struct std::numeric_limits<perpetua::DoubleDouble> : std::numeric_limits<double> {
  static constexpr int digits = 103;
  static constexpr int digits10 = 31;
  static perpetua::DoubleDouble epsilon() { return 0x1p-102; }
};
// NOLINTEND(readability-identifier-naming)

#endif  // PERPETUA_NUMERICS_DOUBLE_DOUBLE_H_
