#include "perpetua/methods/grid/profile.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "perpetua/numerics/bisect.h"
#include "perpetua/problem/solution.h"

namespace perpetua::grid {
namespace {

// Below this the value is linear in exp(y), if the mesh agrees. A delta from differences would
// drown in rounding further down.
constexpr double kLinearBelow = -12;

// A smaller change of slope is the error of the differences.
constexpr double kLeastCorner = 1e-3;
constexpr double kThinnestLayer = 1e-12;

// Places a boundary within 4e-9 of a cell, well inside the cubic's own error.
constexpr int kBoundaryHalvings = 28;
// An end's exponent differs from the domain's when it is off by more than differences would be.
constexpr double kExponentShare = 0.02;
constexpr double kExponentSlack = 1e-3;
// The share of the tolerance that a linear tail may take.
constexpr double kLinearTailShare = 0.05;

// The cubic on [0, 1] with the given values and slopes at its ends.
double Hermite(double t, double start, double start_slope, double end, double end_slope) {
  const double rise = end - start;
  return start + t * (rise + (1 - t) * ((1 - t) * (start_slope - rise) + t * (rise - end_slope)));
}

// The mean of two estimates that agree. Beside a kink it is near the smaller.
double HarmonicMean(double a, double b) { return a * b > 0 ? 2 * a * (b / (a + b)) : 0; }

}  // namespace

// The divided differences of the values along one stretch of waiting. Requires three nodes.
class Profile::Stretch {
 public:
  Stretch(std::span<const double> nodes, std::span<const double> values)
      : nodes_(nodes), values_(values), differences_(nodes.size()) {
    for (size_t order = 1; order <= 3; ++order) {
      for (size_t i = 0; i + order < nodes.size(); ++i) {
        const double rise = order == 1
                                ? values[i + 1] - values[i]
                                : differences_[i + 1][order - 2] - differences_[i][order - 2];
        differences_[i][order - 1] = rise / (nodes[i + order] - nodes[i]);
      }
    }
  }

  Jet AtNode(size_t i) const {
    if (i == 0 || i + 1 == nodes_.size()) return NearEnd(i > 0, nodes_[i]);
    const bool has_before = i >= 2;
    const bool has_after = i + 2 < nodes_.size();
    const double before = has_before ? differences_[i - 2][2] : 0;
    const double after = differences_[i - 1][2];
    const double third = has_before && has_after ? HarmonicMean(before, after) : before + after;
    return Cubic(i - 1, third, nodes_[i]);
  }

  // The cubic through the nodes at one end.
  Jet NearEnd(bool upper, double y) const {
    const size_t size = nodes_.size();
    if (!upper || size == 3) return Cubic(0, differences_[0][2], y);
    return Cubic(size - 3, differences_[size - 4][2], y);
  }

  // Where the stretch meets the payoff, between `inner` and `outer`. With smooth fit the gap has a
  // double root, which a small error would move far, so the place of its minimum is used.
  double Boundary(const StandardForm& form, double inner, double outer, double fallback) const {
    const bool upper = outer > inner;
    const auto gap_is_positive = [&](double y) {
      return NearEnd(upper, y).value > form.Payoff(y).value;
    };
    const auto gap_narrows = [&](double y) {
      return (NearEnd(upper, y).first < form.Payoff(y).first) == upper;
    };
    const auto find = [&](auto holds) {
      return Bisect(holds, {inner, outer}, kBoundaryHalvings).Middle();
    };
    if (gap_narrows(inner) && !gap_narrows(outer)) return find(gap_narrows);
    if (!gap_is_positive(inner)) return inner;
    if (outer == form.Kink()) return outer;
    return gap_is_positive(outer) ? fallback : find(gap_is_positive);
  }

 private:
  // The cubic through three nodes from `first`, with the given leading coefficient.
  Jet Cubic(size_t first, double third, double y) const {
    const double a = y - nodes_[first];
    const double b = y - nodes_[first + 1];
    const double c = y - nodes_[first + 2];
    const double slope = differences_[first][0];
    const double bend = differences_[first][1];
    return {values_[first + 1] + b * (slope + a * (bend + c * third)),
            slope + bend * (a + b) + third * (a * b + b * c + a * c),
            2 * (bend + third * (a + b + c))};
  }

