#include "perpetua/model/jump_kernel.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

namespace perpetua {
namespace {

constexpr int kNodes = JumpKernel::kNodes;
using Rule = LegendreRule<kNodes>;
using DensityFunction = std::function<double(double)>;

constexpr double kNegligibleShare = 1e-18;  // Below rounding, even when summed over the pieces.
constexpr size_t kMaxPieces = 400;          // More would only chase rounding.
constexpr double kAtomWork = 450;

// A survey starts this near 0, where shorter jumps are lost in rounding, and doubles at most this
// often.
constexpr double kShortestSurveyed = 0x1p-60;
constexpr int kMostDoublings = 600;
// The mass rises when it grows by this factor, which a flat stretch's rounding does not.
constexpr double kRise = 1.001;
// Work: finding a node, and a coupling by atoms alone before its nodes.
constexpr double kWorkToFindNode = 80;
constexpr double kWorkToFindAtoms = 100;
// The rounding of a size, and of a density.
constexpr double kSizeRounding = 1e-15;
constexpr double kDensityRounding = 1e-14;
// A bell this narrow beside its centre leaves kinks as an atom does.
constexpr double kSpikeWidth = 0.05;
// One Gauss rule may serve a coupling whose pieces are each this share of its sizes, if its last
// modes come out this small.
constexpr double kSmoothPieceShare = 0.7;
constexpr double kSmoothLastModes = 1e-9;

double LogWeight(Interval tilts, double size) {
  return std::max({0.0, tilts.lower * size, tilts.upper * size});
}

// Points on each side of `center`, at distances that double, with the mass near each.
struct Survey {
  // `decays` are the rates at which the tilted tails fall, down and up. The shortest jumps of a law
  // with a positive `activity` index are too many to judge the others by.
  Survey(const DensityFunction& density, double center, double first_step,
         std::array<double, 2> decays, double activity) {
    constexpr double kLeastReach = 2000;   // Beyond the ratio of any two doubles.
    constexpr double kDecayLengths = 200;  // The tail is then far below the negligible share.
    constexpr double kMostReach = 1e30;
    for (const double side : {-1.0, 1.0}) {
      const double decay = decays[side > 0];
      const double reach =
          decay > 0 ? std::clamp(kDecayLengths / decay, kLeastReach, kMostReach) : kLeastReach;
      for (int k = 0; k < kMostDoublings && (k < 6 || std::ldexp(first_step, k) < reach); ++k) {
        const double offset = side * std::ldexp(first_step, k);
        const double mass = std::abs(offset) * density(center + offset);
        sides[side > 0].push_back({center + offset, mass});
        const double weighed = activity > 0 ? mass * std::pow(std::abs(offset), activity) : mass;
        if (!(weighed > largest)) continue;
        largest = weighed;
        peak = std::abs(offset);
      }
    }
  }

