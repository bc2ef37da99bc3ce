#include "perpetua/methods/stepping/jump_table.h"

#include <algorithm>
#include <cmath>
#include <complex>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/jump_spans.h"
#include "perpetua/numerics/exp_remainder.h"
#include "perpetua/numerics/jet.h"
#include "perpetua/problem/refusals.h"

namespace perpetua::stepping {
namespace {

// Every mesh shares the table's error, so no comparison of meshes would show it.
constexpr double kTableShare = 0.02;

// Jumps with a smaller exponent have an absolute misfit.
constexpr double kSlightJumps = 1e-3;

// The polynomial of degree 5 with these jets at 0 and at `width`.
std::array<double, 6> Quintic(const Jet& start, const Jet& end, double width) {
  const double value =
      (((end.value - start.value) / width - start.first) / width - start.second / 2) / width;
  const double first = ((end.first - start.first) / width - start.second) / width;
  const double second = (end.second - start.second) / width;
  return {start.value,
          start.first,
          start.second / 2,
          10 * value - 4 * first + second / 2,
          (7 * first - 15 * value - second) / width,
          (6 * value - 3 * first + second / 2) / width / width};
}

// The integrals of 1, of s (exp(s r) - 1) and of exp(s r) - 1 - s r, over the jumps that pass a
// distance, where r is by how much.
struct Overshoot {
  // Moves the distance back by `width`.
  void Retreat(double side, double width) {
    const double grown = std::expm1(side * width);
    second += side * grown * first + ExpRemainder(side * width) * mass;
    first += grown * (first + side * mass);
  }

  void Add(double side, double excess, double intensity) {
    mass += intensity;
    first += side * std::expm1(side * excess) * intensity;
    second += ExpRemainder(side * excess) * intensity;
  }

  // Of `second`, as the distance falls.
  Jet AsJet(double side) const { return {second, first, mass + side * first}; }

  double mass = 0;
  double first = 0;
  double second = 0;
};

}  // namespace

absl::StatusOr<JumpTable> JumpTable::OfSide(const JumpMeasure& measure, double side, double power,
                                            double tolerance, Context& context) {
  // A polynomial follows exp(-d) only over so long a cell, and a jump of more than kLongest leaves
  // every mesh.
  constexpr double kWidestCell = 0.25;
  constexpr double kLongest = 600;
  JumpTable table;
  if ((side > 0 ? measure.UpIntensity() : measure.DownIntensity()) == 0) return table;
  // Upward jumps matter by what they add to the spot, so their spans are chosen with that weight.
  const double tilt = side > 0 ? 1 : 0;
  PERPETUA_ASSIGN_OR_RETURN(
      const JumpSpans jumps,
      JumpSpans::Of(measure, tilt * power, side * power, kTableShare * tolerance, context));
  Overshoot overshoot;
  for (auto span = jumps.spans.rbegin(); span != jumps.spans.rend(); ++span) {
    if (span->start > kLongest) continue;
    if (span->atom > 0) overshoot.Add(side, 0, span->atom * std::exp(-tilt * span->end));
    const auto& [low, middle, high] = span->densities;
    const double whole = span->end - span->start;
    const int cells =
        static_cast<int>(std::ceil(whole / (kWidestCell * std::max(1.0, span->start / 4))));
    const double width = whole / cells;
    for (int cell = cells - 1; cell >= 0; --cell) {
      const Jet at_end = overshoot.AsJet(side);
      overshoot.Retreat(side, width);
      for (int k = 0; k < 3; ++k) {
        const double length = (cell + JumpSpan::kPoints[k]) * width;
        const double t = (length / whole - 0.5) / JumpSpan::kGaussOffset;
        const double density = middle + t * (high - low + t * (high + low - 2 * middle)) / 2;
        overshoot.Add(
            side, JumpSpan::kPoints[k] * width,
            JumpSpan::kWeights[k] * width * density * std::exp(-tilt * (span->start + length)));
      }
      const double end = span->start + (cell + 1) * width;
      table.cells_.push_back({end, Quintic(at_end, overshoot.AsJet(side), width),
                              table.cells_.empty() ? Tails{} : table.cells_.back().At(end)});
    }
  }
  std::ranges::reverse(table.cells_);
  overshoot.Retreat(side, JumpSpans::kShortest);
  if (!table.cells_.empty()) table.at_zero_ = table.cells_[0].At(0);
  table.at_zero_.value = overshoot.second + jumps.shortest_variance / 2;
  return table;
}

absl::StatusOr<std::array<JumpTable, 2>> JumpTable::Of(const JumpMeasure& measure, double power,
                                                       double tolerance, Context& context) {
  std::array<JumpTable, 2> tables;
  PERPETUA_ASSIGN_OR_RETURN(tables[0], OfSide(measure, -1, power, tolerance, context));
  PERPETUA_ASSIGN_OR_RETURN(tables[1], OfSide(measure, 1, power, tolerance, context));
  // The exponent gives the sum at 0 by another way. They differ if jumps that were too long for
  // the table still carry some of the mean.
  constexpr double kStep = 1e-9;
  constexpr double kMostMisfit = 1e-4;
  const double mean = power * measure.Exponent({0, kStep}).imag() / kStep;
  const double exact = measure.Exponent(power).real() - mean;
  const double misfit = std::abs(tables[0].at_zero_.value + tables[1].at_zero_.value - exact);
  if (!(misfit <= std::max(kMostMisfit, tolerance) * (exact + std::abs(mean) + kSlightJumps)))
    return TooExtremeError();
  return tables;
}

}  // namespace perpetua::stepping
