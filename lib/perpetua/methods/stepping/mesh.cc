#include "perpetua/methods/stepping/mesh.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "absl/container/inlined_vector.h"
#include "perpetua/methods/stepping/kernels.h"

namespace perpetua::stepping {
namespace {

// exp(-40) is below rounding.
constexpr double kEndCell = 40;
// Across much wider cells, the rounding of a call's value at one end would show at the other. This
// also gives the coarsest mesh a whole vector of nodes.
constexpr double kWidestCell = 3;
// A shorter cell would lose its differences to rounding.
constexpr double kLeastCell = 1e-8;

}  // namespace

std::vector<double> PlaceNodes(std::span<const Focus> foci, Widening widening, double anchor,
                               Interval range, size_t most) {
  // Only the foci that set the cell somewhere are kept.
  absl::InlinedVector<Focus, 16> kept;
  using Pair = Eigen::Array2d;
  const auto cell_of = [&](const Focus& focus, const Pair& y) -> Pair {
    const Pair distance = (focus.zone.lower - y).max(y - focus.zone.upper).max(0.0);
    return focus.cell + widening.near * distance +
           (widening.far - widening.near) * (distance - widening.reach).max(0.0);
  };
  const auto covers = [&](const Focus& finer, const Focus& other) {
    return cell_of(finer, {other.zone.lower, other.zone.upper}).maxCoeff() <= other.cell;
  };
  for (const Focus& focus : foci) {
    if (std::ranges::any_of(kept, [&](const Focus& other) { return covers(other, focus); }))
      continue;
    kept.erase(std::remove_if(kept.begin(), kept.end(),
                              [&](const Focus& other) { return covers(focus, other); }),
               kept.end());
    kept.push_back(focus);
  }
  const auto cell_at = [&](const Pair& y) {
    Pair cell = Pair::Constant(kWidestCell);
    for (const Focus& focus : kept) cell = cell.min(cell_of(focus, y));
    return cell;
  };
  // Each node waits for the one before, so the walks down and up go side by side.
  const Pair side(-1, 1);
  absl::InlinedVector<double, 64> below;
  absl::InlinedVector<double, 64> above{anchor};
  for (Pair y = Pair::Constant(anchor); y[0] > range.lower || y[1] < range.upper;) {
    if (below.size() + above.size() > most) return {};
    const Pair next = y + side * cell_at(y + side / 2 * cell_at(y));
    if (y[0] > range.lower) below.push_back(next[0]);
    if (y[1] < range.upper) above.push_back(next[1]);
    y = next;
  }
  std::vector<double> nodes(below.size() + above.size());
  std::ranges::copy(above, std::ranges::reverse_copy(below, nodes.begin()).out);
  return nodes;
}

void AlignNodes(std::span<const double> targets, std::vector<double>& nodes) {
  struct Move {
    ptrdiff_t node;
    double cells;
    double target;
  };
  absl::InlinedVector<Move, 8> moves = {{0, 0, nodes.front()},
                                        {std::ssize(nodes) - 1, 0, nodes.back()}};
  for (const double target : targets) {
    if (!(target > nodes.front() && target < nodes.back())) continue;
    const ptrdiff_t cell = std::ranges::upper_bound(nodes, target) - nodes.begin() - 1;
    const double share = (target - nodes[cell]) / (nodes[cell + 1] - nodes[cell]);
    const Move move = share < 0.5 ? Move{cell, share, target} : Move{cell + 1, share - 1, target};
    const auto next = std::ranges::lower_bound(moves, move.node, {}, &Move::node);
    // A cell between two targets keeps half its width.
    const auto is_crowded = [&](const Move& other) {
      const auto apart = static_cast<double>(other.node - move.node);
      return apart == 0 || std::abs(apart + other.cells - move.cells) < 0.5;
    };
    if (!is_crowded(*next) && !is_crowded(next[-1])) moves.insert(next, move);
  }
  if (std::ranges::all_of(moves, [](const Move& move) { return move.cells == 0; })) return;
  const std::vector<double> old = nodes;
  for (auto move = moves.begin() + 1; move != moves.end(); ++move) {
    const Move& before = move[-1];
    const double slope =
        (move->cells - before.cells) / static_cast<double>(move->node - before.node);
    for (ptrdiff_t node = before.node + 1; node < move->node; ++node) {
      const double cells = before.cells + slope * static_cast<double>(node - before.node);
      nodes[node] += std::abs(cells) * (old[cells < 0 ? node - 1 : node + 1] - old[node]);
    }
    nodes[move->node] = move->target;
  }
}

void EvenOut(double corner, std::span<const double> targets, std::span<double> nodes) {
  const ptrdiff_t at = std::ranges::lower_bound(nodes, corner) - nodes.begin();
  if (at < 2 || at + 2 >= std::ssize(nodes) || nodes[at] != corner) return;
  const auto is_in_the_way = [&](double y) {
    return y != corner && std::ranges::binary_search(nodes.subspan(at - 2, 5), y);
  };
  if (std::ranges::any_of(targets, is_in_the_way)) return;
  const double cell = std::min(corner - nodes[at - 2], nodes[at + 2] - corner) / 2;
  for (const int k : {-2, -1, 1, 2}) nodes[at + k] = corner + k * cell;
}

Mesh::Mesh(std::span<const double> base, int level, const Pins& pins) {
  const size_t inner = (base.size() - 1) * level + 1;
  nodes_.reserve(inner + 2 + pins.kinks.size());
  nodes_.resize(inner + 2);
  double* next = nodes_.data();
  *next++ = base.front() - kEndCell;
  // A cubic in the index, whose slope at each node is the geometric mean of the cells beside it.
  const double fraction = 1.0 / level;
  double left_slope = base[1] - base[0];
  for (size_t cell = 0; cell + 1 < base.size(); ++cell) {
    const double width = base[cell + 1] - base[cell];
    const double right_slope =
        cell + 2 < base.size() ? std::sqrt(width * (base[cell + 2] - base[cell + 1])) : width;
    for (int part = 0; part < level; ++part) {
      const double t = part * fraction;
      const double bend = (left_slope - width) * (1 - t) - (right_slope - width) * t;
      *next++ = base[cell] + t * (width + (1 - t) * bend);
    }
    left_slope = right_slope;
  }
  *next++ = base.back();
  *next = base.back() + kEndCell;
  PinNodes(pins);

  inverse_rises_.resize(nodes_.size() - 1);
  inverse_masses_.resize(nodes_.size());
  DifferenceColumns(nodes_, inverse_rises_.data(), inverse_masses_.data());
}

// A kink between nodes would leave an error of second order that varies with the level, which
// extrapolation cannot remove. Moving the nearest node leaves one of third order, which is slight
// where the plan has aligned its own nodes.
void Mesh::PinNodes(const Pins& pins) {
  for (const double kink : pins.kinks) {
    if (!(kink > nodes_[2] && kink < nodes_[size() - 3])) continue;
    const int last = kink_nodes_.empty() ? 0 : kink_nodes_.back();
    int node = static_cast<int>(std::ranges::lower_bound(nodes_, kink) - nodes_.begin());
    if (last > 0 && kink - nodes_[last] < std::max(pins.least_gap * Width(last), kLeastCell)) {
      // Of two exact ones, the earlier in their list wins.
      if (std::ranges::find(pins.exact, kink) < std::ranges::find(pins.exact, nodes_[last]))
        nodes_[last] = kink;
      continue;
    }
    if (kink - nodes_[node - 1] < nodes_[node] - kink) --node;
    if (node == last) {
      nodes_.insert(nodes_.begin() + ++node, kink);
    } else {
      nodes_[node] = kink;
    }
    kink_nodes_.push_back(node);
  }
}

double Mesh::Border(int cell) const { return nodes_[cell] - std::log(Reach(cell)); }

void Mesh::Shift(double distance) {
  for (double& node : nodes_) node += distance;
}

}  // namespace perpetua::stepping
