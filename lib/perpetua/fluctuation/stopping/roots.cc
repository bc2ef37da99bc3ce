#include "perpetua/fluctuation/stopping/roots.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <utility>

#include "perpetua/numerics/dense.h"

namespace perpetua::stopping {
namespace {

constexpr double kRounding = std::numeric_limits<double>::epsilon();
constexpr int kMostSweeps = 80;  // It converges cubically, so more means a multiple root.

// First guesses are turned off the real axis, each by its own angle, so that they can part.
constexpr double kLeastTurn = 0.02;
constexpr double kSpreadOfTurns = 0.1;
// Work, for a step of one root, and for a matrix if there are regimes.
constexpr double kWorkPerRootStep = 60;
constexpr double kWorkPerRootMatrix = 300;

// The library's division guards against overflow, and takes five times as long.
Complex Reciprocal(Complex z) { return std::conj(z) * (1 / std::norm(z)); }

double SizeOf(Complex z) { return std::abs(z.real()) + std::abs(z.imag()); }

// Divides each row by its largest entry, or by its slope times z where that is larger. Beside a
// pole, a row's rounding is of that size.
Eigen::VectorXd RowScales(const Eigen::MatrixXcd& matrix, const Eigen::VectorXcd& slopes,
                          Complex z) {
  Eigen::VectorXd scales(slopes.size());
  for (int i = 0; i < slopes.size(); ++i)
    scales[i] = SizeOf(z * slopes[i]) + matrix.row(i).real().cwiseAbs().sum();
  return scales;
}

// False unless each phase leads only to later ones. Those that are never reached are left out, and
// a mixture's equal rates are joined, since either would put a root on a pole.
bool AddPhases(const PhaseSides::Side& law, int side, double intensity, RationalRegime& regime) {
  const size_t size = intensity > 0 ? law.initial.size() : 0;
  auto& phases = regime.phases;
  const size_t first = phases.size();
  std::vector<int> places(size);
  std::vector<bool> is_entered(size);
  for (size_t k = 0; k < size; ++k) {
    if (law.initial[k] == 0 && !is_entered[k]) continue;
    const std::span<const double> row = law.subgenerator.subspan(k * size, size);
    RationalRegime::Phase phase{-side * row[k], intensity * law.initial[k]};
    for (size_t to = 0; to < size; ++to) {
      if (to == k || row[to] == 0) continue;
      if (to < k) return false;
      is_entered[to] = true;
      phase.links.push_back({static_cast<int>(to), -row[to] / row[k]});
    }
    const auto same = std::ranges::find_if(phases, [&](const RationalRegime::Phase& other) {
      return other.pole == phase.pole && other.links.empty() && phase.links.empty() &&
             !is_entered[k];
    });
    places[k] = static_cast<int>(same - phases.begin());
    if (same == phases.end()) {
      phases.push_back(phase);
    } else {
      same->intensity += phase.intensity;
    }
  }
  for (size_t k = first; k < phases.size(); ++k) {
    for (RationalRegime::Phase::Link& link : phases[k].links) link.to = places[link.to];
  }
  return true;
}

}  // namespace

std::optional<RationalRegime> RationalRegime::Of(const Regime& regime) {
  const std::optional<double> rate = regime.discount.Constant();
  if (!rate || (regime.jumps && regime.jumps->AsPhaseType() == nullptr)) return std::nullopt;
  RationalRegime rational{regime.volatility * regime.volatility / 2, regime.drift, *rate};
  if (!regime.jumps) return rational;
  const PhaseSides& sides = *regime.jumps->AsPhaseType();
  const bool is_ordered = AddPhases(sides.down, -1, regime.jumps->DownIntensity(), rational) &&
                          AddPhases(sides.up, 1, regime.jumps->UpIntensity(), rational);
  return is_ordered ? std::optional(std::move(rational)) : std::nullopt;
}

RationalRegime::Moments RationalRegime::MomentsAt(Complex z) const {
  Moments moments(phases.size());
  for (size_t k = phases.size(); k-- > 0;) {
    const auto& [pole, intensity, links] = phases[k];
    Complex excess = 1;
    Complex slope = 0;
    for (const auto [to, chance] : links) {
      excess += pole * chance * moments[to].excess;
      slope += pole * chance * moments[to].slope;
    }
    const Complex inverse = Reciprocal(z == pole ? kRounding * pole : pole - z);
    moments[k] = {excess * inverse, (slope + excess * inverse) * inverse, inverse};
  }
  return moments;
}

Roots::Roots(const Process& process, std::span<const RationalRegime> regimes,
             std::vector<int> members)
    : process_(process),
      regimes_(regimes),
      members_(std::move(members)),
      matrix_(std::ssize(members_), std::ssize(members_)),
      slopes_(std::ssize(members_)) {
  for (int i = 0; i < matrix_.rows(); ++i) {
    for (int j = 0; j < matrix_.cols(); ++j)
      matrix_(i, j) = -process.Switching(members_[i], members_[j]);
  }
}

// Each regime by itself, as if its jumps only left. Equal guesses would stay equal, and real ones
// real, so each is turned by its own angle.
void Roots::Guess() {
  for (const int member : members_) {
    const auto& [diffusion, drift, rate, phases] = regimes_[member];
    double leaving = rate_.real() + rate - process_.Switching(member, member);
    for (const RationalRegime::Phase& phase : phases) leaving += phase.intensity;
    const double radical = std::hypot(drift, 2 * std::sqrt(diffusion * leaving));
    const double sum = drift + std::copysign(radical, drift);
    if (sum != 0) roots_.emplace_back(2 * leaving / sum);
    if (diffusion > 0) roots_.emplace_back(-sum / (2 * diffusion));
    for (const RationalRegime::Phase& phase : phases)
      roots_.emplace_back(phase.pole * (1 - phase.intensity / leaving));
  }
  for (size_t j = 0; j < roots_.size(); ++j)
    roots_[j] *= Complex(1, kLeastTurn + kSpreadOfTurns * static_cast<double>(j) /
                                             static_cast<double>(roots_.size()));
}

Complex Roots::SetMatrix(Complex z) {
  Complex of_poles = 0;
  for (int i = 0; i < matrix_.rows(); ++i) {
    const auto& [diffusion, drift, rate, phases] = regimes_[members_[i]];
    Complex per_z = drift + diffusion * z;
    Complex slope = drift + 2 * diffusion * z;
    const RationalRegime::Moments moments = regimes_[members_[i]].MomentsAt(z);
    for (size_t k = 0; k < phases.size(); ++k) {
      per_z += phases[k].intensity * moments[k].excess;
      slope += phases[k].intensity * (moments[k].excess + z * moments[k].slope);
      of_poles -= moments[k].inverse;
    }
    matrix_(i, i) = rate_ + (rate - process_.Switching(members_[i], members_[i])) - z * per_z;
    slopes_[i] = -slope;
  }
  return of_poles;
}

// The polynomial is the determinant times the product of z - pole.
bool Roots::Settle() {
  const auto size = static_cast<double>(members_.size());
  absl::InlinedVector<bool, 16> is_settled(roots_.size(), false);
  for (int sweep = 0; sweep < kMostSweeps; ++sweep) {
    for (size_t j = 0; j < roots_.size(); ++j) {
      if (is_settled[j]) continue;
      work_ += kWorkPerRootStep + 8 * static_cast<double>(roots_.size()) +
               (size > 1 ? kWorkPerRootMatrix + 4 * size * size * size : 0);
      Complex pull = SetMatrix(roots_[j]);
      pull += size == 1 ? slopes_[0] * Reciprocal(matrix_(0, 0))
                        : SolveComplex(matrix_, slopes_.asDiagonal()).trace();
      double crowding = 0;
      for (size_t other = 0; other < roots_.size(); ++other) {
        const Complex inverse = other == j ? 0 : Reciprocal(roots_[j] - roots_[other]);
        pull -= inverse;
        crowding += SizeOf(inverse);
      }
      const Complex step = std::isfinite(SizeOf(pull)) ? Reciprocal(pull) : 0;
      roots_[j] -= step;
      // Even Newton's method would leave no more than this.
      const double left = SizeOf(step) * std::min(SizeOf(step) * crowding, 0.25);
      is_settled[j] = left <= kRounding * SizeOf(roots_[j]);
    }
    if (std::ranges::count(is_settled, false) == 0) return true;
  }
  return false;
}

bool Roots::MoveTo(Complex rate) {
  rate_ = rate;
  if (earlier_.empty()) {
    Guess();
  } else {
    for (size_t j = 0; j < roots_.size(); ++j)
      roots_[j] += roots_[j] - std::exchange(earlier_[j], roots_[j]);
  }
  if (!Settle()) return false;
  if (earlier_.empty()) earlier_ = roots_;
  shapes_.setOnes(matrix_.rows(), std::ssize(roots_));
  for (int j = 0; j < shapes_.cols() && members_.size() > 1; ++j) {
    // One step of inverse iteration. The nudge keeps the matrix from being singular exactly.
    SetMatrix(roots_[j]);
    const Eigen::VectorXd scales = RowScales(matrix_, slopes_, roots_[j]);
    Eigen::MatrixXcd scaled = scales.cwiseInverse().asDiagonal() * matrix_;
    scaled.diagonal().array() += kRounding;
    Eigen::VectorXcd start(scales.size());
    for (int i = 0; i < start.size(); ++i) start[i] = {1.0, 1.0 + i};
    const Eigen::VectorXcd shape = SolveComplex(scaled, start);
    shapes_.col(j) = shape / shape.norm();
  }
  return true;
}

Eigen::VectorXcd Roots::Response(double z, const Eigen::VectorXcd& source) {
  SetMatrix(z);
  return members_.size() == 1 ? Eigen::VectorXcd(source * Reciprocal(matrix_(0, 0)))
                              : Eigen::VectorXcd(SolveComplex(matrix_, source));
}

}  // namespace perpetua::stopping
