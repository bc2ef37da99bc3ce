#include "perpetua/methods/stepping/generator.h"

#include <algorithm>
#include <cmath>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/stepping/local_row.h"
#include "perpetua/numerics/row_kernels.h"

namespace perpetua::stepping {
namespace {

// The most far jumps that a step may expect on each side. Each iteration gains this factor.
constexpr double kFarShare = 0.05;

// 400 MB of weights.
constexpr size_t kMostWeights = 50'000'000;

constexpr double kWorkPerWeight = 18;

// Work, for a row without its weights.
constexpr double kWorkPerGeneratorRow = 30;

// Builds the rows, with a weight for every node that a jump reaches.
class RowBuilder {
 public:
  RowBuilder(const StepSetting& setting, const JumpTables& tables, bool upwind)
      : setting_(setting),
        tables_(tables),
        upwind_(upwind),
        mesh_(setting.mesh),
        on_curvatures_(mesh_.size() + 1),
        weights_(mesh_.size()) {
    for (int cell = 0; !tables.empty() && cell + 1 < mesh_.size(); ++cell)
      borders_.push_back(mesh_.Border(cell));
    for (int regime = 0; regime < setting.setting.regimes(); ++regime)
      parabolas_.push_back(ParabolasOf(setting, regime, upwind));
  }

  // Sets the weights of the places from the first to the last that it returns. The others are
  // stale.
  std::pair<int, int> Build(int regime, int node) {
    const int top = mesh_.size() - 1;
    if (node == 0 || node == top) {
      const bool grows = node == top && setting_.setting.payoff.Grows();
      Weight(node) = grows ? setting_.leg.motions[regime].growth - setting_.speed : 0;
      return {setting_.Place(node), setting_.Place(node)};
    }
    // The ends keep no curvature, and stay 0.
    std::fill(&on_curvatures_[first_], &on_curvatures_[last_] + 1, 0.0);
    first_ = std::max(node - 1, 1);
    last_ = std::min(node + 1, top - 1);
    if (!tables_.empty()) {
      for (const int side : {-1, 1}) AddJumps(regime, node, side);
    }
    for (int j = first_ - 1; j <= last_ + 1; ++j) Weight(j) = WeightOn(j);
    LocalRow(setting_, node, &Weight(node), setting_.Place(1) - setting_.Place(0))
        .Complete(regime, parabolas_[regime][node], upwind_);
    return std::minmax({setting_.Place(first_ - 1), setting_.Place(last_ + 1)});
  }

  std::span<const double> weights() const { return weights_; }

 private:
  double& Weight(int node) { return weights_[setting_.Place(node)]; }

  // What the curvatures put on a node's value.
  double WeightOn(int j) const {
    return (j > 0 ? on_curvatures_[j - 1] * mesh_.Upper(j - 1) : 0) +
           (j < last_ ? on_curvatures_[j + 1] * mesh_.Lower(j + 1) : 0) -
           (j >= first_ && j <= last_ ? on_curvatures_[j] * (mesh_.Lower(j) + mesh_.Upper(j)) : 0);
  }

  // Weighs the curvature around node j by these moments of the distance from it.
  void AddMoments(const Parabola& parabola, int j, double mass, double first, double second) {
    const double lower = parabola.OnLower(first, second);
    const double upper = parabola.OnUpper(first, second);
    on_curvatures_[j - 1] += lower;
    on_curvatures_[j] += mass - lower - upper;
    on_curvatures_[j + 1] += upper;
  }

  void AddJumps(int regime, int node, int side) {
    const JumpTable& table = tables_[regime][side > 0 ? 1 : 0];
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

  const StepSetting& setting_;
  const JumpTables& tables_;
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
  PERPETUA_ASSIGN_OR_RETURN(const JumpTables* tables, setting.setting.Tables(context));
  RowBuilder builder(setting, *tables, upwind);
  std::vector<Run> near;
  std::vector<double> near_weights;
  near.reserve(setting.Size());
  for (int row = 0; row < setting.Size(); ++row) {
    const int place = row / regimes;
    const int regime = row % regimes;
    const auto [first, last] = builder.Build(regime, setting.Place(place));
    const std::span<const double> weights = builder.weights();
    PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerGeneratorRow + kWorkPerWeight * (last - first)));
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
