// Write the symbol as D (1 - m), where D = diffusion (z - lower) (upper - z) is what it would be if
// every jump ended the contract, and m is the jumps' transform over D. For a bell, m dies out like
// a Gaussian along a vertical line. So G = log(1 - m) is split as G_left + G_right, analytic on
// those sides, by the trapezoid rule on a few nodes. Then kappa = (z - lower) exp(G_right), and
//   1 / kappa = exp(G_left) / (z - lower) + m / kappa
// is the transform of u, the density of the deepest fall: one exponential and a short Fourier sum.
// The value solves v'' - exponent v' = constant * u.

#include "perpetua/methods/fourier/bell_line.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/numerics/quadratic.h"

namespace perpetua::fourier {
namespace {

using std::numbers::pi;

constexpr int kMaxNodes = 700;  // The work is quadratic in them, so elements are then cheaper.

// Work, for a node of the line and for a value without its terms.
constexpr double kWorkPerLineNode = 400;
constexpr double kWorkPerBellValue = 50;
// The probes cover this share of the period, beyond which aliases show.
constexpr double kProbedShare = 0.6;
// The share of the tolerance for the change to the tail, which is not measured again.
constexpr double kTailShare = 0.05;
// The first panel spans this many lengths of the boundary layer, unless that is lost in rounding.
// The last doubling stops short, so that no panel is a sliver.
constexpr double kLayersInFirstPanel = 1.5;
constexpr double kLeastFirstPanel = 1e-13;
constexpr double kLastDoubling = 0.7;
// A root this near the end of the strip is pinned to a pole.
constexpr double kPoleClearance = 1e-3;
// A line within this share of the strip of a payoff's pole moves to the second share.
constexpr double kNearPole = 0.01;
constexpr double kPastPole = 0.02;
// Doubles hold no more e-folds than this.
constexpr double kMostFolds = 33;
// A second, longer period serves tails that settle late. Neither may need many more nodes than are
// allowed.
constexpr double kLongerPeriod = 2.5;
constexpr double kNodeSlack = 1.2;

// The nodes are center + i k step, for whole k in the Fourier sum and halfway between in the split.
class BellFactor final : public CacheValue {
 public:
  BellFactor(const OrientedProcess& process, double center, double period, double digits)
      : process_(process), center_(center), step_(2 * pi / period) {
    const double leaving =
        process.rate + process.jumps->UpIntensity() + process.jumps->DownIntensity();
    const Quadratic without_jumps(process.diffusion, process.drift, leaving);
    roots_ = {without_jumps.Lower(), without_jumps.Upper()};
    const double negligible = std::exp(-2 * digits);
    for (int k = 0; k <= kMaxNodes; ++k) {
      const Complex ratio = Ratio(Node(k + 0.5));
      logarithms_.push_back(Log1p(ratio - 1.0));
      if (k > 3 && std::norm(ratio - 1.0) < negligible) {
        FindSpectrum();
        return;
      }
    }
  }

  bool IsUsable() const { return !spectrum_.empty(); }
  double Work() const { return logarithms_.size() * (kWorkPerLineNode + 2 * logarithms_.size()); }
  double step() const { return step_; }
  double lower_root() const { return roots_.lower; }
  Complex Node(double k) const { return {center_, k * step_}; }

  // u(x) = Creep() exp(lower_root() x) + Re of the sum of spectrum()[k] exp(Node(k) x).
  double Creep() const { return std::exp(-Cauchy(roots_.lower)); }
  const std::vector<Complex>& spectrum() const { return spectrum_; }

  // Far out, u(x) = Residue() exp(z x) at the symbol's lower root z.
  double Residue() const {
    const double z = process_.positive.lower;
    return std::exp(-Cauchy(z)) * process_.diffusion * (roots_.upper - z) / process_.SymbolSlope(z);
  }

  // For a real z above the symbol's lower root. The second term corrects the trapezoid rule for the
  // pole at z.
  double Kappa(double z) const {
    const double share = 1 / (1 + std::exp((z - center_) * 2 * pi / step_));
    const double ratio = z < process_.positive.upper ? Ratio(z).real() : 0;
    return (z - roots_.lower) * std::exp(Cauchy(z) + (ratio > 0 ? share * std::log(ratio) : 0));
  }

  size_t Bytes() const override {
    return sizeof(*this) + (logarithms_.capacity() + spectrum_.capacity()) * sizeof(Complex);
  }

