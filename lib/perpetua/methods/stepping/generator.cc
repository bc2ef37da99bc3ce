#include "perpetua/methods/stepping/generator.h"

#include <algorithm>
#include <cmath>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/row_kernels.h"

namespace perpetua::stepping {
double Tune(const char* name, double value);
namespace {

// The most far jumps that a step may expect on each side. Each iteration gains this factor.
const double kFarShare = Tune("T_FAR", 0.05);

const double kSkew = Tune("T_SKEW", 1);
// 400 MB of weights.
constexpr size_t kMostWeights = 50'000'000;

constexpr double kWorkPerWeight = 6;

// Builds one regime's rows. The generator is applied exactly to the spline whose curvature is
// constant between the mesh's borders. That has second order for every law, with a constant that
// does not grow with the number of small jumps.
class RowBuilder {
 public:
  explicit RowBuilder(const StepSetting& setting)
      : setting_(setting), mesh_(setting.mesh), on_curvatures_(mesh_.size()), weights_(mesh_.size()) {
    if (setting.setting.jumps.empty()) return;
    for (int cell = 0; cell + 1 < mesh_.size(); ++cell) borders_.push_back(mesh_.Border(cell));
  }

  // Sets the weights of the places from the first to the last that it returns. The others are stale.
  std::pair<int, int> Build(int regime, int node) {
    const Motion& motion = setting_.leg.motions[regime];
    const double drift = motion.growth - setting_.speed;
    const int top = mesh_.size() - 1;
    if (node == 0 || node == top) {
      const bool grows = node == top && setting_.setting.payoff.Grows();
      Weight(node) = grows ? drift : 0;
      return {setting_.Place(node), setting_.Place(node)};
    }
    first_ = last_ = node;
    on_curvatures_[node] = 0;
    if (!borders_.empty()) AddJumps(setting_.setting.jumps[regime], node);
    on_curvatures_[node] += motion.variance / 2 + drift * mesh_.SlopeShare(node);
    Reach(std::max(node - 1, 1), std::min(node + 1, top - 1));
    if (!borders_.empty() && node > 2 && node < top - 2 && kSkew) AddSkew(setting_.setting.jumps[regime], node);
    LeanUpwind(node, drift, motion.drift - setting_.speed);

    for (int j = first_ - 1; j <= last_ + 1; ++j) Weight(j) = WeightOn(j);
    const double slope = drift * (1 + mesh_.InverseRise(node - 1));
    Weight(node - 1) -= slope;
    Weight(node) += slope;
    return std::minmax({setting_.Place(first_ - 1), setting_.Place(last_ + 1)});
  }

  std::span<const double> weights() const { return weights_; }

 private:
  double& Weight(int node) { return weights_[setting_.Place(node)]; }

  // What the curvatures put on a node's value.
  double WeightOn(int j) const {
    double weight = 0;
    if (j > first_) weight += on_curvatures_[j - 1] * mesh_.Upper(j - 1);
    if (j < last_) weight += on_curvatures_[j + 1] * mesh_.Lower(j + 1);
    if (j >= first_ && j <= last_) weight -= on_curvatures_[j] * (mesh_.Lower(j) + mesh_.Upper(j));
    return weight;
  }

  void Reach(int first, int last) {
    while (first_ > first) on_curvatures_[--first_] = 0;
    while (last_ < last) on_curvatures_[++last_] = 0;
  }

  void AddJumps(const RegimeJumps& jumps, int node) {
    const double y = mesh_.nodes()[node];
    const auto& [down, up] = jumps.tables;
    size_t cursor = 0;
    double beyond = down.Beyond(y - borders_[node - 1], cursor);
    on_curvatures_[node] = down.AtZero() - beyond;
    while (beyond != 0 && first_ > 1) {
      --first_;
      const double further = down.Beyond(y - borders_[first_ - 1], cursor);
      on_curvatures_[first_] = std::exchange(beyond, further) - further;
    }
    cursor = 0;
    beyond = up.Beyond(borders_[node] - y, cursor);
    on_curvatures_[node] += up.AtZero() - beyond;
    while (beyond != 0 && last_ < mesh_.size() - 2) {
      ++last_;
      const double further = up.Beyond(borders_[last_] - y, cursor);
      on_curvatures_[last_] = std::exchange(beyond, further) - further;
    }
  }

