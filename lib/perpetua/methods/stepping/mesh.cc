#include "perpetua/methods/stepping/mesh.h"

#include <algorithm>
#include <cmath>

#include "perpetua/methods/stepping/kernels.h"

namespace perpetua::stepping {
namespace {

// exp(-40) is below rounding.
constexpr double kEndCell = 40;
// Across a wider cell, the rounding of a call's value at one end would show at the other.
constexpr double kWidestCell = 8;

}  // namespace

std::vector<double> PlaceNodes(std::span<const Focus> foci, double growth, double near, double anchor,
                               Interval range, size_t most) {
  const double speeding = std::min(3 * growth, 1.0) - growth;
  const auto cell_at = [&](double y) {
    double cell = kWidestCell;
    for (const auto& [zone, least] : foci) {
      const double distance = std::max(std::max(zone.lower - y, y - zone.upper), 0.0);
      cell = std::min(cell, least + growth * distance + speeding * std::max(distance - near, 0.0));
    }
    return cell;
  };
  std::vector<double> nodes;
  nodes.reserve(64);
  nodes.push_back(anchor);
  for (const double side : {-1.0, 1.0}) {
    std::ranges::reverse(nodes);
    for (double y = anchor; side < 0 ? y > range.lower : y < range.upper;) {
      if (nodes.size() > most) return {};
      nodes.push_back(y += side * cell_at(y + side * cell_at(y) / 2));
    }
  }
  return nodes;
}

Mesh::Mesh(std::span<const double> base, int level, std::span<const double> kinks) {
  nodes_.reserve((base.size() - 1) * level + 3 + kinks.size());
  nodes_.push_back(base.front() - kEndCell);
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
      nodes_.push_back(base[cell] + t * (width + (1 - t) * bend));
    }
    left_slope = right_slope;
  }
  nodes_.insert(nodes_.end(), {base.back(), base.back() + kEndCell});
  PinNodes(kinks);

  inverse_rises_.resize(nodes_.size() - 1);
  CombineColumns(1, std::span(nodes_).subspan(1), -1, nodes_.data(), inverse_rises_.data());
  Expm1Column(1, inverse_rises_, inverse_rises_.data());
  for (double& rise : inverse_rises_) rise = 1 / rise;
  inverse_masses_.resize(nodes_.size());
  for (int node = 1; node + 1 < size(); ++node) inverse_masses_[node] = 1 / Mass(node);
}

// Moving the nearest node leaves an error of third order. A kink between nodes would leave one of
// second order that varies with the level, which extrapolation cannot remove.
void Mesh::PinNodes(std::span<const double> kinks) {
  for (const double kink : kinks) {
    if (!(kink > nodes_[2] && kink < nodes_[size() - 3])) continue;
    const int last = kink_nodes_.empty() ? 0 : kink_nodes_.back();
    if (kink - nodes_[last] < kLeastGap) continue;
    int node = static_cast<int>(std::ranges::lower_bound(nodes_, kink) - nodes_.begin());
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
