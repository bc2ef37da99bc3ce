#include "perpetua/methods/stepping/generator.h"

#include <algorithm>
#include <cmath>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/row_kernels.h"

namespace perpetua::stepping {
namespace {

// The most far jumps that a step may expect on each side. Each iteration gains this factor.
constexpr double kFarShare = 0.05;

// 400 MB of weights.
constexpr size_t kMostWeights = 50'000'000;

constexpr double kWorkPerWeight = 18;

// Builds one regime's rows. The generator is applied exactly to a spline whose curvature is given
// between the mesh's borders. That has second order for every law, with a constant that does not
// grow with the number of small jumps.
//
// A constant curvature there would keep only the variance of jumps that are shorter than a cell, an
// error that no comparison of meshes shows. So it is the parabola through three nodes, unless the
// value has corners sharper than the jumps, which a parabola would spread.
class RowBuilder {
 public:
  RowBuilder(const StepSetting& setting, bool upwind)
      : setting_(setting),
        upwind_(upwind),
        mesh_(setting.mesh),
        on_curvatures_(mesh_.size() + 1),
        weights_(mesh_.size()) {
    // Both of a jump's length. The first is for the plan's cells, so that every level does the
    // same.
    constexpr double kResolved = 0.2;
    constexpr double kSharpCorner = 0.3;
    // Beside a much shorter cell, a parabola would magnify the curvature there.
    constexpr double kMostRatio = 3.5;
    if (setting.setting.jumps.empty()) return;
    for (int cell = 0; cell + 1 < mesh_.size(); ++cell) borders_.push_back(mesh_.Border(cell));
    const double horizon = setting.setting.legs.front().end - setting.leg.start;
    for (int regime = 0; regime < setting.setting.regimes(); ++regime) {
      const RegimeJumps& jumps = setting.setting.jumps[regime];
      const double width = std::sqrt(setting.leg.motions[regime].variance * horizon +
                                     std::pow(jumps.Smoothing(horizon), 2));
      std::vector<Parabola>& parabolas = parabolas_.emplace_back(mesh_.size());
      for (int node = 3;
           node + 3 < mesh_.size() && !upwind && width > kSharpCorner * jumps.Length(); ++node) {
        const double below = mesh_.Width(node - 1);
        const double above = mesh_.Width(node);
        const auto [shorter, longer] = std::minmax(below, above);
        if (shorter * setting.level < kResolved * jumps.Length() || longer > kMostRatio * shorter)
          continue;
        parabolas[node] = {below, above, 1 / (below * (below + above)),
                           1 / (above * (below + above))};
      }
    }
  }

  // Sets the weights of the places from the first to the last that it returns. The others are
  // stale.
  std::pair<int, int> Build(int regime, int node) {
    const Motion& motion = setting_.leg.motions[regime];
    const double drift = motion.growth - setting_.speed;
    const int top = mesh_.size() - 1;
    if (node == 0 || node == top) {
      const bool grows = node == top && setting_.setting.payoff.Grows();
      Weight(node) = grows ? drift : 0;
      return {setting_.Place(node), setting_.Place(node)};
    }
    // The ends keep no curvature, and stay 0.
    std::fill(&on_curvatures_[first_], &on_curvatures_[last_] + 1, 0.0);
    first_ = std::max(node - 1, 1);
    last_ = std::min(node + 1, top - 1);
    on_curvatures_[node] = motion.variance / 2 + drift * mesh_.SlopeShare(node);
    if (!borders_.empty()) {
      for (const int side : {-1, 1}) AddJumps(regime, node, side);
      // The slope at the node follows the parabola too.
      const Parabola& own = parabolas_[regime][node];
      AddMoments(own, node, 0, -drift * own.below * own.above / 12, 0);
    }

    for (int j = first_ - 1; j <= last_ + 1; ++j) Weight(j) = WeightOn(j);
    const double slope = drift * (1 + mesh_.InverseRise(node - 1));
    Weight(node - 1) -= slope;
    Weight(node) += slope;
    LeanUpwind(node, motion.drift - setting_.speed);
    KeepDominant(node);
    return std::minmax({setting_.Place(first_ - 1), setting_.Place(last_ + 1)});
  }

  std::span<const double> weights() const { return weights_; }

 private:
  double& Weight(int node) { return weights_[setting_.Place(node)]; }

  // The cells beside a node, and the factors of its divided differences. All 0 for none.
  struct Parabola {
    double below = 0;
    double above = 0;
    double lower_factor = 0;
    double upper_factor = 0;
  };

