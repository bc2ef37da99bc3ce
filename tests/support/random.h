#ifndef PERPETUA_TESTS_SUPPORT_RANDOM_H_
#define PERPETUA_TESTS_SUPPORT_RANDOM_H_

#include <cmath>
#include <cstdint>
#include <numbers>
#include <random>
#include <vector>

namespace perpetua {

// Seeded random numbers that are the same with every standard library. Draw once in an expression,
// or within braces: the order of arguments and operands differs between processors.
class Random {
 public:
  explicit Random(uint64_t seed) : engine_(seed) {}

  // Strictly between 0 and 1.
  double Uniform() { return (static_cast<double>(engine_() >> 12) + 0.5) * 0x1p-52; }
  double Uniform(double lower, double upper) { return lower + (upper - lower) * Uniform(); }
  double LogUniform(double lower, double upper) {
    return std::exp(Uniform(std::log(lower), std::log(upper)));
  }
  // Both ends included.
  int Integer(int lower, int upper) {
    return lower + static_cast<int>(Uniform() * (upper - lower + 1));
  }
  bool Chance(double probability) { return Uniform() < probability; }
  double Exponential() { return -std::log(Uniform()); }
  double Normal() {
    const double radius = std::sqrt(2 * Exponential());
    return radius * std::cos(2 * std::numbers::pi * Uniform());
  }
  template <typename T>
  T Pick(const std::vector<T>& choices) {
    return choices[Integer(0, static_cast<int>(choices.size()) - 1)];
  }

 private:
  std::mt19937_64 engine_;
};

// The whole number in an environment variable, or `fallback` if it is not set.
int CountFromEnvironment(const char* name, int fallback);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_RANDOM_H_
