#include "perpetua/methods/stepping/events.h"

#include <algorithm>
#include <array>
#include <cmath>

#include "absl/container/inlined_vector.h"
#include "perpetua/methods/stepping/kernels.h"
#include "perpetua/numerics/sign_change.h"

namespace perpetua::stepping {
namespace {

using Column = absl::InlinedVector<double, 256>;

void RaiseToPayoff(const Payoff& payoff, std::span<const double> points, std::span<double> values) {
  Column grown(points.size());
  Expm1Column(payoff.power, points, grown.data());
  for (size_t i = 0; i < points.size(); ++i) {
    values[i] = std::max(values[i], std::min(payoff.Sign() * grown[i], payoff.cap));
  }
}

void KnockOut(const Setting& setting, std::span<const double> points, std::span<double> values) {
  for (size_t i = 0; i < points.size() && setting.HasEdges(); ++i) {
    const bool is_hit = points[i] >= setting.alive.upper ||
                        (points[i] <= setting.alive.lower && setting.alive.lower > -kInfinity);
    if (is_hit) values[i] = setting.rebate;
  }
}

void SampleTail(const Setting& setting, int regime, std::span<const double> points,
                std::span<double> values) {
  // As good as a spot of 0, and still within the range of exp.
  constexpr double kLowest = -600;
  Column moneyness(points.size());
  for (size_t i = 0; i < points.size(); ++i)
    moneyness[i] = std::max(points[i], kLowest) / setting.power;
  Column unused(2 * points.size());
  setting.tail->EvaluateWaiting(
      regime, moneyness,
      {values, std::span(unused).first(points.size()), std::span(unused).last(points.size())});
  for (size_t i = 0; i < points.size(); ++i) {
    if (Holds(setting.tail->Regions(regime), moneyness[i]))
      values[i] = setting.payoff.At(points[i]).value;
  }
}

// Points that double their distance from the strike, for a value that has no mesh.
std::vector<double> ProbesAroundStrike() {
  constexpr double kNearest = 1e-4;  // Probes are graded from the strike to beyond any usual spot.
  constexpr double kFarthest = 50;
  constexpr double kRatio = 1.2;
  std::vector<double> probes;
  for (double distance = kNearest; distance < kFarthest; distance *= kRatio) {
    probes.insert(probes.end(), {-distance, distance});
  }
  return probes;
}

}  // namespace

Slice LastSlice(const Setting& setting) {
  const Payoff& payoff = setting.payoff;
  Slice slice{{}, {{0, payoff.power}}};
  if (payoff.IsCapped())
    slice.kinks.push_back({payoff.Kink(), payoff.power * (1 + payoff.Sign() * payoff.cap)});
  for (int regime = 0; setting.tail != nullptr && regime < setting.regimes(); ++regime) {
    for (const Interval region : setting.tail->Regions(regime)) {
      for (const double end : {setting.power * region.lower, setting.power * region.upper}) {
        if (std::isfinite(end))
          slice.kinks.push_back({end, std::min(std::abs(Gain(payoff, end).first), payoff.power)});
      }
    }
  }
  return slice;
}

ValueBefore::ValueBefore(const Setting& setting, const Events& events, const Slice& after)
    : setting_(setting),
      events_(events),
      after_(after),
      kinks_(after.kinks),
      regions_(setting.regimes()) {
  for (int regime = 0; events.exercise_after && regime < setting.regimes(); ++regime) {
    FindRegions(Stage::kAfter, regime);
  }
  if (events.dividend) {
    AddCorners(Stage::kExercisedAfter);
    for (Kink& kink : kinks_) {
      const double squeeze = Squeeze(kink.position);
      kink = {Undropped(kink.position), kink.strength / squeeze, kink.bend / (squeeze * squeeze),
              kink.step};
    }
    if (events.dividend->amount > 0) {
      const double position = Undropped(-kInfinity);
      const std::array points{kSpotZero, position};
      std::array<double, 2> values{};
      SampleAt(Stage::kExercisedAfter, 0, points, values);
      kinks_.push_back({position, std::abs(values[1] - values[0]) / setting.power});
    }
  }
  for (int regime = 0; events.exercise_before && regime < setting.regimes(); ++regime) {
    FindRegions(Stage::kDropped, regime);
  }
  AddCorners(Stage::kExercisedBefore);
  if (setting.HasEdges()) {
    const auto is_beyond = [&](const Kink& kink) { return !setting.alive.Contains(kink.position); };
    kinks_.erase(std::remove_if(kinks_.begin(), kinks_.end(), is_beyond), kinks_.end());
  }
  std::ranges::sort(kinks_, {}, &Kink::position);
}

// Each is judged by the values a little way to either side, beyond any thin layer.
void ValueBefore::AddCorners(Stage stage) {
  constexpr double kReach = 1e-3;
  for (const double y : setting_.corners) {
    Kink kink{y, 0};
    for (int regime = 0; regime < setting_.regimes(); ++regime) {
      const std::array<double, 4> points = {y - 2 * kReach, y - kReach, y + kReach, y + 2 * kReach};
      std::array<double, 4> values{};
      SampleAt(stage, regime, points, values);
      kink.strength =
          std::max(kink.strength, std::abs(values[3] - values[2] - values[1] + values[0]) / kReach);
      kink.step =
          std::max(kink.step, std::abs(2 * (values[2] - values[1]) - values[3] + values[0]));
    }
    kinks_.push_back(kink);
  }
}

double ValueBefore::Squeeze(double y) const {
  constexpr double kLeast = 1e-6;  // Keeps a width positive as the spot nears 0.
  if (!events_.dividend || events_.dividend->amount == 0) return 1;
  return std::max(1 / (1 + events_.dividend->amount * std::exp(-y / setting_.power)), kLeast);
}

double ValueBefore::Undropped(double y) const {
  if (!events_.dividend) return y;
  const auto& [time, amount, fraction] = *events_.dividend;
  const double spot = y / setting_.power;
  const double cash = std::log(amount);
  const double sum = std::max(spot, cash) + std::log1p(std::exp(-std::abs(spot - cash)));
  return setting_.power * (sum - std::log1p(-fraction));
}

void ValueBefore::Sample(int regime, std::span<const double> points,
                         std::span<double> values) const {
  SampleAt(Stage::kExercisedBefore, regime, points, values);
}

void ValueBefore::SampleAt(Stage stage, int regime, std::span<const double> points,
                           std::span<double> values) const {
  Column dropped;
  std::span<const double> later = points;
  if (stage >= Stage::kDropped && events_.dividend) {
    dropped.resize(points.size());
    DropColumn(setting_.power, 1 - events_.dividend->fraction, events_.dividend->amount, points,
               dropped.data());
    later = dropped;
  }
  if (!after_.profiles.empty()) {
    after_.profiles[regime].Sample(later, values);
  } else if (setting_.tail != nullptr) {
    SampleTail(setting_, regime, later, values);
  } else {
    std::ranges::fill(values, 0);
  }
  const bool has_choice = setting_.rule.empty() && setting_.funding_rate == 0;
  if ((after_.profiles.empty() && has_choice) ||
      (stage >= Stage::kExercisedAfter && events_.exercise_after)) {
    RaiseToPayoff(setting_.payoff, later, values);
  }
  KnockOut(setting_, later, values);
  if (stage == Stage::kExercisedBefore && events_.exercise_before)
    RaiseToPayoff(setting_.payoff, points, values);
  KnockOut(setting_, points, values);
}

double ValueBefore::ValueAt(Stage stage, int regime, double y) const {
  double value = 0;
  SampleAt(stage, regime, {&y, 1}, {&value, 1});
  return value;
}

// Walks from out of the money to deep in it. Where exercising and waiting tie to rounding, the
// choice stays as it was.
void ValueBefore::FindRegions(Stage waiting, int regime) {
  constexpr double kTie = 1e-13;            // A smaller margin is rounding.
  constexpr double kRootShare = 1e-9;       // Far finer than a cell.
  constexpr double kBesideBarrier = 1e-12;  // Just clear of rounding.
  const Payoff& payoff = setting_.payoff;
  const double side = payoff.Sign();
  std::vector<double> probes = after_.profiles.empty()
                                   ? ProbesAroundStrike()
                                   : std::vector(after_.profiles[regime].nodes().begin(),
                                                 after_.profiles[regime].nodes().end());
  std::erase_if(probes, [&](double y) { return side * y <= 0; });
  probes.push_back(0);
  if (payoff.IsCapped()) probes.push_back(payoff.Kink());
  for (const double corner : setting_.corners) {
    if (side * corner > 0)
      probes.insert(probes.end(), {corner - kBesideBarrier, corner + kBesideBarrier});
  }
  std::erase_if(probes, [&](double y) { return !setting_.IsAlive(y); });
  std::ranges::sort(probes);
  std::vector<double> values(probes.size());
  std::vector<double> gains(probes.size(), -kInfinity);
  SampleAt(waiting, regime, probes, values);
  RaiseToPayoff(payoff, probes, gains);

  std::vector<double> ends;
  const auto advantage = [&](double y) {
    return Gain(payoff, y).value - ValueAt(waiting, regime, y);
  };
  size_t before = side > 0 ? 0 : probes.size() - 1;
  for (size_t k = 1; k < probes.size(); ++k) {
    const size_t i = side > 0 ? k : probes.size() - 1 - k;
    const double choice = ends.size() % 2 == 1 ? 1 : -1;
    const double margin = choice * (gains[i] - values[i]);
    if (margin < -kTie * (1 + gains[i])) {
      const double width = std::abs(probes[i] - probes[before]);
      const auto keeps_choice = [&](double y) { return choice * advantage(y); };
      ends.push_back(
          keeps_choice(probes[before]) > 0
              ? FindSignChange(keeps_choice, probes[before], probes[i], width, kRootShare * width)
                    .value_or(probes[i])
              : probes[before]);
      kinks_.push_back(
          {ends.back(), std::abs(margin - choice * (gains[before] - values[before])) / width});
    }
    before = i;
  }
  if (ends.size() % 2 == 1) ends.push_back(side * kInfinity);
  std::ranges::sort(ends);
  regions_[regime].clear();
  for (size_t i = 0; i < ends.size(); i += 2) {
    regions_[regime].push_back({ends[i], ends[i + 1]});
    if (payoff.IsCapped() && regions_[regime].back().Contains(payoff.Kink())) {
      kinks_.push_back({payoff.Kink(), payoff.power * (1 + side * payoff.cap)});
    }
  }
}

}  // namespace perpetua::stepping