  std::array<std::vector<Atom>, 2> sides;
  double largest = 0;
  double peak = kInfinity;  // The distance at which that is.
};

// Ends for a first set of pieces: the edges of the mass, and a point beyond each hump, so that no
// hump hides between the nodes of a wide piece.
std::vector<double> FirstBreaks(const Survey& survey, double center, bool is_bell, Interval tilts) {
  std::vector<double> breaks{center};
  for (const std::vector<Atom>& side : survey.sides) {
    int end = 0;
    for (int k = 0; k + 1 < std::ssize(side); ++k) {
      const double weight = LogWeight(tilts, side[k].size);
      if (std::log(side[k].intensity / (kNegligibleShare * survey.largest)) > -weight) end = k + 1;
    }
    if (end > 0) breaks.push_back(side[end].size);
    for (int k = 0; k + 4 < end; ++k) {
      const bool rose = k == 0 ? is_bell : side[k].intensity > kRise * side[k - 1].intensity;
      if (rose && side[k].intensity >= side[k + 1].intensity) breaks.push_back(side[k + 4].size);
    }
  }
  std::ranges::sort(breaks);
  return breaks;
}

struct PieceQuality {
  double largest = 0;
  double roughness = 0;  // The size of the highest Legendre modes.
};

PieceQuality Examine(const DensityFunction& density, Interval piece) {
  const Rule& rule = Rule::Get();
  PieceQuality quality;
  std::array<double, 2> top{};
  for (int j = 0; j < kNodes; ++j) {
    const double value = density(PointOf(piece, rule.nodes[j]));
    quality.largest = std::max(quality.largest, value);
    for (int k = 0; k < 2; ++k)
      top[k] += rule.weights[j] * rule.legendre[kNodes - 1 - k][j] * value;
  }
  quality.roughness = std::abs(top[0]) + std::abs(top[1]);
  return quality;
}

// kNodes atoms with the same moments on `sizes`, up to degree kNodes - 1.
std::vector<Atom> Compress(const std::vector<Atom>& atoms, Interval sizes) {
  std::array<double, kNodes> moments{};
  for (const Atom& atom : atoms) {
    const auto values = LegendreAt<kNodes>(2 * (atom.size - sizes.lower) / sizes.Width() - 1);
    for (int k = 0; k < kNodes; ++k) moments[k] += atom.intensity * values[k];
  }
  for (int k = 0; k < kNodes; ++k) moments[k] *= (2 * k + 1) / sizes.Width();
  return GaussAtoms(sizes, moments);
}

// Entry [k][j] is P_k of `panel` at the j-th Gauss node of `part`, which is measured from the
// panel's lower end.
ModeMatrix BasisOnPart(Interval panel, Interval part) {
  const Modes& nodes = LegendreRule<kModes>::Get().nodes;
  const double scale = part.Width() / panel.Width();
  const double shift = (part.lower + part.upper) / panel.Width() - 1;
  ModeMatrix basis;
  basis[0].fill(1);
  for (int j = 0; j < kModes; ++j) basis[1][j] = shift + scale * nodes[j];
#pragma GCC unroll 12
  for (int k = 2; k < kModes; ++k) {
    for (int j = 0; j < kModes; ++j) {
      basis[k][j] = (2 - 1.0 / k) * basis[1][j] * basis[k - 1][j] - (1 - 1.0 / k) * basis[k - 2][j];
    }
  }
  return basis;
}

void AddAtomCoupling(const Atom& atom, Interval from, Interval to, ModeMatrix& sum) {
  const double offset = (to.lower - from.lower) - atom.size;
  // Each end is found from its own difference, which keeps a narrow panel exact beside a wide one.
  const Interval part{std::max(0.0, offset),
                      std::min(from.Width(), (to.upper - from.lower) - atom.size)};
  if (!(part.Width() > 0)) return;
  const ModeMatrix starts = BasisOnPart(from, part);
  const ModeMatrix ends = BasisOnPart(to, {part.lower - offset, part.upper - offset});
  const Modes& weights = LegendreRule<kModes>::Get().weights;
  ModeMatrix weighted;
  for (int j = 0; j < kModes; ++j) {
    for (int n = 0; n < kModes; ++n) weighted[j][n] = weights[j] * ends[n][j];
  }
  AddProduct(0.5 * atom.intensity * part.Width(), starts, weighted, sum);
}

}  // namespace

double ExtraWorkPerDensity(const JumpMeasure* measure) {
  constexpr double kUsualPhases = 8;
  const PhaseSides* law = measure != nullptr ? measure->AsPhaseType() : nullptr;
  if (law == nullptr) return 0;
  const auto phases =
      static_cast<double>(std::max(law->up.initial.size(), law->down.initial.size()));
  return phases * phases * std::max(phases - kUsualPhases, 0.0);
}

std::vector<Atom> GaussAtoms(Interval sizes, std::span<const double, kNodes> series) {
  const Rule& rule = Rule::Get();
  std::array<double, kNodes> densities{};
  for (int k = 0; k < kNodes; ++k) {
    for (int j = 0; j < kNodes; ++j) densities[j] += series[k] * rule.legendre[k][j];
  }
  std::vector<Atom> atoms(kNodes);
  for (int j = 0; j < kNodes; ++j)
    atoms[j] = {PointOf(sizes, rule.nodes[j]),
                0.5 * sizes.Width() * rule.weights[j] * densities[j]};
  return atoms;
}

std::optional<ModeMatrix> CoupleNodes(Interval from, Interval to,
                                      absl::FunctionRef<std::vector<Atom>(Interval)> nodes_on,
                                      double& work) {
  // Between these sizes each entry is a polynomial in the size, of degree below kNodes.
  const auto [first, second] = std::minmax({to.lower - from.lower, to.upper - from.upper});
  const std::array<double, 4> breaks = {to.lower - from.upper, first, second,
                                        to.upper - from.lower};
  std::optional<ModeMatrix> sum;
  for (int i = 0; i < 3; ++i) {
    const Interval sizes{breaks[i], breaks[i + 1]};
    if (!(sizes.Width() > 0)) continue;
    std::vector<Atom> nodes = nodes_on(sizes);
    work += kWorkToFindNode * nodes.size();
    if (nodes.size() > kNodes) nodes = Compress(nodes, sizes);
    if (!sum && !nodes.empty()) sum = ModeMatrix{};
    for (const Atom& node : nodes) AddAtomCoupling(node, from, to, *sum);
    work += kAtomWork * nodes.size();
  }
  return sum;
}

JumpKernel::JumpKernel(std::shared_ptr<const JumpMeasure> measure, double direction, Interval tilts)
    : measure_(std::move(measure)), direction_(direction) {
  if (!measure_) return;
  for (const Atom& atom : measure_->Atoms()) {
    atoms_.push_back({direction * atom.size, atom.intensity});
  }
  std::ranges::sort(atoms_, {}, &Atom::size);
  FindPieces(tilts);
  const auto cover = [this](double lower, double upper) {
    reach_ = {std::min(reach_.lower, lower), std::max(reach_.upper, upper)};
  };
  if (!atoms_.empty()) cover(atoms_.front().size, atoms_.back().size);
  if (!pieces_.empty()) cover(pieces_.front().lower, pieces_.back().upper);
  all_nodes_ = Nodes({});
  for (const Atom& node : all_nodes_) intensity_ += node.intensity;
}

void JumpKernel::FindPieces(Interval tilts) {
  const DensityFunction density = [this](double size) { return Density(size); };
  const std::optional<Bell> bell = measure_->AsBell();
  const double center = bell ? direction_ * bell->center : 0;
  const Interval strip = measure_->Strip();
  const auto [lowest, highest] = std::minmax({direction_ * strip.lower, direction_ * strip.upper});
  const Survey survey(density, center, bell ? bell->width : kShortestSurveyed,
                      {std::min(tilts.lower, 0.0) - lowest, highest - std::max(tilts.upper, 0.0)},
                      measure_->ActivityIndex());
  const std::vector<double> breaks = FirstBreaks(survey, center, bell.has_value(), tilts);
  std::deque<Interval> pending;
  for (size_t i = 1; i < breaks.size(); ++i) pending.push_back({breaks[i - 1], breaks[i]});
  const double negligible = kNegligibleShare * survey.largest;
  // The lengths of a phase-type law may span more digits than a double has.
  const double narrowest =
      kSizeRounding *
      std::min(breaks.back() - breaks.front(), measure_->AsPhaseType() ? survey.peak : kInfinity);
  for (; !pending.empty(); pending.pop_front()) {
    const Interval piece = pending.front();
    const PieceQuality quality = Examine(density, piece);
    const double weight =
        std::exp(std::max(LogWeight(tilts, piece.lower), LogWeight(tilts, piece.upper)));
    const double scale = piece.Width() * weight;
    if (!(quality.largest * scale > negligible) || piece.Width() < narrowest) continue;
    // The rounding of the nodes themselves shows in a narrow piece far from 0.
    const double noise = kDensityRounding + kSizeRounding * std::abs(piece.lower) / piece.Width();
    if (quality.roughness <= noise * quality.largest || quality.roughness * scale <= negligible ||
        pieces_.size() + pending.size() >= kMaxPieces) {
      pieces_.push_back(piece);
    } else {
      pending.push_back({piece.lower, PointOf(piece, 0)});
      pending.push_back({PointOf(piece, 0), piece.upper});
    }
  }
  std::ranges::sort(pieces_, {}, &Interval::lower);
}

Interval JumpKernel::Gap() const {
  const auto above = std::ranges::lower_bound(pieces_, 0.0, {}, &Interval::lower);
  return {above != pieces_.begin() ? above[-1].upper : 0,
          above != pieces_.end() ? above->lower : 0};
}

double JumpKernel::Exponent(double z) const {
  double sum = 0;
  for (const Atom& node : all_nodes_) sum += node.intensity * std::expm1(z * node.size);
  return sum;
}

std::vector<Atom> JumpKernel::Spikes() const {
  const std::optional<Bell> bell = measure_ ? measure_->AsBell() : std::nullopt;
  if (!bell || bell->width > kSpikeWidth * std::abs(bell->center)) return atoms_;
  return {{direction_ * bell->center, intensity_}};
}

std::vector<Atom> JumpKernel::Nodes(Interval sizes) const {
  std::vector<Atom> nodes(std::ranges::lower_bound(atoms_, sizes.lower, {}, &Atom::size),
                          std::ranges::lower_bound(atoms_, sizes.upper, {}, &Atom::size));
  const Rule& rule = Rule::Get();
  for (auto piece = std::ranges::upper_bound(pieces_, sizes.lower, {}, &Interval::upper);
       piece != pieces_.end() && piece->lower < sizes.upper; ++piece) {
    const Interval part{std::max(piece->lower, sizes.lower), std::min(piece->upper, sizes.upper)};
    if (part == *piece && !all_nodes_.empty()) {
      const auto own = all_nodes_.begin() + std::ssize(atoms_) + kNodes * (piece - pieces_.begin());
      nodes.insert(nodes.end(), own, own + kNodes);
      continue;
    }
    for (int j = 0; j < kNodes; ++j) {
      const double size = PointOf(part, rule.nodes[j]);
      nodes.push_back({size, 0.5 * part.Width() * rule.weights[j] * Density(size)});
    }
  }
  return nodes;
}

std::optional<ModeMatrix> JumpKernel::CoupleSmoothly(Interval from, Interval to) const {
  const Interval sizes{to.lower - from.upper, to.upper - from.lower};
  if (!atoms_.empty() || (sizes.lower < 0 && sizes.upper > 0 && !measure_->AsBell()))
    return std::nullopt;
  auto piece = std::ranges::upper_bound(pieces_, sizes.lower, {}, &Interval::upper);
  if (piece == pieces_.end() || piece->lower >= sizes.upper) return std::nullopt;
  for (; piece != pieces_.end() && piece->lower < sizes.upper; ++piece) {
    if (piece->Width() < kSmoothPieceShare * sizes.Width()) return std::nullopt;
  }
  const auto& rule = LegendreRule<kModes>::Get();
  ModeMatrix samples;
  ModeMatrix transposed;
  for (int i = 0; i < kModes; ++i) {
    for (int j = 0; j < kModes; ++j) {
      // Narrow panels far from 0 keep their digits this way.
      const double size =
          (to.lower - from.lower) +
          (to.Width() * (1 + rule.nodes[j]) - from.Width() * (1 + rule.nodes[i])) / 2;
      samples[i][j] = rule.weights[i] * rule.weights[j] * Density(size);
      transposed[i][j] = rule.legendre[j][i];
    }
  }
  ModeMatrix half{};
  ModeMatrix sum{};
  AddProduct(0.25 * from.Width() * to.Width(), rule.legendre, samples, half);
  AddProduct(1, half, transposed, sum);
  double top = 0;
  for (int k = kModes - 2; k < kModes; ++k) top += std::abs(sum[k][0]) + std::abs(sum[0][k]);
  return top <= kSmoothLastModes * sum[0][0] ? std::optional(sum) : std::nullopt;
}

std::optional<ModeMatrix> JumpKernel::Couple(Interval from, Interval to, double& work) const {
  if (!Spans(from, to)) return std::nullopt;
  work += pieces_.empty() ? kWorkToFindAtoms : 8 * kAtomWork;
  work += kModes * kModes * ExtraWorkPerDensity();
  if (std::optional<ModeMatrix> sum = CoupleSmoothly(from, to)) return sum;
  return CoupleNodes(from, to, [this](Interval sizes) { return Nodes(sizes); }, work);
}

size_t JumpKernel::Bytes() const {
  return sizeof(*this) + (atoms_.capacity() + all_nodes_.capacity()) * sizeof(Atom) +
         pieces_.capacity() * sizeof(Interval);
}

}  // namespace perpetua
