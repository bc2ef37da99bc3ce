#include "perpetua/fluctuation/modal_segment.h"

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "perpetua/numerics/modes.h"
#include "perpetua/numerics/row_kernels.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua {

struct DrivenModes {
  const Embedding* embedding;
  const Rewards* rewards;
  Matrix traces{};  // A column for each mode.
  std::vector<ModeBlock> blocks{};
  // For each mode: the index of its unknown, or ~j if its coefficient is the rewards' basis
  // function j times `reward_scale`.
  std::vector<int> sources{};
  int unknowns = 0;
  double reward_scale = 0;
  double slow_norm = 0;
};

namespace {

// A faster mode lives within rounding of the end that anchors it.
constexpr double kFastestVisibleRate = 1e12;
// Beyond this distance no spot is a double.
constexpr double kWidestReach = 1e4;

// Work: a plain mode's value, and a cluster's with each of its entries.
constexpr double kWorkPerMode = 15;
constexpr double kWorkPerCluster = 3e3;
constexpr double kWorkPerClusterEntry = 20;
// In units of rounding: the error of any solve, and of each multiple by which the modes cancel.
constexpr double kRoundingsOfSolve = 100;
constexpr double kRoundingsOfCancelling = 50;
// Spots lie within about this distance, so a slower mode's error has no room to grow.
constexpr double kLongestDecay = 10;
// A segment whose modes are all slower than this is sampled as if one were not.
constexpr double kSlowestScale = 1e-3;
// A cluster is smooth between graded points, so more panels would only chase rounding.
constexpr int kMostClusterPanels = 32;
// A cluster's reach is found to this factor. It ends where the cluster is this small.
constexpr double kReachRatio = 1.5;
constexpr double kDeadCluster = 1e-30;
// Smaller factors would give subnormal numbers.
constexpr double kLeastAdvance = 1e-260;
// Rates that differ by less than this over the longest step cannot be parted, and form a cluster.
constexpr double kClusterGap = 1e-3;

// exp(x), with subnormal results, which are slow to work with, flushed to 0.
double Exp(double x) { return x < -kSafeExponent ? 0 : std::exp(x); }

class ModalSegment final : public Segment {
 public:
  ModalSegment(std::shared_ptr<const DrivenModes> modes, Interval domain)
      : Segment(domain, modes->unknowns, static_cast<int>(modes->traces.rows())),
        modes_(std::move(modes)),
        known_(modes_->sources.size()) {
    for (const ModeBlock& block : modes_->blocks) {
      for (int mode = block.offset(); mode < block.offset() + block.size(); ++mode) {
        const int source = modes_->sources[mode];
        if (source >= 0) continue;
        known_[mode] = modes_->reward_scale * modes_->rewards->BasisAt(~source, Anchor(block));
      }
    }
    if (std::isfinite(domain.lower)) AddTrace(domain.lower, MutableTrace(kDown));
    if (std::isfinite(domain.upper)) AddTrace(domain.upper, MutableTrace(kUp));
  }

  Jet Value(int regime, double x, const Unknowns& unknowns) const override {
    return RowAt(regime, x, unknowns);
  }

  double ValueWork() const override {
    double work = 0;
    for (const ModeBlock& block : modes_->blocks)
      work += block.IsCluster()
                  ? kWorkPerCluster + kWorkPerClusterEntry * block.size() * block.size()
                  : kWorkPerMode;
    return work;
  }

  double AfterJumps(int regime, double x, const Unknowns& unknowns) const override {
    const Embedding& embedding = *modes_->embedding;
    Eigen::RowVectorXd row = Eigen::RowVectorXd::Zero(modes_->traces.cols());
    for (const JumpSide& side : embedding.sides()) {
      for (int k = 0; side.regime == regime && k < side.size(); ++k) {
        row += side.entry_rates[k] * modes_->traces.row(embedding.PhaseRow(side.first_phase + k));
      }
    }
    return Combine(row, x, unknowns).value;
  }

