#include "tests/support/checker.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "absl/strings/str_format.h"
#include "tests/support/candidate.h"
#include "tests/support/ceiling.h"
#include "tests/support/dynamics.h"
#include "tests/support/interpolant.h"
#include "tests/support/jump_integral.h"
#include "tests/support/request_json.h"

namespace perpetua {
namespace {

// The equation is checked this far beyond the outermost breaks: a factor of 1,000 in the spot.
constexpr double kMargin = 7;
constexpr size_t kPatchesChecked = 20;

double Scale(double quantity) { return std::max(1.0, std::abs(quantity)); }

// Rejects the solution unless excess <= allowed.
void Require(double excess, double allowed, int regime, double x, const char* fault) {
  if (excess <= allowed) return;
  throw Rejection(absl::StrFormat("in regime %d at spot %.12g, %s by %.3g; %.3g is allowed", regime,
                                  std::exp(x), fault, excess, allowed));
}

class Checker {
 public:
  Checker(const Model& model, const Contract& contract, const Pricer& pricer, Accuracy accuracy)
      : dynamics_(model),
        reward_(contract),
        candidate_(dynamics_, reward_, pricer),
        accuracy_(accuracy),
        bankrupt_(BankruptValues(dynamics_, reward_)),
        samples_(candidate_.far_samples()),
        values_(dynamics_.size()) {
    const Interval reach = candidate_.reach();
    const double lowest = candidate_.breaks().front();
    const double highest = candidate_.breaks().back();
    checked_ = {lowest - std::min(kMargin, (lowest - reach.lower) / 4),
                highest + std::min(kMargin, (reach.upper - highest) / 4)};
  }

  void Run() {
    CheckCeilings();
    const Interval reach = candidate_.reach();
    std::vector<JumpIntegral> integrals;
    for (const int regime : candidate_.finite_regimes()) {
      CheckBreaks(regime);
      integrals.emplace_back(dynamics_.regimes[regime].jumps,
                             Interval{reach.lower - checked_.lower, reach.upper - checked_.upper},
                             candidate_.growth());
      Tabulate(regime, integrals.back().Support());
    }
    for (size_t i = 0; i < integrals.size(); ++i) {
      CheckEquation(candidate_.finite_regimes()[i], integrals[i]);
    }
  }

 private:
  void CheckUnder(const Ceiling& ceiling, Interval where) const {
    for (const auto& [regime, x, value] : samples_) {
      if (!where.Contains(x)) continue;
      // Far out, an error in a rate of growth adds up over the distance.
      Require(value - ceiling.At(regime, x),
              accuracy_.value * Scale(value) * Scale(x - reward_.at_the_money), regime, x,
              "a growing mode lifts the value over its bound");
    }
  }

  void CheckCeilings() const {
    const Ceiling ceiling(dynamics_, reward_);
    for (int regime = 0; regime < dynamics_.size(); ++regime) {
      if (std::ranges::count(candidate_.finite_regimes(), regime) > 0) continue;
      Require(kInfinity, ceiling.At(regime, reward_.at_the_money) < kInfinity ? 0 : kInfinity,
              regime, reward_.at_the_money, "\"unbounded\" exceeds a finite bound");
    }
    CheckUnder(ceiling, {});
    for (const auto& [regime, x, value] : samples_) CheckAgainstPayoff(regime, x, value);
    if (std::ranges::all_of(dynamics_.regimes, &RegimeDynamics::HasConstantRate)) return;
    // The lowest rate of all may give no bound. Each far side has its own, given the rest.
    for (const Interval side : {Interval{-kInfinity, checked_.lower}, Interval{checked_.upper}}) {
      const auto outside = [&](double z) {
        double envelope = 0;
        for (const auto& [regime, x, value] : samples_) {
          if (side.Contains(x) || value <= 0) continue;
          envelope = std::max(envelope, value * std::exp(-z * (x - reward_.at_the_money)));
        }
        // The samples may miss the peak, by as much as they are apart.
        return 100 * envelope * std::exp(std::abs(z) * checked_.Width());
      };
      CheckUnder(Ceiling(dynamics_, reward_, side, outside), side);
    }
  }

  void CheckAgainstPayoff(int regime, double x, double value) const {
    const double payoff = reward_.At(x).value;
    const double allowed = accuracy_.value * Scale(payoff);
    Require(payoff - value, allowed, regime, x, "the value is below the payoff");
    if (!candidate_.Exercises(regime, x)) return;
    Require(value - payoff, allowed, regime, x, "the value exceeds the payoff in the region");
  }

