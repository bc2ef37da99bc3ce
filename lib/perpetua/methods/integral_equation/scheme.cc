#include "perpetua/methods/integral_equation/scheme.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <mutex>
#include <numbers>
#include <span>
#include <utility>

#include "perpetua/numerics/vector_targets.h"

namespace perpetua {
namespace {

// Work: an iteration, each step at each node, and each of its interpolation weights.
constexpr double kWorkPerIteration = 100;
constexpr double kWorkPerNodeStep = 10;
constexpr double kWorkPerNodeWeight = 0.4;
// A boundary turns within about this part of the time before it does.
constexpr double kWidthsToFocus = 10;

struct Recipe {
  size_t nodes;
  int steps;
  int root;
  double weight_power;
  double newton_tolerance;
};

constexpr std::array<Recipe, Scheme::kLevels> kRecipes = {{{4, 4, 2, 2.5, 3e-2},
                                                           {8, 8, 2, 2.5, 3e-3},
                                                           {12, 12, 2, 2.5, 1e-3},
                                                           {16, 20, 3, 4, 3e-4},
                                                           {24, 32, 3, 4, 1e-4},
                                                           {32, 44, 3, 4, 3e-5},
                                                           {48, 64, 3, 4, 1e-5}}};
static_assert(kRecipes.back().nodes == Scheme::kMaxNodes);
static_assert(kRecipes.back().steps * 3 / 2 == Scheme::kMaxSteps);
static_assert(kRecipes[Scheme::kFirstFineLevel].root == 3);

constexpr std::array<int, kPremiumRules> kPremiumSizes = {15, 23, 31,  39,  47, 63,
                                                          79, 95, 127, 191, 255};

// The polynomial that is 1 at nodes[j] and 0 at the other nodes, for each j, by the first
// barycentric formula, which is stable outside the nodes too.
class LagrangeBasis {
 public:
  explicit LagrangeBasis(std::vector<double> nodes) : nodes_(std::move(nodes)) {
    for (const double node : nodes_) weights_.push_back(1 / ProductOfDistances(node));
  }

  void At(double z, std::span<double> values) const {
    const double product = ProductOfDistances(z);
    const bool on_node = std::ranges::count(nodes_, z) > 0;
    for (size_t j = 0; j < nodes_.size(); ++j) {
      values[j] = on_node ? z == nodes_[j] : product * weights_[j] / (z - nodes_[j]);
    }
  }

 private:
  double ProductOfDistances(double z) const {
    double product = 1;
    for (const double node : nodes_) product *= node == z ? 1 : z - node;
    return product;
  }