  // Rounding enters by cancellation among the modes, and through the small eigenvalues.
  double Error(const Unknowns& unknowns, double floor) const override {
    const int regimes = modes_->embedding->regimes();
    const double layer = std::min(ShortestScale(), domain_.Width());
    double error = 0;
    for (const int direction : {kDown, kUp}) {
      if (std::isinf(direction == kUp ? domain_.upper : domain_.lower)) continue;
      const Trace trace = EndTrace(direction);
      double size = std::max(floor, 1.0);
      double terms = 0;
      for (int i = 0; i < regimes; ++i) {
        const auto weights = trace.row(i).head(unknowns_);
        const double slope = ResolveTrace(direction, modes_->embedding->SlopeRow(i), unknowns);
        size = std::max(
            {size, std::abs(ResolveTrace(direction, i, unknowns)), std::abs(slope) * layer});
        terms = std::max(terms, weights.cwiseAbs().dot(unknowns.cwiseAbs()));
      }
      error = std::max(error, terms / size * kRoundingsOfCancelling);
    }
    double drift = 0;
    for (const ModeBlock& block : modes_->blocks) {
      const double decay_length = std::min(1 / std::abs(block.rate().real()), kLongestDecay);
      for (int mode = block.offset(); mode < block.offset() + block.size(); ++mode) {
        if (modes_->sources[mode] < 0) continue;
        const double size = modes_->traces.col(mode).head(regimes).cwiseAbs().maxCoeff() *
                            std::abs(Coefficient(mode, unknowns));
        // An eigenvalue's error grows with distance, for as long as its mode exceeds the floor.
        const double lengths = size > 2 * floor ? 1 + std::log(size / floor) : 1;
        const double life = std::min(domain_.Width(), lengths * decay_length);
        drift += modes_->slow_norm * life * std::min(1.0, size / floor);
      }
    }
    return (kRoundingsOfSolve + error + drift) * std::numeric_limits<double>::epsilon();
  }

  bool CanRefine() const override { return false; }

  double ShortestScale() const override {
    double speed = kSlowestScale;
    for (const ModeBlock& block : modes_->blocks) speed = std::max(speed, block.Speed());
    return 1 / std::min(speed, kFastestVisibleRate);
  }

  std::vector<Exponential> PlainTerms(int regime, const Unknowns& unknowns) const {
    std::vector<Exponential> terms;
    terms.reserve(modes_->blocks.size());
    for (const ModeBlock& block : modes_->blocks) {
      if (block.IsCluster() || block.Speed() > kFastestVisibleRate) continue;
      const std::complex<double> weight = Weight(block, modes_->traces.row(regime), unknowns);
      if (weight != 0.0) terms.push_back({weight, block.rate(), Anchor(block)});
    }
    return terms;
  }

  double ClusterReach(int regime, const Unknowns& unknowns) const {
    double reach = 0;
    for (const ModeBlock& block : modes_->blocks) {
      if (!block.IsCluster() || std::abs(block.rate()) > kFastestVisibleRate) continue;
      reach = std::max(reach, Reach(block, regime, unknowns));
    }
    return reach;
  }

  // Plain modes are exponentials. Where a cluster matters, polynomials stand in for the sum.
  double AppendTo(Curve& curve, int regime, const Unknowns& unknowns,
                  double tolerance) const override {
    const std::vector<Exponential> terms = PlainTerms(regime, unknowns);
    const double cluster_reach = ClusterReach(regime, unknowns);
    if (cluster_reach == 0) {
      curve.AddExponentials(domain_, terms);
      return 0;
    }
    Interval fitted = domain_;
    if (std::isinf(domain_.lower)) {
      fitted.lower = domain_.upper - cluster_reach;
      curve.AddExponentials({domain_.lower, fitted.lower}, terms);
    } else if (std::isinf(domain_.upper)) {
      fitted.upper = domain_.lower + cluster_reach;
    }
    std::vector<double> ends = GradedPoints(domain_, 2 * ShortestScale(), 2, fitted.Width());
    ends.push_back(fitted.upper);
    double error = 0;
    double start = fitted.lower;
    for (const double end : ends) {
      const auto value = [&](double x) { return RowAt(regime, x, unknowns); };
      error = std::max(error, curve.AddFit({start, end}, value, tolerance, kMostClusterPanels));
      start = end;
    }
    if (fitted.upper < domain_.upper) curve.AddExponentials({fitted.upper, domain_.upper}, terms);
    return error;
  }

 private:
  using RowView = Eigen::Ref<const Eigen::RowVectorXd, 0, Eigen::InnerStride<>>;