  // Jumps that are shorter than a cell keep their variance but would lose their skew, an error that
  // does not shrink with the cells until they are shorter still. So the three nearest curvatures
  // get the first moment that the jumps give them.
  void AddSkew(const RegimeJumps& jumps, int node) {
    const std::span<const double> y = mesh_.nodes();
    constexpr double kRounding = 1e-12;
    double missing = 0;
    double whole = 0;
    for (const int side : {-1, 1}) {
      const JumpTable& table = jumps.tables[side > 0 ? 1 : 0];
      const double reach = std::abs(borders_[side > 0 ? node + 1 : node - 2] - y[node]);
      size_t cursor = 0;
      const double all = table.Further(0);
      whole += all;
      const double moment = all - table.Further(reach) - reach * table.Beyond(reach, cursor);
      missing += side * moment - on_curvatures_[node + side] * (y[node + side] - y[node]);
    }
    if (std::abs(missing) < kRounding * whole) return;
    const double weight = missing / (y[node + 1] - y[node - 1]);
    on_curvatures_[node + 1] += weight;
    on_curvatures_[node - 1] -= weight;
  }

  // Where the drift between jumps, `carrying`, would weigh a neighbour negatively, some of the
  // curvature is taken from the side that it leads to. That keeps the second order.
  void LeanUpwind(int node, double drift, double carrying) {
    if (carrying == 0) return;
    const double share = mesh_.SlopeShare(node);
    const double most = carrying * (carrying > 0 ? mesh_.Mass(node) - share : -share);
    const int behind = node + (carrying > 0 ? -1 : 1);
    const double weight = WeightOn(behind) - (carrying > 0 ? drift * (1 + mesh_.InverseRise(behind)) : 0);
    const double needed = -weight / (carrying > 0 ? mesh_.Lower(node) : mesh_.Upper(node));
    const double moved = std::min(needed, most);
    if (moved <= 0) return;
    on_curvatures_[node] += moved;
    const int ahead = node + (carrying > 0 ? 1 : -1);
    // Beside a much shorter cell, that node's weights would outweigh this one's.
    if (ahead > 1 && ahead < mesh_.size() - 2) {
      on_curvatures_[ahead] -= moved * std::min(1.0, 2 * mesh_.Mass(ahead) / mesh_.Mass(node));
    }
  }

  const StepSetting& setting_;
  const Mesh& mesh_;
  std::vector<double> borders_;
  std::vector<double> on_curvatures_;  // Of the nodes from first_ to last_.
  int first_ = 0;
  int last_ = 0;
  std::vector<double> weights_;  // By place.
};

}  // namespace

absl::StatusOr<Generator> Generator::Of(const StepSetting& setting, Context& context) {
  const int regimes = setting.setting.regimes();
  const double far_limit = kFarShare * std::ranges::min(setting.paces);
  Generator generator(regimes);
  RowBuilder builder(setting);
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
      return absl::ResourceExhaustedError("the request needs more memory than one call may take; simplify the model or loosen the tolerance");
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

void Generator::LayOutBand(const Process& process, std::span<const Run> near, std::span<const double> weights) {
  const auto size = static_cast<int>(near.size());
  rows_.resize(size);
  for (int row = size - 1, first = size; row >= 0; --row) {
    const int regime = row % regimes_;
    rows_[row].first = first = std::min({first, near[row].first_place * regimes_ + regime, row - regime});
  }
  ptrdiff_t entries = size;  // The padding keeps every origin inside the band.
  for (int row = 0, last = 0; row < size; ++row) {
    const int regime = row % regimes_;
    last = std::max({last, (near[row].first_place + near[row].count - 1) * regimes_ + regime, row - regime + regimes_ - 1});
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
    for (size_t place = 0; place < places; ++place) by_regime_[regime * places + place] = values[place * regimes_ + regime];
  }
  const double* weights = far_weights_.data();
  for (const auto& [row, first_place, count] : far_runs_) {
    out[row] += Dot(weights, &by_regime_[row % regimes_ * places + first_place], count);
    weights += count;
  }
  return 8 * static_cast<double>(far_runs_.size()) + WorkPerEntry(far_weights_.size()) * static_cast<double>(far_weights_.size());
}

}  // namespace perpetua::stepping
