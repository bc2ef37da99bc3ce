#ifndef PERPETUA_METHODS_INTEGRAL_EQUATION_SCHEME_H_
#define PERPETUA_METHODS_INTEGRAL_EQUATION_SCHEME_H_

#include <cstddef>
#include <memory>
#include <optional>
#include <vector>

#include "perpetua/numerics/gauss_rule.h"
#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/vector_targets.h"

namespace perpetua {

// The coordinate z, from 0 to 1, in which a boundary is a polynomial. It is u = (time / H)^(1 /
// root) for a horizon H, or a stretch of u that crowds the nodes around one time.
struct TimeMap {
  // z = offset + scale asinh((u - center) / width).
  struct Focus {
    double center;
    double width;
    double offset;
    double scale;
  };

  // Both take and give time as a fraction of the horizon.
  double Position(double fraction) const;
  double Fraction(double position) const;

  // What a function is multiplied by before it is interpolated. It shrinks an early turn, whose
  // ripples would otherwise spread to the later times that matter more.
  double Emphasis(double fraction) const;

  int root = 2;
  std::optional<Focus> focus{};
};

// The tables for one level of effort.
//
// A boundary is collocated at Radau's nodes for a weight like the one with which the boundary
// enters the price, which is five times as accurate as Chebyshev's nodes.
struct Scheme {
  static constexpr int kLevels = 7;
  static constexpr size_t kMaxNodes = 48;
  static constexpr size_t kMaxSteps = 96;
  static constexpr int kFirstFineLevel = 3;

  // One point of the rule for an integral over the time s that passes, from 0 to a node's time t.
  struct Step {
    double elapsed;         // s / t.
    double root_elapsed;    // sqrt(s / t).
    double root_remaining;  // sqrt(1 - s / t).
    double weight;          // Per unit of t.
    double inverse_root_elapsed = 1 / root_elapsed;
  };

  // Tables are built at first use.
  static const Scheme& AtLevel(int level);

  // For a fine level, and a boundary that turns sharply near this fraction of the horizon. The
  // first fine level keeps its tables. Others make new ones, for about kFocusIterations iterations.
  static std::shared_ptr<const Scheme> Focused(int level, double fraction);
  static constexpr Interval kFocusedFractions = {1e-8, 1.5};
  static constexpr double kFocusIterations = 10;

  // One number for each of kMaxLanes nodes.
  struct alignas(kMaxLanes * sizeof(double)) Row {
    double lanes[kMaxLanes];
  };

  // Interpolation to the time that remains at a step of the integrals of the nodes around `node`: a
  // row for each node that is interpolated from. What one vector of nodes reads lies together, so
  // that it stays in the nearest cache.
  size_t FirstRow(size_t node, size_t step) const {
    return (node / kMaxLanes * steps.size() + step) * nodes;
  }

  size_t nodes;
  size_t stride;  // The nodes, padded to fill whole vectors with copies of the last.
  TimeMap map;
  double newton_tolerance;  // A relative step this small leaves less error than the nodes do.
  double work_per_iteration;

  std::vector<double> root_times;  // sqrt(time / H) at each node, padded.
  std::vector<Step> steps;
  std::vector<Row> interpolation;
  // From values at the nodes to coefficients of T_k(2 z - 1): a row for each k.
  std::vector<double> to_chebyshev;
};

// Rules for the early exercise premium, each one node short of filling whole vectors.
inline constexpr int kPremiumRules = 11;
const GaussRule& PremiumRule(int index);

}  // namespace perpetua

#endif  // PERPETUA_METHODS_INTEGRAL_EQUATION_SCHEME_H_