  double Anchor(const ModeBlock& block) const {
    return block.direction() > 0 ? domain_.lower : domain_.upper;
  }

  double Coefficient(int mode, const Unknowns& unknowns) const {
    const int source = modes_->sources[mode];
    return source >= 0 ? unknowns[source] : known_[mode];
  }

  Matrix Coefficients(const ModeBlock& block, const Unknowns& unknowns) const {
    Matrix column(block.size(), 1);
    for (int k = 0; k < block.size(); ++k) column(k) = Coefficient(block.offset() + k, unknowns);
    return column;
  }

  // A block that is no cluster adds Re(weight exp(rate (x - anchor))) to `row`.
  std::complex<double> Weight(const ModeBlock& block, const RowView& row,
                              const Unknowns& unknowns) const {
    const int mode = block.offset();
    if (block.size() == 1) return row[mode] * Coefficient(mode, unknowns);
    const Eigen::Vector2d start(Coefficient(mode, unknowns), Coefficient(mode + 1, unknowns));
    const double cosine = row.segment<2>(mode).dot(start);
    const double slope = row.segment<2>(mode).dot(block.PairGenerator() * start);
    return {cosine, (block.rate().real() * cosine - slope) / block.rate().imag()};
  }

  Jet RowAt(int row, double x, const Unknowns& unknowns) const {
    return Combine(modes_->traces.row(row), x, unknowns);
  }

  Jet Combine(const RowView& row, double x, const Unknowns& unknowns) const {
    Jet sum;
    for (const ModeBlock& block : modes_->blocks) {
      const double t = x - Anchor(block);
      if (block.size() == 1) {
        const double rate = block.rate().real();
        const double weight = row[block.offset()] * Coefficient(block.offset(), unknowns);
        const double term = weight == 0 || t == 0 ? weight : weight * Exp(rate * t);
        sum = {sum.value + term, sum.first + rate * term, sum.second + rate * rate * term};
        continue;
      }
      const auto weights = row.segment(block.offset(), block.size());
      if (weights.isZero(0)) continue;
      if (block.IsCluster()) {
        const Matrix generator = block.Generator();
        Matrix state = block.Advance(t, Coefficients(block, unknowns));
        for (double* derivative : {&sum.value, &sum.first, &sum.second}) {
          *derivative += weights.dot(state.col(0));
          state = Multiply(generator, state);
        }
        continue;
      }
      const std::complex<double> rate = block.rate();
      const double size = Exp(rate.real() * t);
      if (size == 0) continue;
      const std::complex<double> term =
          std::polar(size, rate.imag() * t) * Weight(block, row, unknowns);
      sum.value += term.real();
      sum.first += (term * rate).real();
      sum.second += (term * rate * rate).real();
    }
    return sum;
  }

  // How far from its anchor a cluster still adds to a regime's value, or stays within range.
  double Reach(const ModeBlock& block, int regime, const Unknowns& unknowns) const {
    const double weight = modes_->traces.row(regime).segment(block.offset(), block.size()).norm();
    if (weight == 0) return 0;
    const Matrix start = Coefficients(block, unknowns);
    double reach = std::min(1.0, 1 / block.Speed());
    for (; reach < std::min(kWidestReach, domain_.Width()); reach *= kReachRatio) {
      const double size = weight * block.Advance(block.direction() * reach, start).norm();
      if (size < kDeadCluster || !(size < kSafeLarge)) break;
    }
    return reach;
  }

  void AddTrace(double x, Eigen::Map<Matrix> trace) const {
    const Matrix& traces = modes_->traces;
    const auto add = [&](int mode, double factor, int column) {
      const int source = modes_->sources[mode];
      if (source < 0) factor *= known_[mode];
      double* target = &trace(0, source >= 0 ? source : unknowns_);
      AddMultiple(factor, &traces(0, column), target, static_cast<int>(traces.rows()));
    };
    for (const ModeBlock& block : modes_->blocks) {
      const double t = x - Anchor(block);
      const int first = block.offset();
      if (block.size() == 1) {
        add(first, t == 0 ? 1 : Exp(block.rate().real() * t), first);
        continue;
      }
      const Matrix advance = block.Advance(t, Matrix::Identity(block.size(), block.size()));
      for (int k = 0; k < advance.size(); ++k) {
        if (std::abs(advance(k)) < kLeastAdvance) continue;
        add(first + k / block.size(), advance(k), first + k % block.size());
      }
    }
  }