 private:
  // 1 - m.
  Complex Ratio(Complex z) const {
    return process_.Symbol(z) / (process_.diffusion * (z - roots_.lower) * (roots_.upper - z));
  }

  // The integral of G(w) / (z - w) dw / (2 pi i): G_right to the right, and -G_left to the left.
  double Cauchy(double z) const {
    double sum = 0;
    for (size_t k = 0; k < logarithms_.size(); ++k) {
      const Complex gap = z - Node(static_cast<double>(k) + 0.5);
      sum += (logarithms_[k] * std::conj(gap)).real() / std::norm(gap);
    }
    return sum * step_ / pi;
  }

  // On the line itself, G_right is G / 2 plus a principal value.
  void FindSpectrum() {
    const int n = static_cast<int>(logarithms_.size());
    std::vector<double> inverses(3 * n);  // Entry n + j is 1 / (2 pi (j - 1/2)).
    for (int j = -n; j < 2 * n; ++j) inverses[n + j] = 1 / (2 * pi * (j - 0.5));
    for (int j = 0; j < n; ++j) {
      Complex principal = 0;
      for (int k = 0; k < n; ++k) {
        const double near = inverses[n + j - k];
        const double far = inverses[n + j + k + 1];
        principal +=
            Complex(logarithms_[k].imag() * (near - far), -logarithms_[k].real() * (near + far));
      }
      const Complex ratio = Ratio(Node(j));
      const Complex kappa = (Node(j) - roots_.lower) * std::sqrt(ratio) * std::exp(principal);
      spectrum_.push_back((j == 0 ? 0.5 : 1) * step_ / pi * (1.0 - ratio) / kappa);
    }
  }

  OrientedProcess process_;
  double center_;
  double step_;
  Interval roots_;  // Of D.
  std::vector<Complex> logarithms_;
  std::vector<Complex> spectrum_;
};

// The value, up to a solution of v'' - exponent v' = 0 that Match() finds.
class BellValue {
 public:
  BellValue(const BellFactor& factor, double exponent, double scale)
      : center_(factor.Node(0).real()),
        step_(factor.step()),
        exponent_(exponent),
        root_(factor.lower_root()),
        creep_(scale * factor.Creep() / (root_ * (root_ - exponent))),
        terms_(factor.spectrum()) {
    for (size_t k = 0; k < terms_.size(); ++k) {
      const Complex z = factor.Node(static_cast<double>(k));
      terms_[k] *= scale / (z * (z - exponent));
    }
  }

  Jet operator()(double x) const {
    // Sums of the terms times 1, k and k^2. Two chains of rotations halve the latency.
    const Complex turn = std::polar(1.0, step_ * x);
    const Complex double_turn = Times(turn, turn);
    Complex rotation = 1;
    Complex next_rotation = turn;
    Jet sums;
    double k = 0;
    for (const Complex term : terms_) {
      const Complex value = Times(term, rotation);
      sums = {sums.value + value.real(), sums.first - k * value.imag(),
              sums.second - k * k * value.real()};
      rotation = std::exchange(next_rotation, Times(rotation, double_turn));
      k += 1;
    }
    const double growth = std::exp(center_ * x);
    const double creep = creep_ * std::exp(root_ * x);
    const double bend = bend_ == 0 ? 0 : std::expm1(exponent_ * (x - anchor_));
    const double bend_slope = bend_ * exponent_ * (1 + bend);
    const double first = center_ * sums.value + step_ * sums.first;
    const double second = center_ * (first + step_ * sums.first) + step_ * step_ * sums.second;
    return {growth * sums.value + creep + level_ + bend_ * bend,
            growth * first + root_ * creep + bend_slope,
            growth * second + root_ * root_ * creep + exponent_ * bend_slope};
  }

  double Work() const { return kWorkPerBellValue + 2.0 * static_cast<double>(terms_.size()); }

  // Sets the values at 0 and at `length`.
  void Match(double at_zero, double length, double at_length) {
    const double near = at_zero - (*this)(0).value;
    const double far = at_length - (*this)(length).value;
    anchor_ = exponent_ > 0 ? length : 0;
    level_ = exponent_ > 0 ? far : near;
    bend_ = (exponent_ > 0 ? near - far : far - near) / std::expm1(-std::abs(exponent_) * length);
  }

 private:
  // Without the standard product's care for infinities.
  static Complex Times(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
  }

