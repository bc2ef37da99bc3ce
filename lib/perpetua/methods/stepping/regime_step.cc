#include "perpetua/methods/stepping/regime_step.h"

#include <algorithm>
#include <cmath>

namespace perpetua::stepping {
namespace {

// Of the tolerance: what a region that is not quite the one assumed may cost, over all steps.
constexpr double kShapeShare = 0.05;

// Building the matrix takes as long as so many solves.
constexpr double kSolvesToBuild = 12;
constexpr double kWorkPerRate = 30;

}  // namespace

RegimeStep::RegimeStep(const StepSetting& setting, int regime)
    : setting_(setting),
      regime_(regime),
      size_(setting.mesh.size()),
      capped_(setting.CappedPlaces()),
      rates_(size_) {
  SetRates(0);
}

void RegimeStep::SetRates(double elapsed) {
  const Motion& motion = setting_.leg.motions[regime_];
  const double leaving = motion.ruin - setting_.setting.process.Switching(regime_, regime_);
  if (motion.rate && !setting_.setting.HasEdges()) {
    std::ranges::fill(rates_, setting_.RateAt(regime_, 0, elapsed) + leaving);
  } else {
    for (int place = 0; place < size_; ++place)
      rates_[place] = setting_.RateAt(regime_, place, elapsed) + leaving;
    work_ += kWorkPerRate * size_;
  }
  rates_[setting_.Place(0)] -= motion.ruin;
}

void RegimeStep::Prepare(double pace, double elapsed) {
  const bool rates_move = setting_.speed != 0 && !setting_.leg.motions[regime_].rate;
  if (rates_move) SetRates(elapsed);
  if (std::exchange(pace_, pace) == pace && !rates_move) return;
  for (Direction& direction : directions_) direction.is_factored = false;
}

bool RegimeStep::Factor(bool is_reversed) {
  auto& [factors, is_factored] = directions_[is_reversed];
  if (is_factored) return true;
  if (factors == nullptr) {
    factors = PhaseFactors::Of(setting_, regime_, is_reversed);
    work_ += kSolvesToBuild * factors->WorkToSolve() * size_;
  }
  work_ += factors->WorkToFactor() * size_;
  is_factored = factors->Factor(pace_, Oriented<const double>(is_reversed, {rates_.data(), 1}));
  return is_factored;
}

RegimeStep::Outcome RegimeStep::Pass(bool is_reversed, const double* source,
                                     Strided<const double> floors, int first_free,
                                     Strided<double> values) {
  PhaseFactors& factors = *directions_[is_reversed].factors;
  work_ += factors.WorkToSolve() * size_;
  factors.Eliminate(pace_, Oriented<const double>(is_reversed, {source, 1}));
  const auto [first, response, height] = factors.Substitute(floors, first_free, values);
  Outcome outcome;
  if (floors.first == nullptr) return outcome;

  // A node that its neighbour hardly follows is at a kink, where the parabola does not hold.
  constexpr double kFullResponse = 0.5;
  if (first < size_) {
    values[first] -= (1 - std::clamp(response / kFullResponse, 0.0, 1.0)) *
                     std::min(height, values[first] - floors[first]);
  }
  // Raising a value costs no more than one step's shortfall, but stopping wrongly adds up.
  const double slack = kShapeShare * setting_.setting.tolerance;
  double deepest = slack;
  for (int place = first; place < size_ && floors[place] > 0; ++place) {
    if (values[place] >= floors[place]) continue;
    const double shortfall = (floors[place] - values[place]) / (1 + floors[place]);
    if (shortfall > deepest) {
      deepest = shortfall;
      outcome.deepest_shortfall = place;
    }
    values[place] = floors[place];
  }
  const int first_checked = split_ > 0 ? first_free - 1 : first_free;
  outcome.stops_rightly = setting_.setting.has_half_lines ||
                          factors.MostGain(floors, first_checked, first) <=
                              kTie + slack / (pace_ * setting_.setting.legs.front().end);
  return outcome;
}

// Each side sees the other only through jumps across the interval, and is solved until that
// settles.
bool RegimeStep::SolveAround(const double* source, Strided<const double> obstacle,
                             Strided<double> values) {
  constexpr int kMostPasses = 60;  // Each gains a digit or more, unless the step is too long.
  const double settled = kShapeShare * kShapeShare * setting_.setting.tolerance /
                         (pace_ * setting_.setting.legs.front().end);
  if (!Factor(true)) return false;
  floors_.resize(size_);
  std::array<bool, 2> is_right{};
  for (int pass = 0; pass < kMostPasses; ++pass) {
    const bool is_reversed = pass % 2 == 0;
    const Strided<double> own = Oriented(is_reversed, values);
    const Strided<const double> payoffs = Oriented(is_reversed, obstacle);
    const int split = is_reversed ? size_ - 1 - split_ : split_;
    for (int place = 0; place < size_; ++place)
      floors_[place] = place < split ? std::max(own[place], payoffs[place]) : payoffs[place];
    before_.resize(size_);
    for (int place = split; place < size_; ++place) before_[place] = own[place];
    const Outcome outcome = Pass(is_reversed, source, {floors_.data(), 1}, split + 1, own);
    is_right[is_reversed] = outcome.stops_rightly && outcome.deepest_shortfall < 0;
    double change = 0;
    for (int place = split; place < size_; ++place)
      change = std::max(change, std::abs(own[place] - before_[place]) / (1 + std::abs(own[place])));
    work_ += 4.0 * size_;
    if (pass > 0 && !(change > settled + kTie)) return is_right[0] && is_right[1];
  }
  return false;
}

bool RegimeStep::Solve(const double* source, Strided<const double> obstacle,
                       Strided<double> values) {
  if (!Factor(false)) return false;
  if (split_ > 0 && SolveAround(source, obstacle, values)) {
    // The middle is the last to be left.
    const auto stops = [&](int place) {
      return place > 0 && place < size_ && values[place] <= obstacle[place];
    };
    int inner = split_;
    int outer = split_;
    while (stops(inner - 1)) --inner;
    while (stops(outer + 1)) ++outer;
    split_ = (inner + outer) / 2;
    return true;
  }
  split_ = 0;
  const Outcome outcome = Pass(false, source, obstacle, capped_, values);
  if (outcome.deepest_shortfall < 0 && outcome.stops_rightly) return true;
  split_ = std::max(outcome.deepest_shortfall, 0);
  return split_ > 0 && SolveAround(source, obstacle, values);
}

}  // namespace perpetua::stepping