  std::shared_ptr<const DrivenModes> modes_;
  absl::InlinedVector<double, 8> known_;
};

// Each regime's input to the fluid system, over the rewards' basis, and the size of the rewards.
std::pair<Matrix, double> Inputs(const Rewards& rewards, std::span<const int> actions,
                                 std::span<const double> rates, int extent) {
  Matrix inputs = Matrix::Zero(std::ssize(actions), std::ssize(rewards.basis));
  double size = 0;
  for (int i = 0; i < inputs.rows(); ++i) {
    const bool waits = actions[i] == kWaits;
    if (waits && (rewards.while_waiting.size() == 0 || extent != 0)) continue;
    inputs.row(i) = waits ? rewards.while_waiting.row(i) : rewards.on_stopping.row(actions[i]);
    // Interest on a reward adds up to about that reward, however low the rate.
    size = std::max(size, inputs.row(i).cwiseAbs().maxCoeff());
    if (waits && rewards.waiting_earns_interest) inputs.row(i) *= rates[i];
  }
  return {std::move(inputs), size};
}

}  // namespace

// The rewards' basis functions join the system as further states. A reward that resonates with an
// eigenvalue is then one more cluster.
std::shared_ptr<const DrivenModes> DriveModes(const Embedding& embedding, const FluidSystem& system,
                                              const Rewards& rewards, std::span<const int> actions,
                                              std::span<const double> rates, int extent,
                                              double reach) {
  auto driven = std::make_shared<DrivenModes>(DrivenModes{&embedding, &rewards});
  auto [inputs, reward_scale] = Inputs(rewards, actions, rates, extent);
  driven->reward_scale = reward_scale;
  driven->slow_norm = system.slow_norm;
  if (driven->reward_scale > 0) inputs /= driven->reward_scale;

  const int size = system.size();
  const int total = size + static_cast<int>(inputs.cols());
  Matrix triangular = Matrix::Zero(total, total);
  triangular.topLeftCorner(size, size) = system.triangular;
  triangular.topRightCorner(size, total - size) = Multiply(system.from_inputs, inputs);
  std::vector<bool> wanted(total);
  for (int i = 0; i < size; ++i) wanted[i] = extent == 0 || system.is_low[i] == (extent == kUp);
  for (int i = size; i < total; ++i) {
    triangular(i, i) = rewards.basis[i - size].rate;
    const bool is_derivative = i > size && rewards.basis[i - size - 1].degree > 0;
    if (is_derivative) triangular(i - 1, i) = 1;
    wanted[i] = !inputs.col(i - size).isZero(0) || (is_derivative && wanted[i - 1]);
  }
  DecoupledModes modes =
      Decouple(triangular, wanted, std::min(kClusterGap / system.longest_step, 1 / reach));

  Matrix to_trace(embedding.TraceSize(), total);
  to_trace.leftCols(size) = system.to_trace;
  to_trace.rightCols(total - size) = Multiply(system.inputs_to_trace, inputs);
  driven->traces = Multiply(to_trace, modes.basis);
  driven->blocks = std::move(modes.blocks);
  driven->sources = std::move(modes.positions);
  for (int& source : driven->sources)
    source = source < size ? driven->unknowns++ : ~(source - size);
  for (ModeBlock& block : driven->blocks) {
    block.Prepare(extent != 0 ? extent : block.rate().real() <= 0 ? kUp : kDown);
  }
  return driven;
}

std::shared_ptr<const Segment> MakeModalSegment(std::shared_ptr<const DrivenModes> modes,
                                                Interval domain) {
  return std::make_shared<ModalSegment>(std::move(modes), domain);
}

std::optional<std::vector<Exponential>> ExponentialsOf(const Segment& modal_segment, int regime,
                                                       const Segment::Unknowns& unknowns) {
  const auto& segment = dynamic_cast<const ModalSegment&>(modal_segment);
  if (segment.ClusterReach(regime, unknowns) > 0) return std::nullopt;
  return segment.PlainTerms(regime, unknowns);
}

}  // namespace perpetua