  // What the curvatures put on a node's value.
  double WeightOn(int j) const {
    return (j > 0 ? on_curvatures_[j - 1] * mesh_.Upper(j - 1) : 0) +
           (j < last_ ? on_curvatures_[j + 1] * mesh_.Lower(j + 1) : 0) -
           (j >= first_ && j <= last_ ? on_curvatures_[j] * (mesh_.Lower(j) + mesh_.Upper(j)) : 0);
  }

  // Weighs the curvature around node j by these moments of the distance from it.
  void AddMoments(const Parabola& parabola, int j, double mass, double first, double second) {
    const double lower = (second - first * parabola.above) * parabola.lower_factor;
    const double upper = (second + first * parabola.below) * parabola.upper_factor;
    on_curvatures_[j - 1] += lower;
    on_curvatures_[j] += mass - lower - upper;
    on_curvatures_[j + 1] += upper;
  }

  void AddJumps(int regime, int node, int side) {
    const JumpTable& table = setting_.setting.jumps[regime].tables[side > 0 ? 1 : 0];
    const std::span<const double> y = mesh_.nodes();
    const int top = mesh_.size() - 1;
    size_t cursor = 0;
    JumpTable::Tails near = table.AtZero();
    double near_distance = 0;
    int j = node;
    for (; j > 0 && j < top && near.value != 0; j += side) {
      const double distance = side * (borders_[side > 0 ? j : j - 1] - y[node]);
      const JumpTable::Tails far = table.At(distance, cursor);
      const double center = side * (y[j] - y[node]);
      const double a = near_distance - center;
      const double b = distance - center;
      AddMoments(parabolas_[regime][j], j, near.value - far.value,
                 side * (a * near.value + near.once - b * far.value - far.once),
                 a * (a * near.value + 2 * near.once) - b * (b * far.value + 2 * far.once) +
                     2 * (near.twice - far.twice));
      near = far;
      near_distance = distance;
    }
    first_ = std::min(first_, std::max(j, 1));
    last_ = std::max(last_, std::min(j, top - 1));
  }

  // Where the drift between jumps, `carrying`, would weigh a neighbour negatively, some of the
  // curvature is taken from the side that it leads to. That keeps the second order.
  void LeanUpwind(int node, double carrying) {
    if (carrying == 0) return;
    const int side = carrying > 0 ? 1 : -1;
    const double most = carrying * ((side > 0 ? mesh_.Mass(node) : 0) - mesh_.SlopeShare(node));
    const double moved =
        std::min(-Weight(node - side) / (side > 0 ? mesh_.Lower(node) : mesh_.Upper(node)), most);
    if (moved <= 0) return;
    AddCurvature(node, moved);
    const int ahead = node + side;
    // Beside a much shorter cell, that node's weights would outweigh this one's.
    if (!upwind_ && ahead > 1 && ahead < mesh_.size() - 2) {
      AddCurvature(ahead, -moved * std::min(1.0, 2 * mesh_.Mass(ahead) / mesh_.Mass(node)));
    }
  }

  // Lopsided jumps act as a drift too. Diffusion is added where a neighbour would otherwise pull
  // harder against the node than the node holds itself, which elimination cannot survive.
  void KeepDominant(int node) {
    for (const int side : {-1, 1}) {
      const double excess = Weight(node) - Weight(node + side);
      if (excess <= 0) continue;
      const double own = side < 0 ? mesh_.Lower(node) : mesh_.Upper(node);
      AddCurvature(node, excess / (own + mesh_.Lower(node) + mesh_.Upper(node)));
    }
  }

  void AddCurvature(int j, double weight) {
    Weight(j - 1) += weight * mesh_.Lower(j);
    Weight(j) -= weight * (mesh_.Lower(j) + mesh_.Upper(j));
    Weight(j + 1) += weight * mesh_.Upper(j);
  }

