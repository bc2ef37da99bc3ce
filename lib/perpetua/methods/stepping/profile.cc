#include "perpetua/methods/stepping/profile.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "perpetua/methods/stepping/kernels.h"
#include "perpetua/numerics/bisect.h"

#include "perpetua/numerics/pieces.h"

namespace perpetua::stepping {
namespace {

// How many cells of an exercise region the waiting value is continued over.
constexpr int kContinuedCells = 3;

// A parabola that dips further below the payoff than this times its curvature times a cell squared
// crosses it. The threshold is then moving too fast for the mesh to show its smooth fit.
constexpr double kMostDip = 0.01;

// Newton's method ends with a step below this share of a cell, which leaves about its square.
constexpr double kThresholdShare = 1e-4;
constexpr int kMostNewtonSteps = 50;

}  // namespace

Jet Gain(const Payoff& payoff, double y) {
  const double grown = std::expm1(payoff.power * y);
  if (payoff.Sign() * grown > payoff.cap) return {.value = payoff.cap};
  const double first = payoff.Sign() * payoff.power * (1 + grown);
  return {payoff.Sign() * grown, first, payoff.power * first};
}

Jet Profile::Cell::At(double y) const {
  const double t = y - start;
  const double grown = std::expm1(t);
  const double first = weight - curvature - bend + weight * grown - bend * t;
  return {Value(t, grown), first, first + curvature + bend * t};
}

Profile::Profile(const Mesh& mesh, const NodeValues& at_nodes, const Payoff& payoff,
                 Options options)
    : payoff_(payoff), nodes_(mesh.nodes().begin(), mesh.nodes().end()), cells_(nodes_.size() - 1) {
  const int last = mesh.size() - 1;
  const std::span<const uint8_t> stopped = at_nodes.stopped;
  absl::InlinedVector<int, 8> kinks;
  for (const int node : mesh.kink_nodes()) {
    if (options.keeps_kinks || std::ranges::binary_search(options.corners, nodes_[node]))
      kinks.push_back(node);
  }
  const double cap_kink = payoff.Kink();
  // A threshold on the cap's kink is exact, so its node belongs to the waiting side too.
  const auto is_usable = [&](int node) { return !stopped[node] || nodes_[node] == cap_kink; };
  absl::InlinedVector<double, 256> curvatures(nodes_.size());
  auto next_kink = kinks.begin();
  for (int first = 0; first < last;) {
    int end = first + 1;
    if (stopped[first] && stopped[end]) {
      first = end;
      continue;
    }
    while (next_kink != kinks.end() && *next_kink <= first) ++next_kink;
    const int limit = first == 0 || first == last - 1 ? end
                      : next_kink != kinks.end()      ? *next_kink
                                                      : last - 1;
    while (is_usable(first) && end < limit && !stopped[end] && is_usable(end + 1)) ++end;
    FitPiece(mesh, at_nodes.values, first, end, curvatures);
    first = end;
  }
  for (int node = 0; node <= last; ++node) {
    if (!stopped[node]) continue;
    const int first = node;
    while (node < last && stopped[node + 1]) ++node;
    AddRegion(at_nodes, first, node, options.fits_smoothly);
  }
}

void Profile::FitPiece(const Mesh& mesh, std::span<const double> values, int first, int last,
                       std::span<double> curvatures) {
  curvatures[first] = curvatures[last] = 0;
  for (int i = first + 1; i < last; ++i) {
    curvatures[i] =
        mesh.Lower(i) * (values[i - 1] - values[i]) + mesh.Upper(i) * (values[i + 1] - values[i]);
  }
  if (last - first == 2) curvatures[first] = curvatures[last] = curvatures[first + 1];
  if (last - first > 2) {
    const auto extend = [&](int end, int side) {
      const double ratio =
          (nodes_[end] - nodes_[end + side]) / (nodes_[end + side] - nodes_[end + 2 * side]);
      curvatures[end] =
          curvatures[end + side] +
          std::min(ratio, 2.0) * (curvatures[end + side] - curvatures[end + 2 * side]);
    };
    extend(first, 1);
    extend(last, -1);
    // A difference is the mean curvature around its node. This takes off what the neighbours add.
    double before = curvatures[first];
    for (int i = first + 1; i < last; ++i) {
      const double below = mesh.Width(i - 1);
      const double above = mesh.Width(i);
      const double own = curvatures[i];
      curvatures[i] -=
          (below * (before - own) + above * (curvatures[i + 1] - own)) / (3 * (below + above));
      before = own;
    }
  }
  for (int i = first; i < last; ++i) {
    const double width = mesh.Width(i);
    const double bend = (curvatures[i + 1] - curvatures[i]) / width;
    const double rise =
        values[i + 1] - values[i] + width * (curvatures[i] + bend * (1 + 0.5 * width));
    cells_[i] = {nodes_[i], values[i], rise * mesh.InverseRise(i), curvatures[i], bend, true};
  }
}

void Profile::AddRegion(const NodeValues& at_nodes, int first, int last, bool fits_smoothly) {
  const int size = static_cast<int>(nodes_.size());
  // The cells next to the region take the formula of the nearest one that waits at both ends.
  const auto threshold = [&](int stopped, int side) {
    if (stopped + side < 0 || stopped + side == size) return side * kInfinity;
    if (nodes_[stopped] == payoff_.Kink()) {
      const double slope = cells_[side > 0 ? stopped : stopped - 1].At(nodes_[stopped]).first;
      kinks_.push_back({nodes_[stopped], std::abs(slope)});
      return nodes_[stopped];
    }
    const int edge = side > 0 ? stopped : stopped - 1;
    const int far = stopped + 2 * side;
    if (far > 0 && far < size - 1 && !at_nodes.stopped[far]) cells_[edge] = cells_[edge + side];
    const int room = first == 0 || last == size - 1 ? last - first - 1 : (last - first) / 2;
    for (int k = 1; k <= std::min(kContinuedCells, room); ++k)
      cells_[edge - k * side] = cells_[edge];
    return FindThreshold(stopped, side, fits_smoothly);
  };
  Interval region{threshold(first, -1), threshold(last, 1)};
  if (payoff_.type == OptionType::kPut) {
    region.upper = std::min(region.upper, 0.0);
  } else {
    region.lower = std::max(region.lower, 0.0);
  }
  if (region.lower > region.upper) region = {nodes_[first], nodes_[last]};
  if (!regions_.empty() && regions_.back().upper >= region.lower) {
    regions_.back().upper = region.upper;
  } else {
    regions_.push_back(region);
  }
}

// The waiting nodes lie on `side`. Their excess over the payoff either crosses 0, or touches it at
// its lowest point. A root would be very sensitive to error in the second case, and that point is
// not.
double Profile::FindThreshold(int stopped, int side, bool fits_smoothly) {
  const Cell& cell = cells_[side > 0 ? stopped : stopped - 1];
  const auto excess = [&](double y) {
    const Jet waiting = cell.At(y);
    const Jet gain = Gain(payoff_, y);
    return Jet{waiting.value - gain.value, waiting.first - gain.first,
               waiting.second - gain.second};
  };
  const int inner = std::clamp<int>(stopped - side, 0, std::ssize(nodes_) - 1);
  const double near = nodes_[stopped + side];
  const double width = std::abs(near - nodes_[stopped]);
  const double start = near + side * std::min(width, 1.0) / 2;
  const double limit =
      nodes_[stopped] - side * std::min(width, std::abs(nodes_[inner] - nodes_[stopped]));
  // Newton's method from `start`, where the function must be positive, halving where it would leave
  // the bracket. `function` gives a value and a slope. Nothing if it is still positive at `limit`.
  const auto find = [&](auto function) -> std::optional<double> {
    Bracket bracket{start, limit};
    double y = start;
    for (int step = 0; step < kMostNewtonSteps; ++step) {
      const auto [value, slope] = function(excess(y));
      if (!(value > 0) && step == 0) return std::nullopt;
      if (value > 0 && y == limit) return std::nullopt;
      (value > 0 ? bracket.inside : bracket.outside) = y;
      const double next = y - value / slope;
      if (std::abs(next - y) < kThresholdShare * std::min(width, 1.0)) return next;
      const bool is_within = (next - bracket.inside) * (next - bracket.outside) < 0;
      y = is_within                                           ? next
          : bracket.outside == limit && value > 0 && step < 2 ? limit
                                                              : bracket.Middle();
    }
    return std::nullopt;
  };
  const std::optional<double> lowest =
      fits_smoothly
          ? find([&](const Jet& jet) { return std::pair(side * jet.first, side * jet.second); })
          : std::nullopt;
  const Jet dip = lowest ? excess(*lowest) : Jet{};
  const double threshold = lowest && -dip.value < kMostDip * dip.second * width * width
                               ? *lowest
                               : find([](const Jet& jet) {
                                   return std::pair(jet.value, jet.first);
                                 }).value_or(nodes_[stopped]);
  const Jet there = excess(threshold);
  kinks_.push_back({threshold, std::abs(there.first), std::abs(there.second - there.first)});
  return threshold;
}

const Profile::Cell& Profile::CellAt(double y) const {
  return cells_[FindPiece(nodes().first(nodes_.size() - 1), y)];
}

double Profile::Continued(double y) const {
  for (const Interval region : regions_) {
    if (!region.Contains(y)) continue;
    const double edge = y - region.lower < region.upper - y ? region.lower : region.upper;
    if (std::isfinite(edge) && CellAt(edge).waits) return CellAt(edge).At(y).value;
  }
  return Waiting(y).value;
}

Jet Profile::Waiting(double y) const {
  const double inside = std::clamp(y, nodes_.front(), payoff_.Grows() ? kInfinity : nodes_.back());
  const Cell& cell = CellAt(inside);
  if (!cell.waits) return payoff_.At(y);
  const Jet jet = cell.At(inside);
  return inside == y ? jet : Jet{jet.value};
}

void Profile::Sample(std::span<const double> points, std::span<double> values,
                     bool with_exercise) const {
  constexpr size_t kChunk = 256;  // Fits on the stack, and in the first-level cache.
  // The next mesh has a node on each threshold, and rounding must not decide which side that is on.
  constexpr double kEdgeSlack = 1e-10;
  std::array<const Cell*, kChunk> cells;
  std::array<double, kChunk> offsets;
  const double lowest = nodes_.front();
  const double highest = payoff_.Grows() ? kInfinity : nodes_.back();
  const double* next_node = &nodes_[1];
  const double* last_node = &nodes_.back();
  for (size_t first = 0; first < points.size(); first += kChunk) {
    const size_t count = std::min(kChunk, points.size() - first);
    const double* y = &points[first];
    for (size_t i = 0; i < count; ++i) {
      // Two meshes are much alike, so a look at three nodes, without a branch, nearly always does.
      if (last_node - next_node >= 3) {
        next_node += static_cast<int>(next_node[0] <= y[i]) +
                     static_cast<int>(next_node[1] <= y[i]) +
                     static_cast<int>(next_node[2] <= y[i]);
      }
      while (next_node != last_node && *next_node <= y[i]) ++next_node;
      const Cell& cell = cells_[next_node - &nodes_[1]];
      cells[i] = cell.waits ? &cell : nullptr;
      offsets[i] = cell.waits ? std::min(std::max(y[i], lowest), highest) - cell.start
                              : payoff_.power * y[i];
    }
    for (const Interval region :
         with_exercise ? std::span<const Interval>(regions_) : std::span<const Interval>()) {
      for (size_t i = std::lower_bound(y, y + count, region.lower - kEdgeSlack) - y;
           i < count && y[i] <= region.upper + kEdgeSlack; ++i) {
        cells[i] = nullptr;
        offsets[i] = payoff_.power * y[i];
      }
    }
    Expm1Column(1, {offsets.data(), count}, &values[first]);
    for (size_t i = 0; i < count; ++i) {
      double& value = values[first + i];
      value = cells[i] != nullptr ? cells[i]->Value(offsets[i], value)
                                  : std::min(std::max(payoff_.Sign() * value, 0.0), payoff_.cap);
    }
  }
}

std::vector<Profile::Shape> Profile::ShapesAt(std::span<const double> points) const {
  std::vector<Shape> shapes(points.size());
  size_t index = 0;
  for (size_t i = 0; i < points.size(); ++i) {
    const double y = points[i];
    while (index + 1 < cells_.size() && nodes_[index + 1] <= y) ++index;
    const Cell& cell = cells_[index];
    if (!cell.waits) continue;
    const double first =
        y == cell.start ? cell.weight - cell.curvature - cell.bend : cell.At(y).first;
    shapes[i] = {first, cell.curvature + cell.bend * (y - cell.start), !Holds(regions_, y)};
  }
  return shapes;
}

size_t BytesOf(std::span<const Profile> profiles) {
  size_t bytes = 0;
  for (const Profile& profile : profiles) bytes += sizeof profile + profile.HeapBytes();
  return bytes;
}

size_t BytesOf(std::span<const RegionList> lists) {
  size_t bytes = 0;
  for (const RegionList& list : lists) bytes += sizeof list + list.capacity() * sizeof(Interval);
  return bytes;
}

size_t Profile::HeapBytes() const {
  return nodes_.capacity() * sizeof(double) + cells_.capacity() * sizeof(Cell) +
         kinks_.capacity() * sizeof(Kink);
}

}  // namespace perpetua::stepping
