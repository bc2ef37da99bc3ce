#include "perpetua/methods/grid/standard_form.h"

#include <algorithm>
#include <cmath>

#include "perpetua/base/status_macros.h"
#include "perpetua/problem/refusals.h"

namespace perpetua::grid {
namespace {

constexpr double kHighestRate = 1e14;   // A higher one leaves only rounding of the value.
constexpr double kHighestPace = 1e100;  // Keeps the generator's products in range.
constexpr double kLowestRate = -10;     // For one that falls without bound.

// A difference of exponents this small is rounding, as for a call without dividends.
constexpr double kExponentRounding = 2e-13;
// The tables of jumps are cheap at the looser of these, and at the limit of rounding at the
// tighter.
constexpr double kTightestJumpTable = 1e-9;
constexpr double kLoosestJumpTable = 1e-5;
// A tail that decays more slowly than this outlasts its table.
constexpr double kSlowestTabledTail = 0.06;
// The mean is matched at an exponent no larger than this, at which even jumps this rare do not
// dominate.
constexpr double kMeanExponent = 0.01;
constexpr double kRareJumps = 1e-12;
// Keeps the sign of a product with the spot, where that has underflowed.
constexpr double kLeastSpot = 1e-200;

double Snapped(double rate) { return std::abs(rate) < kExponentRounding ? 0 : rate; }

}  // namespace

StandardForm::StandardForm(const ConstantProblem& problem)
    : problem_(&problem),
      stretch_(-problem.payoff.Sign() * problem.payoff.power),
      tilt_(problem.payoff.Grows() ? problem.payoff.power : 0),
      kink_(-std::abs(perpetua::Payoff{problem.payoff.type, 1, problem.payoff.cap}.Kink())),
      constant_rates_(problem.process.HasConstantRates()) {}

absl::StatusOr<StandardForm> StandardForm::Of(const ConstantProblem& problem, Context& context) {
  StandardForm form(problem);
  for (int regime = 0; regime < problem.process.size(); ++regime) {
    PERPETUA_RETURN_IF_ERROR(form.AddMotion(regime, context));
  }
  const int size = form.regimes();
  const std::vector<bool> reaches = problem.process.Reachability();
  form.never_waits_at_cap_.assign(size, form.IsCapped());
  for (int i = 0; i < size * size; ++i) {
    const double lowest = problem.process[i % size].discount.Range().lower;
    if (reaches[i] && Snapped(lowest + form.motions_[i % size].rate_offset) < 0) {
      form.never_waits_at_cap_[i / size] = false;
    }
  }
  return form;
}

absl::Status StandardForm::AddMotion(int regime, Context& context) {
  const Regime& source = problem_->process[regime];
  Motion& motion = motions_.emplace_back();
  const double variance = source.volatility * source.volatility;
  motion.diffusion = 0.5 * variance * stretch_ * stretch_;
  motion.drift = motion.mean = (source.drift + tilt_ * variance) * stretch_;
  if (source.jumps) {
    const double tolerance = std::clamp(problem_->tolerance, kTightestJumpTable, kLoosestJumpTable);
    PERPETUA_ASSIGN_OR_RETURN(motion.up,
                              JumpTail::Of(*source.jumps, tilt_, stretch_, tolerance, context));
    PERPETUA_ASSIGN_OR_RETURN(motion.down,
                              JumpTail::Of(*source.jumps, tilt_, -stretch_, tolerance, context));
    // Bankruptcy ends a call, and pays a put in full.
    if (stretch_ > 0) motion.ruin = source.jumps->BankruptcyIntensity();
  }
  motion.rate_offset = -source.Exponent(tilt_) - motion.ruin;
  motion.spot_growth =
      Strip(regime).upper >= 1 ? Snapped(Exponent(regime, 1) - motion.ruin) : kInfinity;
  if (source.jumps) FitMean(regime);
  const double pace = motion.HalfVariance() + std::abs(motion.mean) + std::abs(motion.rate_offset);
  if (!(pace < kHighestPace)) return TooExtremeError();

  std::vector<double>& kinks = rate_kinks_.emplace_back(source.discount.Kinks());
  for (double& kink : kinks) kink = (kink - problem_->origin) * stretch_;
  std::ranges::sort(kinks);

  double lowest = Snapped(source.discount.Range().lower + motion.rate_offset);
  if (lowest == -kInfinity) {
    // The value is finite, so only a drift leads there.
    floors_rates_ = true;
    lowest = kLowestRate;
  }
  lowest_rate_ = std::min(lowest_rate_, lowest);
  return absl::OkStatus();
}

// Chooses the mean so that the tabulated jumps have the true exponent at a point near 0.
void StandardForm::FitMean(int regime) {
  Motion& motion = motions_[regime];
  const auto slope = [&](double s) { return (Exponent(regime, s) - motion.CurvedExponent(s)) / s; };
  const Interval strip = Strip(regime);
  if (IsTilted() && strip.lower > -kSlowestTabledTail && motion.down.exponentials().empty()) {
    // The tilt has left a tail so heavy that it outlasts the table. What is missing acts as ruin,
    // which makes the slope mean - ruin / s.
    motion.ruin = std::max(0.0, slope(1) - slope(0.5));
    motion.mean = slope(1) + motion.ruin;
    return;
  }
  const bool upward = strip.upper >= -strip.lower;
  const double room = upward ? strip.upper : -strip.lower;
  const double reach = (upward ? motion.up : motion.down).Reach(kRareJumps);
  const double s = std::min({kMeanExponent, room / 8, 1 / reach});
  motion.mean = slope(upward ? s : -s);
}

Jet StandardForm::Payoff(double y) const {
  if (y > 0) return {};
  const double cap = problem_->payoff.cap;
  if (IsCapped() && y < Kink()) return {.value = cap};
  if (stretch_ < 0 && !IsTilted()) {
    const double gain = std::expm1(-y);
    return {std::min(gain, cap), -1 - gain, 1 + gain};
  }
  const double spot = std::exp(y);
  return {std::min(1 - spot, cap), -spot, -spot};
}

double StandardForm::Rate(int regime, double y) const {
  const double rate = problem_->process[regime].discount.At(y / stretch_ + problem_->origin);
  return std::min(std::max(Snapped(rate + motions_[regime].rate_offset), lowest_rate_),
                  kHighestRate);
}

bool StandardForm::HasNegativeRateAt(double y) const {
  for (int regime = 0; regime < regimes() && lowest_rate_ < 0; ++regime) {
    if (Rate(regime, y) < 0) return true;
  }
  return false;
}

double StandardForm::CellRate(int regime, double y, Interval cell) const {
  const std::vector<double>& kinks = rate_kinks_[regime];
  auto kink = std::ranges::upper_bound(kinks, cell.lower);
  if (kinks.empty() || !(cell.Width() > 0)) return Rate(regime, y);
  double integral = 0;
  for (double start = cell.lower; start < cell.upper;) {
    const double end = kink == kinks.end() ? cell.upper : std::min(*kink++, cell.upper);
    const double middle = Rate(regime, 0.5 * (start + end));
    integral += (end - start) * (Rate(regime, start) + 4 * middle + Rate(regime, end)) / 6;
    start = end;
  }
  return integral / cell.Width();
}

bool StandardForm::MayExercise(int regime, double payoff, double rate) const {
  if (payoff <= 0) return false;
  if (IsCapped()) return true;
  // The payoff is at least 1 - exp(y), so waiting gains at least that function's drift.
  const double spot = std::max(1 - payoff, kLeastSpot);
  return !(rate * payoff + motions_[regime].spot_growth * spot <= 0);
}

double StandardForm::Exponent(int regime, double s) const {
  const Regime& source = problem_->process[regime];
  return source.Exponent(tilt_ + s * stretch_) - source.Exponent(tilt_);
}

Interval StandardForm::Strip(int regime) const {
  const Interval strip = problem_->process[regime].Strip();
  const double first = (strip.lower - tilt_) / stretch_;
  const double second = (strip.upper - tilt_) / stretch_;
  return {std::min(first, second), std::max(first, second)};
}

}  // namespace perpetua::grid