  // Just to the left and right of each break. The value is continuous, and its slope may fall but
  // not rise where the process can cross into a region at once.
  void CheckBreaks(int regime) const {
    const std::vector<double>& breaks = candidate_.breaks();
    std::vector<double> points;
    for (const double x : breaks) {
      points.insert(points.end(), {x - 1e-13 * Scale(x), x + 1e-13 * Scale(x)});
    }
    const std::vector<Jet> jets = candidate_.At(regime, points);
    const RegimeDynamics& dynamics = dynamics_.regimes[regime];
    for (size_t i = 0; i < breaks.size(); ++i) {
      const double x = breaks[i];
      const Jet& left = jets[2 * i];
      const Jet& right = jets[2 * i + 1];
      const bool stops_left = candidate_.Exercises(regime, points[2 * i]);
      const bool stops_right = candidate_.Exercises(regime, points[2 * i + 1]);
      const double slope = Scale(std::max(std::abs(left.first), std::abs(right.first)));
      Require(std::abs(right.value - left.value),
              2 * accuracy_.value * Scale(left.value) + 1e-12 * Scale(x) * slope, regime, x,
              stops_left != stops_right ? "continuous fit fails" : "the value jumps");
      // Within rounding of a threshold a pricer gives the waiting side, so the payoff is our own.
      const double nudge = 1e-11 * Scale(x);
      const double rise = (stops_right ? reward_.At(x, nudge).first : right.first) -
                          (stops_left ? reward_.At(x, -nudge).first : left.first);
      const double allowed =
          accuracy_.first * slope + (std::abs(left.second) + std::abs(right.second)) *
                                        (accuracy_.threshold + 1e-12 * Scale(x));
      // A region may be a single point.
      const bool stops = std::ranges::any_of(candidate_.regions(regime), [&](Interval region) {
        return region.lower - nudge <= x && x <= region.upper + nudge;
      });
      const bool diffuses = dynamics.volatility > 0;
      const bool rough = dynamics.jumps.singularity && dynamics.jumps.singularity->index >= 1;
      const bool drifts_in = stops_left != stops_right && !rough &&
                             (stops_left ? -dynamics.drift : dynamics.drift) > 1e-12;
      if (diffuses || drifts_in) {
        const bool may_fall = stops && std::abs(x - reward_.kink) <= nudge;
        Require(may_fall ? rise : std::abs(rise), allowed, regime, x,
                stops ? "smooth fit fails" : "the slope jumps");
      } else if (rough && stops_left != stops_right) {
        CheckRoughFit(regime, x, stops_left ? 1 : -1);
      }
    }
  }

  // With jumps of infinite variation alone, the slope leaves the payoff's as distance^a, for some a
  // in (0, 1). The second derivative at a small distance then accounts for the gap.
  void CheckRoughFit(int regime, double threshold, double side) const {
    const double distance = std::max(1e-5, accuracy_.threshold);
    const double x = threshold + side * distance;
    const Jet jet = candidate_.At(regime, {&x, 1})[0];
    const Jet payoff = reward_.At(threshold, -side * distance);
    // A strong drift against jumps of index 1 makes a as small as weight / drift.
    const RegimeDynamics& dynamics = dynamics_.regimes[regime];
    const double factor = 20 + 2 * std::abs(dynamics.drift) / dynamics.jumps.singularity->weight;
    Require(side * (jet.first - payoff.first),
            Scale(payoff.first) * std::cbrt(accuracy_.value) +
                factor * distance * std::max(0.0, jet.second - payoff.second),
            regime, threshold, "smooth fit fails");
  }

  void Tabulate(int regime, Interval support) {
    const auto sample = [&](std::span<const double> points) {
      const std::vector<Jet> jets = candidate_.At(regime, points);
      std::vector<double> values(points.size());
      for (size_t i = 0; i < points.size(); ++i) {
        CheckAgainstPayoff(regime, points[i], values[i] = jets[i].value);
      }
      return values;
    };
    std::vector<double> breaks = candidate_.breaks();
    breaks.insert(breaks.end(), {breaks.front() - 1, breaks.back() + 1});
    breaks.insert(breaks.end(), {checked_.lower, checked_.upper});
    values_[regime] = Interpolate(
        sample,
        BreaksWithin({checked_.lower + support.lower, checked_.upper + support.upper}, breaks),
        [&](const Patch& patch) {
          const double least =
              std::min(patch.At(patch.domain.lower).value, patch.At(patch.domain.upper).value);
          return patch.error < std::max(accuracy_.value / 50, 1e-13) * Scale(least);
        });
  }

  // Points spread over the patches, which crowd where the value is least smooth, and points that
  // close in on each threshold.
  std::vector<double> EquationPoints(int regime) const {
    std::vector<double> inside;
    for (const Patch& patch : values_[regime]) {
      const double x = patch.domain.lower + 0.43 * patch.domain.Width();
      if (checked_.Contains(x) && patch.domain.Width() > 1e-7) inside.push_back(x);
    }
    std::vector<double> points;
    const size_t count = std::min(inside.size(), kPatchesChecked);
    points.reserve(count);
    for (size_t i = 0; i < count; ++i) {
      points.push_back(inside[(2 * i + 1) * inside.size() / (2 * count)]);
    }
    for (const Interval& region : candidate_.regions(regime)) {
      for (const double distance : {-0.21, -0.019, -0.0017, 0.0017, 0.019, 0.21}) {
        points.insert(points.end(), {region.lower + distance, region.upper + distance});
      }
    }
    // Inside a region the patches are wide, and would miss a narrow dip in a table's rate.
    for (const double kink : dynamics_.regimes[regime].RateKinks()) {
      points.insert(points.end(), {kink - 0.0017, kink + 0.0017});
    }
    std::erase_if(points, [&](double x) { return !checked_.Contains(x); });
    return points;
  }

