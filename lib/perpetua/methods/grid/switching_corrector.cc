#include "perpetua/methods/grid/switching_corrector.h"

#include <algorithm>

#include "perpetua/methods/grid/generator.h"

namespace perpetua::grid {
namespace {

// The step of a difference in the exponent. The corrector need only be roughly right.
constexpr double kExponentStep = 0.05;

// The diffusion that acts as the regime does on smooth errors: those that are nearly constant, or
// else nearly an exact mode.
Motion Smoothed(const StandardForm& form, int regime, const ExactModes& modes) {
  Motion smooth;
  smooth.diffusion = form.motion(regime).HalfVariance();
  smooth.mean = form.motion(regime).mean;
  if (const std::optional<ExactMode>& mode = modes[0] ? modes[0] : modes[1]) {
    const double step = kExponentStep * mode->exponent;
    const double before = form.Exponent(regime, mode->exponent - step);
    const double after = form.Exponent(regime, mode->exponent + step);
    smooth.diffusion = std::max(0.0, (before - 2 * mode->growth + after) / (2 * step * step));
    smooth.mean = (after - before) / (2 * step) - 2 * smooth.diffusion * mode->exponent;
  }
  return smooth;
}

BandMatrix Interleave(const StandardForm& form, const Domain& domain,
                      std::span<const double> nodes) {
  const int regimes = form.regimes();
  std::vector<BandMatrix> bands;
  for (int regime = 0; regime < regimes; ++regime) {
    const GeneratorOptions options{.kink = form.Kink(),
                                   .modes = ExactModesOf(form, domain, regime)};
    bands.push_back(Discretize(Smoothed(form, regime, options.modes), nodes, options)->band);
  }
  BandMatrix matrix(static_cast<int>(nodes.size()) * regimes);
  int first = static_cast<int>(matrix.rows.size());
  for (int row = first - 1; row >= 0; --row) {
    const int node = row / regimes;
    const int regime = row % regimes;
    const BandMatrix::Row& own = bands[regime].rows[node];
    first = std::min({first, own.first * regimes + regime, node * regimes});
    const int end = std::max((own.end - 1) * regimes + regime + 1, (node + 1) * regimes);
    double* entries = matrix.AddRow(row, first, end);
    for (int other = 0; other < regimes; ++other) {
      entries[node * regimes + other] = -form.Switching(regime, other);
    }
    for (int j = own.first; j < own.end; ++j) {
      entries[j * regimes + regime] = bands[regime].entries[own.origin + j];
    }
  }
  return matrix;
}

}  // namespace

SwitchingCorrector::SwitchingCorrector(const StandardForm& form, const Domain& domain,
                                       std::span<const double> nodes)
    : form_(form),
      size_(static_cast<int>(nodes.size())),
      diagonal_(size_ * form.regimes()),
      always_stops_(diagonal_.size()),
      pinned_(diagonal_.size()),
      residual_(diagonal_.size()),
      correction_(diagonal_.size()),
      solver_(Interleave(form, domain, nodes), {}, false) {}

void SwitchingCorrector::SetRegime(int regime, std::span<const double> diagonal,
                                   std::span<const Choice> choices) {
  for (int i = 0; i < size_; ++i) {
    diagonal_[i * form_.regimes() + regime] = diagonal[i];
    always_stops_[i * form_.regimes() + regime] = choices[i] == Choice::kStop;
  }
  has_new_diagonal_ = true;
}

double SwitchingCorrector::Correct(std::span<const double> before, std::span<const uint8_t> stopped,
                                   std::span<double> values) {
  if (has_new_diagonal_) solver_.SetDiagonal(diagonal_);
  has_new_diagonal_ = false;
  const int regimes = form_.regimes();
  std::ranges::fill(residual_, 0);
  for (int regime = 0; regime < regimes; ++regime) {
    for (int i = 0; i < size_; ++i) {
      pinned_[i * regimes + regime] =
          always_stops_[i * regimes + regime] | stopped[regime * size_ + i];
    }
    // The sweep solved this regime before the later ones changed.
    for (int later = regime + 1; later < regimes; ++later) {
      const double rate = form_.Switching(regime, later);
      for (int i = 0; rate > 0 && i < size_; ++i) {
        residual_[i * regimes + regime] +=
            rate * (values[later * size_ + i] - before[later * size_ + i]);
      }
    }
  }
  // Near an infinite value the diffusion may be beyond it, and is then no guide.
  if (solver_.SolveLinear(residual_, pinned_, correction_)) {
    for (int regime = 0; regime < regimes; ++regime) {
      for (int i = 0; i < size_; ++i)
        values[regime * size_ + i] += correction_[i * regimes + regime];
    }
  }
  return solver_.TakeWork() + values.size() * (4 + 0.5 * regimes);
}

}  // namespace perpetua::grid