  double center_;
  double step_;
  double exponent_;
  double root_;
  double creep_;
  std::vector<Complex> terms_;
  double level_ = 0;
  double bend_ = 0;
  double anchor_ = 0;
};

// The wing is stored up to where u has settled into its tail, and checked by two conditions that
// were not imposed: smooth fit, and the tail's slope.
std::optional<Boundary> BoundaryFrom(const BellFactor& factor, const HalfLineSetup& setup,
                                     const Reward& reward) {
  constexpr int kProbes = 40;  // Enough to place the start of the tail to a few percent.
  const double exponent = reward.exponent;
  const double root = setup.process.positive.lower;
  const double kappa_at_zero = factor.Kappa(0);
  const double sloped = -reward.constant * kappa_at_zero / factor.Kappa(exponent);
  const double scale = reward.constant * kappa_at_zero * exponent;
  const double tail_source = scale * factor.Residue();
  const double curvature = root * (root - exponent);
  BellValue value(factor, exponent, scale);

  const double spacing = kProbedShare * 2 * pi / factor.step() / kProbes;
  const double size = std::max(1.0, reward.constant + sloped);
  const double allowed = kTailShare * setup.tolerance * size * std::max(1.0, curvature);
  int settled = kProbes;
  for (; settled > 0; --settled) {
    const Jet jet = value(settled * spacing);
    const double expected = tail_source * std::exp(root * settled * spacing);
    if (!(std::abs(jet.second - exponent * jet.first - expected) <= allowed)) break;
  }
  if (settled > kProbes - 3) return std::nullopt;
  const double length = (settled + 2) * spacing;
  const double at_length = tail_source * std::exp(root * length) / curvature;
  value.Match(reward.constant + sloped, length, at_length);
  const double slips = std::abs(value(0).first - exponent * sloped) +
                       std::abs(value(length).first - root * at_length);
  const double error =
      slips * std::min(length, 2 / std::abs(exponent)) / size + kTailShare * setup.tolerance;
  if (!(error <= 0.5 * setup.tolerance && sloped / reward.weight > 0)) return std::nullopt;

  std::vector<double> breaks = {0};
  const double first =
      std::max(-kLayersInFirstPanel / factor.lower_root(), kLeastFirstPanel * length);
  for (int k = 0; std::ldexp(first, k) < kLastDoubling * length; ++k)
    breaks.push_back(std::ldexp(first, k));
  breaks.push_back(length);
  const double work = value.Work();
  return Boundary{std::log(sloped / reward.weight) / exponent,
                  {std::move(breaks), std::move(value), 0, {at_length, root, length}, error, work}};
}

}  // namespace

absl::StatusOr<std::optional<Boundary>> SolveOnBellLine(const HalfLineSetup& setup,
                                                        const Reward& reward, Context& context) {
  const OrientedProcess& process = setup.process;
  const std::optional<Bell> bell = process.jumps ? process.jumps->AsBell() : std::nullopt;
  const double root = process.positive.lower;
  // A root that is pinned to a pole says nothing of the tail.
  if (!bell || !setup.plain || !(process.diffusion > 0) ||
      !(root > process.Strip().lower + kPoleClearance)) {
    return std::nullopt;
  }
  const Interval strip{root, std::min(process.positive.upper, std::max(1.0, -0.5 * root))};
  double center = PointOf(strip, 0);
  for (const double pole : {std::max(0.0, reward.exponent), 0.0, reward.exponent}) {
    if (std::abs(center - pole) < kNearPole * strip.Width())
      center = pole - kPastPole * strip.Width();
  }
  const double digits = std::min(7 - std::log(setup.tolerance), kMostFolds);
  const double shortest = digits / std::min(center - strip.lower, strip.upper - center);
  for (const double period : {shortest, kLongerPeriod * shortest}) {
    if (!(period < kNodeSlack * kMaxNodes * bell->width)) break;
    Key key("bell factor");
    process.AddToKey(setup.source, key);
    key.Add(center).Add(period).Add(digits);
    const auto compute = [&]() -> absl::StatusOr<std::shared_ptr<const BellFactor>> {
      auto factor = std::make_shared<const BellFactor>(process, center, period, digits);
      PERPETUA_RETURN_IF_ERROR(context.Spend(factor->Work()));
      return factor;
    };
    PERPETUA_ASSIGN_OR_RETURN(const auto factor, Memoize<BellFactor>(key, context, compute));
    if (!factor->IsUsable()) break;
    if (std::optional<Boundary> boundary = BoundaryFrom(*factor, setup, reward)) return boundary;
  }
  return std::nullopt;
}

}  // namespace perpetua::fourier