  void CheckEquation(int regime, const JumpIntegral& integral) const {
    const std::vector<double> points = EquationPoints(regime);
    const std::vector<Jet> jets = candidate_.At(regime, points);
    for (size_t i = 0; i < points.size(); ++i)
      CheckEquationAt(regime, integral, points[i], jets[i]);
  }

  // volatility^2 / 2 v'' + drift v' + jumps + switching - rate v is 0 where one waits, and is not
  // positive where one exercises.
  void CheckEquationAt(int regime, const JumpIntegral& integral, double x, const Jet& v) const {
    const RegimeDynamics& dynamics = dynamics_.regimes[regime];
    const Patch& patch = PatchAt(values_[regime], x);
    const double smooth = std::min(x - patch.domain.lower, patch.domain.upper - x);
    if (smooth < (dynamics.jumps.singularity ? 10 * JumpDensity::kTiny : 1e-8)) return;
    const double error = accuracy_.value * Scale(v.value);
    const double first_error =
        accuracy_.first * Scale(v.value + std::abs(v.first)) + error / smooth;
    const double second_error =
        accuracy_.second * Scale(v.value + std::abs(v.second)) + error / (smooth * smooth);
    const Jet fit = patch.At(x);
    Require(std::abs(v.first - fit.first), 4 * first_error, regime, x,
            "the delta differs from the prices' slope");
    Require(std::abs(v.second - fit.second), 40 * second_error, regime, x,
            "the gamma differs from the prices' curvature");

    const double diffusion = dynamics.volatility * dynamics.volatility / 2;
    const double rate = dynamics.RateAt(x);
    const JumpIntegral::Result jumps = integral.At(values_[regime], x, smooth);
    double gain = diffusion * v.second + dynamics.drift * v.first + jumps.value - rate * v.value;
    double allowed = diffusion * second_error + std::abs(dynamics.drift) * first_error +
                     accuracy_.value * jumps.sensitivity + jumps.neglected +
                     (std::abs(rate) + 1e-3) * error;
    const auto add_move = [&](double intensity, double after) {
      gain += intensity * (after - v.value);
      allowed += intensity * (error + accuracy_.value * Scale(after));
    };
    if (dynamics.jumps.bankruptcy > 0) add_move(dynamics.jumps.bankruptcy, bankrupt_[regime]);
    for (int to = 0; to < dynamics_.size(); ++to) {
      if (to == regime || dynamics_.Switching(regime, to) == 0) continue;
      add_move(dynamics_.Switching(regime, to),
               values_[to].empty() ? kInfinity : PatchAt(values_[to], x).At(x).value);
    }
    if (std::isinf(gain)) Require(gain, 0, regime, x, "the value misses an infinite one");
    if (candidate_.Exercises(regime, x)) {
      Require(gain, allowed, regime, x, "waiting gains in the exercise region");
    } else {
      Require(std::abs(gain), allowed, regime, x, "the pricing equation fails");
    }
  }

  const OwnDynamics dynamics_;
  const Reward reward_;
  const Candidate candidate_;
  const Accuracy accuracy_;
  const std::vector<double> bankrupt_;
  const std::vector<Candidate::Sample>& samples_;
  Interval checked_;
  std::vector<std::vector<Patch>> values_;  // Empty for an unbounded regime.
};

}  // namespace

Complaint CheckSolution(const Model& model, const Contract& contract, const Pricer& pricer,
                        Accuracy accuracy) {
  try {
    Checker(model, contract, pricer, accuracy).Run();
  } catch (const Rejection& rejection) {
    return rejection.what();
  }
  return std::nullopt;
}

Complaint CheckPrice(const PriceRequest& request, Accuracy accuracy, Cache& cache) {
  PriceRequest probe = request;
  probe.sensitivities = false;
  const Pricer pricer = [&](int regime, std::span<const double> spots) {
    probe.regime = regime;
    probe.spots.assign(spots.begin(), spots.end());
    Context context;
    context.cache = &cache;
    return Price(probe, context);
  };
  const Complaint complaint = CheckSolution(request.model, request.contract, pricer, accuracy);
  if (!complaint) return std::nullopt;
  return *complaint + "\n" + ToJson(request);
}

Complaint CheckPrice(const PriceRequest& request, Accuracy accuracy) {
  Cache cache(size_t{1} << 30);
  return CheckPrice(request, accuracy, cache);
}

}  // namespace perpetua