  std::vector<double> nodes_;
  std::vector<double> weights_;
};

// The substitution t - s = t cos(angle)^(2 order) removes the square roots at both ends. An order
// of 2 also weakens the logarithm at expiry, which matters to the finer schemes.
std::vector<Scheme::Step> MakeSteps(int count, int order) {
  const GaussRule rule = GaussLegendreRule(count);
  std::vector<Scheme::Step> steps;
  for (int k = 0; k < count; ++k) {
    const double sine = std::sin(std::numbers::pi / 2 * rule.nodes[k]);
    const double cosine = std::cos(std::numbers::pi / 2 * rule.nodes[k]);
    const double elapsed = sine * sine * (order == 1 ? 1 : 1 + cosine * cosine);
    steps.push_back(
        {elapsed, std::sqrt(elapsed), std::pow(cosine, order),
         std::numbers::pi * order * sine * std::pow(cosine, 2 * order - 1) * rule.weights[k]});
  }
  return steps;
}

// What the schemes of one level share, wherever they put their nodes in time.
struct Basis {
  std::vector<double> positions;  // z at each node. The last is 1.
  LagrangeBasis lagrange;
  std::vector<double> to_chebyshev;
  std::vector<Scheme::Step> steps;
  std::vector<Scheme::Step> focused_steps;
};

std::vector<double> MakeToChebyshev(size_t n, const LagrangeBasis& basis) {
  std::vector<double> table(n * n);
  std::vector<double> row(n);
  for (size_t i = 0; i < n; ++i) {
    const double angle = std::numbers::pi * (i + 0.5) / n;
    basis.At((1 + std::cos(angle)) / 2, row);
    for (size_t k = 0; k < n; ++k) {
      const double factor = (k == 0 ? 1.0 : 2.0) / n * std::cos(k * angle);
      for (size_t j = 0; j < n; ++j) table[k * n + j] += factor * row[j];
    }
  }
  return table;
}

Basis MakeBasis(int level) {
  const Recipe& recipe = kRecipes[level];
  std::vector<double> positions = GaussJacobiNodes(recipe.nodes - 1, recipe.weight_power, 1);
  positions.push_back(1);
  const LagrangeBasis lagrange(positions);
  return {positions, lagrange, MakeToChebyshev(recipe.nodes, lagrange),
          MakeSteps(recipe.steps, recipe.root - 1),
          MakeSteps(recipe.steps * 3 / 2, recipe.root - 1)};
}

// kMake(index), computed once for each index below kCount, and only if it is asked for.
template <auto kMake, int kCount>
const auto& Lazily(int index) {
  if constexpr (kCount > 1) {
    if (index < kCount - 1) return Lazily<kMake, kCount - 1>(index);
  }
  static const auto* const kValue = new auto(kMake(kCount - 1));
  return *kValue;
}

Scheme MakeScheme(int level, const TimeMap& map) {
  const Basis& basis = Lazily<MakeBasis, Scheme::kLevels>(level);
  const size_t nodes = basis.positions.size();
  Scheme scheme;
  scheme.nodes = nodes;
  scheme.stride = PadToLanes(nodes);
  scheme.map = map;
  scheme.steps = map.focus ? basis.focused_steps : basis.steps;
  scheme.newton_tolerance = kRecipes[level].newton_tolerance;
  scheme.work_per_iteration =
      kWorkPerIteration +
      nodes * scheme.steps.size() * (kWorkPerNodeStep + kWorkPerNodeWeight * nodes);
  scheme.to_chebyshev = basis.to_chebyshev;
  for (const double z : basis.positions) scheme.root_times.push_back(std::sqrt(map.Fraction(z)));
  scheme.root_times.resize(scheme.stride, 1);
  std::vector<double> emphases;
  for (size_t j = 0; j < nodes; ++j) {
    emphases.push_back(map.Emphasis(scheme.root_times[j] * scheme.root_times[j]));
    for (size_t k = 0; k < nodes; ++k) scheme.to_chebyshev[k * nodes + j] *= emphases[j];
  }
  scheme.interpolation.resize(scheme.steps.size() * nodes * scheme.stride / kMaxLanes);
  std::vector<double> weights(nodes);
  for (size_t k = 0; k < scheme.steps.size(); ++k) {
    for (size_t i = 0; i < scheme.stride; ++i) {
      const double root_time = scheme.root_times[i] * scheme.steps[k].root_remaining;
      basis.lagrange.At(map.Position(root_time * root_time), weights);
      const double inverse = 1 / map.Emphasis(root_time * root_time);
      Scheme::Row* rows = &scheme.interpolation[scheme.FirstRow(i, k)];
      for (size_t j = 0; j < nodes; ++j)
        rows[j].lanes[i % kMaxLanes] = weights[j] * emphases[j] * inverse;
    }
  }
  return scheme;
}

Scheme MakePlainScheme(int level) { return MakeScheme(level, {kRecipes[level].root}); }

std::shared_ptr<const Scheme> MakeFocusedScheme(int level, double fraction) {
  const double center = std::cbrt(fraction);
  const double width = center / kWidthsToFocus;
  const double before = std::asinh(center / width);
  const double scale = 1 / (before + std::asinh((1 - center) / width));
  return std::make_shared<const Scheme>(
      MakeScheme(level, {3, TimeMap::Focus{center, width, before * scale, scale}}));
}

GaussRule MakePremiumRule(int index) { return GaussLegendreRule(kPremiumSizes[index]); }

}  // namespace

double TimeMap::Position(double fraction) const {
  const double u = root == 2 ? std::sqrt(fraction) : std::cbrt(fraction);
  return focus ? focus->offset + focus->scale * std::asinh((u - focus->center) / focus->width) : u;
}

double TimeMap::Fraction(double position) const {
  if (!focus || position == 1) return std::pow(position, root);
  return std::pow(
      focus->center + focus->width * std::sinh((position - focus->offset) / focus->scale), root);
}

double TimeMap::Emphasis(double fraction) const {
  return focus ? std::cbrt(fraction) + focus->center : 1;
}

const Scheme& Scheme::AtLevel(int level) { return Lazily<MakePlainScheme, kLevels>(level); }

std::shared_ptr<const Scheme> Scheme::Focused(int level, double fraction) {
  if (level > kFirstFineLevel) return MakeFocusedScheme(level, fraction);
  // The turn then stays within the focus. Each table takes 60 kB.
  constexpr int kPerOctave = 3;
  constexpr int kOctaves = 28;
  static_assert(kFocusedFractions.upper < kFocusedFractions.lower * (1 << kOctaves));
  struct Slot {
    std::once_flag made;
    std::shared_ptr<const Scheme> scheme;
  };
  static auto* const kSlots = new std::array<Slot, kPerOctave * kOctaves + 1>;
  const double place = std::round(kPerOctave * std::log2(fraction / kFocusedFractions.lower));
  Slot& slot = kSlots->at(static_cast<size_t>(std::max(place, 0.0)));
  std::call_once(slot.made, [&] {
    slot.scheme = MakeFocusedScheme(level, kFocusedFractions.lower * std::exp2(place / kPerOctave));
  });
  return slot.scheme;
}

const GaussRule& PremiumRule(int index) { return Lazily<MakePremiumRule, kPremiumRules>(index); }

}  // namespace perpetua
