#include "perpetua/fluctuation/stopping/value.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "perpetua/base/status_macros.h"

namespace perpetua::stopping {
namespace {

// A curve at a few points, times exp(tilt x).
struct Chunk {
  static constexpr size_t kCapacity = 64;  // Fits on the stack, and in the first-level cache.

  Chunk(const Curve& curve, double tilt, std::span<const double> all, size_t first)
      : size(std::min(kCapacity, all.size() - first)) {
    const std::span<const double> points = all.subspan(first, size);
    curve.Evaluate(points, {{values.data(), size}, {firsts.data(), size}, {seconds.data(), size}});
    for (size_t i = 0; i < size && tilt != 0; ++i) {
      const double factor = std::exp(std::min(tilt * points[i], kLargestLog));
      seconds[i] = factor * (seconds[i] + tilt * (2 * firsts[i] + tilt * values[i]));
      firsts[i] = factor * (firsts[i] + tilt * values[i]);
      values[i] *= factor;
    }
  }

  static constexpr double kLargestLog = 709.78;  // So that 0 stays 0.

  size_t size;
  std::array<double, kCapacity> values;
  std::array<double, kCapacity> firsts;
  std::array<double, kCapacity> seconds;
};

}  // namespace

void Value::AddTo(int regime, std::span<const double> points, JetColumns out) const {
  for (size_t first = 0; first < points.size(); first += Chunk::kCapacity) {
    const Chunk chunk(regimes[regime].value, tilt, points, first);
    for (size_t i = 0; i < chunk.size; ++i) {
      out.values[first + i] += chunk.values[i];
      out.firsts[first + i] += chunk.firsts[i];
      out.seconds[first + i] += chunk.seconds[i];
    }
  }
}

Jet Value::At(int regime, double x) const {
  const Chunk chunk(regimes[regime].value, tilt, {&x, 1}, 0);
  return {chunk.values[0], chunk.firsts[0], chunk.seconds[0]};
}

double Value::ErrorAt(int regime, std::span<const double> points) const {
  double largest = 0;
  for (size_t first = 0; first < points.size(); first += Chunk::kCapacity) {
    std::array<double, Chunk::kCapacity> sums{};
    for (const Curve& error : regimes[regime].errors) {
      const Chunk chunk(error, tilt, points, first);
      for (size_t i = 0; i < chunk.size; ++i) sums[i] += std::abs(chunk.values[i]);
    }
    if (relative_error != 0) {
      const Chunk chunk(regimes[regime].value, tilt, points, first);
      for (size_t i = 0; i < chunk.size; ++i)
        sums[i] += relative_error * std::max(1.0, std::abs(chunk.values[i]));
    }
    for (const double sum : sums) largest = std::isnan(sum) ? kInfinity : std::max(largest, sum);
  }
  return largest;
}

size_t Value::HeapBytes() const {
  size_t bytes = 0;
  for (const auto& [value, errors, doubts] : regimes) {
    bytes += sizeof(InRegime) + value.Bytes() + doubts.capacity() * sizeof(Interval);
    for (const Curve& error : errors) bytes += error.Bytes();
  }
  return bytes;
}

absl::StatusOr<std::optional<Value>> ValueOf(const Process& process, const Claim& claim,
                                             const Accuracy& accuracy, Context& context) {
  if (!claim.expiry && process.HasOnlyPhaseTypeJumps())
    return ValueByRuleSolver(process, claim, accuracy, context);
  for (const auto solver : {ValueByModes, ValueByPaths}) {
    PERPETUA_ASSIGN_OR_RETURN(std::optional<Value> value,
                              solver(process, claim, accuracy, context));
    if (value) return value;
  }
  return ValueByElements(process, claim, accuracy, context);
}

}  // namespace perpetua::stopping
