#include "perpetua/methods/grid/error_map.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace perpetua::grid {
namespace {

constexpr double kNearTheMoney = -0.7;  // Half of the strike.
// Convergence is measured near the money, and may be slower elsewhere.
constexpr double kFarSafety = 3;

// A distance passes through 0 where the error does not, so each cell takes the largest within this
// many cells. That still has fewer chances to show an error than the whole mesh has.
constexpr int kReach = 3;
constexpr double kLocalSafety = 3;

// Deeper than this, the unit of a tilted value is held, so that errors stay finite.
constexpr double kDeepestUnit = 200;
// Values up to this multiple of one near the money have absolute errors.
constexpr double kTypicalMultiple = 1.5;

double Unit(const StandardForm& form, double y) {
  return form.IsTilted() ? std::exp(-std::max(y, -kDeepestUnit)) : 1;
}

// Collects errors into a bound. Those of values above the typical one count as relative.
class BoundBuilder {
 public:
  explicit BoundBuilder(double typical_value) : typical_value_(typical_value) {}

  void Add(double value, double error) {
    if (value > typical_value_) {
      large_.emplace_back(value, error);
    } else {
      absolute_ = std::max(absolute_, error);
    }
  }

  ErrorBound Bound() const {
    double relative = 0;
    for (const auto& [value, error] : large_) {
      relative = std::max(relative, (error - absolute_) / value);
    }
    return {absolute_, relative, absolute_ + typical_value_ * relative};
  }

 private:
  double typical_value_;
  double absolute_ = 0;
  std::vector<std::pair<double, double>> large_;
};

void AppendSpread(std::span<const double> cells, std::vector<double>& out) {
  for (int i = 0; i < std::ssize(cells); ++i) {
    const auto first = cells.begin() + std::max(0, i - kReach);
    const auto end = cells.begin() + std::min<int>(cells.size(), i + kReach + 1);
    out.push_back(kLocalSafety * *std::max_element(first, end));
  }
}

}  // namespace

ErrorMap::ErrorMap(const StandardForm& form, const Domain& domain, std::span<const Profile> coarse,
                   const MeshValues& fine, int level)
    : near_(domain.near) {
  double typical_value = 1;
  for (const Profile& profile : coarse) {
    typical_value =
        std::max(typical_value, Unit(form, kNearTheMoney) * profile.Value(form, kNearTheMoney));
  }
  BoundBuilder everywhere(kTypicalMultiple * typical_value);
  BoundBuilder nearby(kTypicalMultiple * typical_value);
  const size_t stride = size_t{1} << level;
  for (size_t i = stride; i + 1 < fine.size(); i += stride) edges_.push_back(fine.nodes[i]);
  for (int regime = 0; regime < form.regimes(); ++regime) {
    std::vector<double> cells(edges_.size() + 1);
    for (size_t i = 0; i < fine.size(); ++i) {
      const double y = fine.nodes[i];
      double& cell = cells[std::min(i / stride, edges_.size())];
      if (!domain.trusted.Contains(y)) {
        cell = kInfinity;
        continue;
      }
      if (fine.StoppedIn(regime)[i] && coarse[regime].Exercises(y)) continue;
      const double unit = Unit(form, y);
      const double value = fine.ValuesIn(regime)[i];
      const bool is_near = domain.near.Contains(y);
      const double error =
          (is_near ? 1 : kFarSafety) * unit * std::abs(value - coarse[regime].Value(form, y));
      everywhere.Add(unit * value, error);
      if (is_near) nearby.Add(unit * value, error);
      cell = std::max(cell, error / std::max(1.0, unit * value));
    }
    AppendSpread(cells, local_);
  }
  bound_ = everywhere.Bound();
  near_bound_ = nearby.Bound();
  bound_.typical = near_bound_.typical;
}

void ErrorMap::Widen(double safety, double absolute, double relative) {
  for (ErrorBound* bound : {&bound_, &near_bound_}) {
    *bound = {safety * bound->absolute + absolute, safety * bound->relative + relative,
              safety * bound->typical + absolute + 2 * relative};
  }
  for (double& error : local_) error = safety * error + absolute + relative;
}

double ErrorMap::At(int regime, double y, double value) const {
  const size_t cell = std::ranges::upper_bound(edges_, y) - edges_.begin();
  const ErrorBound& bound = near_.Contains(y) ? near_bound_ : bound_;
  return std::min(bound.absolute + bound.relative * value,
                  local_[regime * (edges_.size() + 1) + cell] * std::max(1.0, value));
}

}  // namespace perpetua::grid