  const StepSetting& setting_;
  bool upwind_;
  const Mesh& mesh_;
  std::vector<double> borders_;
  std::vector<std::vector<Parabola>> parabolas_;  // By regime and node.
  std::vector<double> on_curvatures_;             // 0 but from first_ to last_.
  int first_ = 0;
  int last_ = 0;
  std::vector<double> weights_;  // By place.
};

}  // namespace

absl::StatusOr<Generator> Generator::Of(const StepSetting& setting, bool upwind, Context& context) {
  const int regimes = setting.setting.regimes();
  const double far_limit = kFarShare * std::ranges::min(setting.paces);
  Generator generator(regimes);
  RowBuilder builder(setting, upwind);
  std::vector<Run> near;
  std::vector<double> near_weights;
  near.reserve(setting.Size());
  for (int row = 0; row < setting.Size(); ++row) {
    const int place = row / regimes;
    const int regime = row % regimes;
    const auto [first, last] = builder.Build(regime, setting.Place(place));
    const std::span<const double> weights = builder.weights();
    PERPETUA_RETURN_IF_ERROR(context.Spend(30 + kWorkPerWeight * (last - first)));
    int near_first = first;
    int near_last = last;
    double inward = 0;
    double outward = 0;
    while (near_first < place - 1 && inward + std::abs(weights[near_first]) <= far_limit) {
      inward += std::abs(weights[near_first++]);
    }
    while (near_last > place + 1 && outward + std::abs(weights[near_last]) <= far_limit) {
      outward += std::abs(weights[near_last--]);
    }
    generator.AddFarRun(row, weights, first, near_first);
    generator.AddFarRun(row, weights, near_last + 1, last + 1);
    near.push_back({row, near_first, near_last - near_first + 1});
    near_weights.insert(near_weights.end(), &weights[near_first], &weights[near_last] + 1);
    // The node at u = 0 depends on no other, so iterating on it converges at any rate of ruin.
    const double ruin = place == setting.Place(0) ? 0 : setting.leg.motions[regime].ruin;
    if (ruin > 0) {
      near_weights.end()[place - near_last - 1] -= ruin;
      generator.far_runs_.push_back({row, setting.Place(0), 1});
      generator.far_weights_.push_back(ruin);
    }
    generator.far_intensity_ = std::max(generator.far_intensity_, inward + outward + ruin);
    if (generator.far_weights_.size() + near_weights.size() * regimes > kMostWeights) {
      return absl::ResourceExhaustedError(
          "the request needs more memory than one call may take; simplify the model or loosen the "
          "tolerance");
    }
  }
  generator.LayOutBand(setting.setting.process, near, near_weights);
  return generator;
}

void Generator::AddFarRun(int row, std::span<const double> weights, int first, int end) {
  if (first == end) return;
  far_runs_.push_back({row, first, end - first});
  far_weights_.insert(far_weights_.end(), weights.begin() + first, weights.begin() + end);
}

void Generator::LayOutBand(const Process& process, std::span<const Run> near,
                           std::span<const double> weights) {
  const auto size = static_cast<int>(near.size());
  rows_.resize(size);
  for (int row = size - 1, first = size; row >= 0; --row) {
    const int regime = row % regimes_;
    rows_[row].first = first =
        std::min({first, near[row].first_place * regimes_ + regime, row - regime});
  }
  ptrdiff_t entries = size;  // The padding keeps every origin inside the band.
  for (int row = 0, last = 0; row < size; ++row) {
    const int regime = row % regimes_;
    last = std::max({last, (near[row].first_place + near[row].count - 1) * regimes_ + regime,
                     row - regime + regimes_ - 1});
    rows_[row].last = last;
    rows_[row].origin = entries - rows_[row].first;
    entries += last - rows_[row].first + 1;
  }
  band_.resize(entries);
  auto weight = weights.begin();
  for (const auto& [row, first_place, count] : near) {
    const int regime = row % regimes_;
    double* entry = &band_[rows_[row].origin];
    for (int k = 0; k < count; ++k) entry[(first_place + k) * regimes_ + regime] = *weight++;
    for (int to = 0; to < regimes_; ++to) entry[row - regime + to] += process.Switching(regime, to);
  }
}

double Generator::AddFarJumps(std::span<const double> values, std::span<double> out) {
  const size_t places = values.size() / regimes_;
  by_regime_.resize(values.size());
  for (int regime = 0; regime < regimes_; ++regime) {
    for (size_t place = 0; place < places; ++place)
      by_regime_[regime * places + place] = values[place * regimes_ + regime];
  }
  const double* weights = far_weights_.data();
  for (const auto& [row, first_place, count] : far_runs_) {
    out[row] += Dot(weights, &by_regime_[row % regimes_ * places + first_place], count);
    weights += count;
  }
  return 8 * static_cast<double>(far_runs_.size()) +
         WorkPerEntry(far_weights_.size()) * static_cast<double>(far_weights_.size());
}

}  // namespace perpetua::stepping