  std::span<const double> nodes_;
  std::span<const double> values_;
  std::vector<std::array<double, 3>> differences_;  // Of orders 1 to 3, from each node on.
};

Profile::Profile(const StandardForm& form, const Domain& domain, int regime,
                 std::span<const double> nodes, std::span<const double> values,
                 std::span<const uint8_t> stopped) {
  // The end nodes are told what to do, so they follow their neighbours, if they are in the money.
  const int size = static_cast<int>(nodes.size());
  const auto stops = [&](int i) {
    return nodes[i] <= 0 && stopped[std::clamp(i, 1, size - 2)] != 0;
  };
  const int begin =
      std::max<int>(0, std::ranges::upper_bound(nodes, domain.trusted.lower) - nodes.begin() - 2);
  const int end = std::min<int>(
      size, std::ranges::lower_bound(nodes, domain.trusted.upper) - nodes.begin() + 2);
  knots_.reserve(end - begin + 2);
  double region_start = -kInfinity;
  for (int first = begin; first < end; ++first) {
    if (stops(first)) continue;
    int last = first;
    while (last + 1 < end && !stops(last + 1)) ++last;
    const bool is_short = last - first < 2;
    const bool has_lower = first > begin;
    const bool has_upper = last + 1 < end;
    int from = first - (has_lower && (is_short || nodes[first - 1] == form.Kink()) ? 1 : 0);
    int to = last + (has_upper && (is_short || nodes[last + 1] == form.Kink()) ? 1 : 0);
    from = std::max(0, std::min(from, to - 2));
    to = std::max(to, from + 2);
    const Stretch stretch(nodes.subspan(from, to - from + 1), values.subspan(from, to - from + 1));

    const auto boundary = [&](int edge, int outward) {
      const int stop = edge + outward;
      const bool has_room = nodes[stop] != form.Kink() && stop + 2 * outward >= 0 &&
                            stop + 2 * outward < size && stops(stop + outward) &&
                            stops(stop + 2 * outward);
      const double inner = std::min(nodes[is_short ? edge : edge - outward], 0.0);
      const double outer = nodes[has_room ? stop + outward : stop];
      return inner == outer ? outer : stretch.Boundary(form, inner, outer, nodes[stop]);
    };
    const auto add_boundary = [&](double y, bool upper) {
      Jet jet = stretch.NearEnd(upper, y);
      jet.value = form.Payoff(y).value;
      knots_.push_back({y, jet});
    };
    const Interval waiting{has_lower ? boundary(first, -1) : -kInfinity,
                           has_upper ? boundary(last, 1) : kInfinity};
    if (waiting.Width() > 0) {
      if (has_lower) {
        regions_.push_back({region_start, waiting.lower});
        add_boundary(waiting.lower, false);
      }
      for (int i = first; i <= last; ++i) {
        const double clearance = i > 0 ? 0.25 * (nodes[i] - nodes[i - 1]) : 0;
        if (!waiting.Contains(nodes[i] - clearance) || !waiting.Contains(nodes[i] + clearance)) {
          continue;
        }
        Jet jet = stretch.AtNode(i - from);
        jet.value = std::max(values[i], form.Payoff(nodes[i]).value);
        knots_.push_back({nodes[i], jet});
      }
      if (has_upper) add_boundary(waiting.upper, true);
      knots_.back().ends_stretch = true;
      region_start = waiting.upper;
    }
    first = last;
  }
  if (knots_.empty()) {
    // Nothing is worth waiting for.
    regions_ = {{.upper = 0}};
    knots_ = {{0, {}, true}};
  }
  AddLayers(form, regime);
  if (form.HasConstantRates()) KeepFalling();
  FitTails(form, domain);
}

// A diffusion always meets the payoff smoothly, but may turn to it in a layer that is thinner than
// a cell. The nodes then show a corner, which this rounds off.
void Profile::AddLayers(const StandardForm& form, int regime) {
  const Motion& motion = form.motion(regime);
  if (motion.diffusion == 0) return;
  const double layer =
      std::min(motion.diffusion / std::abs(motion.drift),
               std::sqrt(motion.diffusion / std::abs(form.Switching(regime, regime))));
  for (const Interval region : regions_) {
    for (const int outward : {-1, 1}) {
      const double y = outward < 0 ? region.lower : region.upper;
      const auto end = std::ranges::find(knots_, y, &Knot::y);
      const ptrdiff_t next = end - knots_.begin() + outward;
      if (end == knots_.end() || next < 0 || next >= std::ssize(knots_) || y == form.Kink())
        continue;
      const double corner = outward * (end->jet.first - form.Payoff(y).first);
      const double cell = std::abs(knots_[next].y - y);
      const double width = std::min(2 * layer, 0.25 * cell);
      // Beside a wider layer, a corner only shows that the boundary is slightly off.
      if (corner < kLeastCorner || width < kThinnestLayer || layer > 2 * cell) continue;
      const Knot inner{y + outward * width, Waiting(y + outward * width)};
      end->jet.first -= outward * corner;
      end->jet.second += 2 * corner / width;
      knots_.insert(outward < 0 ? end : end + 1, inner);
    }
  }
}

// With constant rates the value falls as the payoff does. Far out, where cells are wide and the
// value is below the tolerance, this removes wiggles (Fritsch and Carlson, 1980).
void Profile::KeepFalling() {
  for (size_t i = 0; i + 1 < knots_.size(); ++i) {
    if (knots_[i].ends_stretch) continue;
    Jet& left = knots_[i].jet;
    Jet& right = knots_[i + 1].jet;
    right.value = std::min(right.value, left.value);
    const double steepest = 3 * (right.value - left.value) / (knots_[i + 1].y - knots_[i].y);
    left.first = std::min(std::max(left.first, steepest), 0.0);
    right.first = std::min(std::max(right.first, steepest), 0.0);
  }
}

void Profile::FitTails(const StandardForm& form, const Domain& domain) {
  const auto fit = [](const Knot& end, double exponent, double outward) {
    // A regime that cannot reach the slowest one has an exponent of its own.
    const double own = end.jet.first / end.jet.value;
    const bool is_own =
        (own - exponent) * outward < -kExponentShare * std::abs(exponent) - kExponentSlack;
    return Tail{{{}, {end.jet.value, is_own && std::isfinite(own) ? own : exponent, end.y}}};
  };
  upper_[0].weight = knots_.back().jet.value;
  if (domain.upper.exponent) upper_ = fit(knots_.back(), *domain.upper.exponent, 1);
  lower_[0].weight = knots_.front().jet.value;
  if (!regions_.empty() && regions_.front().lower == -kInfinity) return;
  if (domain.lower.exponent) {
    lower_ = fit(knots_.front(), *domain.lower.exponent, -1);
  } else {
    FitLinearTail(kLinearTailShare * form.problem().tolerance);
  }
}

void Profile::FitLinearTail(double tolerance) {
  const auto anchor = std::ranges::lower_bound(knots_, kLinearBelow, {}, &Knot::y);
  if (anchor == knots_.end() || (!regions_.empty() && regions_.front().lower <= anchor->y)) return;
  const Tail tail{{{anchor->jet.value - anchor->jet.first, 0}, {anchor->jet.first, 1, anchor->y}}};
  double error = 0;
  for (auto knot = knots_.begin(); knot != anchor; ++knot) {
    error = std::max(error, std::abs(SumAt(tail, knot->y).value - knot->jet.value));
  }
  if (!(error <= tolerance)) return;
  lower_ = tail;
  tail_error_ = error;
  knots_.erase(knots_.begin(), anchor);
}

bool Profile::Exercises(double y) const { return Holds(regions_, y); }

Jet Profile::Waiting(double y) const {
  if (y < knots_.front().y) {
    const bool in_region = !regions_.empty() && regions_.front().lower == -kInfinity;
    return in_region ? knots_.front().jet : SumAt(lower_, y);
  }
  if (!(y < knots_.back().y)) return SumAt(upper_, y);
  const Knot* knot = &knots_[FindPiece(std::span(knots_), y, &Knot::y)];
  const double width = knot[1].y - knot->y;
  const double t = width > 0 ? (y - knot->y) / width : 0;
  const Jet& a = knot[0].jet;
  const Jet& b = knot[1].jet;
  if (knot->ends_stretch) return t < 0.5 ? a : b;
  // Where a wide cell leaves the curvature unresolved, it must not throw the slope about.
  const double limit = 3 * std::abs(b.first - a.first);
  const auto turn = [&](const Jet& jet) { return std::clamp(width * jet.second, -limit, limit); };
  return {Hermite(t, a.value, width * a.first, b.value, width * b.first),
          Hermite(t, a.first, turn(a), b.first, turn(b)), a.second + t * (b.second - a.second)};
}

size_t Profile::Bytes() const {
  return sizeof(*this) + knots_.capacity() * sizeof(Knot) + regions_.capacity() * sizeof(Interval);
}

}  // namespace perpetua::grid
