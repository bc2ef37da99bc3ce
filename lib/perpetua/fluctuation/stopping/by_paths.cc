// Without a diffusion, and with jumps that are multiples of one unit, a path stays on a lattice
// that moves with the drift. The values on it solve ordinary differential equations between the
// times at which its points pass an edge. Those times are the value's kinks, which no other method
// resolves.

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/stopping/panels.h"
#include "perpetua/fluctuation/stopping/value.h"
#include "perpetua/numerics/interval_sets.h"
#include "perpetua/numerics/row_kernels.h"
#include "perpetua/numerics/safe_range.h"

namespace perpetua::stopping {
namespace {

// Places this close, in units, are the same.
constexpr double kSamePlace = 1e-9;

// The first steps last this share of the time between events.
constexpr double kStepShare = 0.1;

// Elements are quicker than this, and a lattice so fine has only faint kinks.
constexpr double kMostWorkOnLattice = 1e9;
constexpr double kMostPlaces = 1e6;

// A discount function is integrated along each path, which costs this many plain points.
constexpr double kPointsPerIntegral = 10;
// What rounding adds up to over the steps.
constexpr double kPathRounding = 1e-13;

// The largest unit of which every jump is a multiple, or 0.
double UnitOf(const Process& process) {
  constexpr double kSameSize = 1e-13;  // Of the longest jump.
  std::vector<double> lengths;
  for (const Regime& regime : process.regimes()) {
    if (regime.volatility > 0 || std::abs(regime.drift) < kNearZero ||
        regime.drift != process[0].drift)
      return 0;
    if (!regime.jumps) continue;
    if (regime.jumps->Atoms().empty() || regime.jumps->BankruptcyIntensity() > 0) return 0;
    for (const Atom& atom : regime.jumps->Atoms()) lengths.push_back(std::abs(atom.size));
  }
  if (lengths.empty()) return 0;
  const double longest = std::ranges::max(lengths);
  double unit = longest;
  for (double length : lengths) {
    while (length > kSamePlace * longest)
      length = std::abs(std::remainder(std::exchange(unit, length), length));
    unit = longest / std::round(longest / unit);
  }
  const auto is_multiple = [&](double length) {
    return std::abs(std::remainder(length, unit)) < kSameSize * longest;
  };
  return std::ranges::all_of(lengths, is_multiple) ? unit : 0;
}

// Point k of the lattice is at offset + k unit + drift t, at the time t.
class Lattice {
 public:
  Lattice(const Process& process, const Claim& claim, double unit, Interval range)
      : process_(process), claim_(claim), unit_(unit), drift_(process[0].drift), range_(range) {
    Interval jumps{0, 0};
    for (int i = 0; i < process.size(); ++i) {
      const Regime& regime = process[i];
      double pace = -process.Switching(i, i);
      for (const Atom& atom : regime.jumps ? regime.jumps->Atoms() : std::span<const Atom>()) {
        jumps = Hull(jumps, {atom.size, atom.size});
        pace += atom.intensity;
        work_per_point_ += kWorkPerJump;
      }
      const Interval rates = regime.discount.Range();
      pace_ = std::max(pace_, pace + std::max(-rates.lower, rates.upper));
      work_per_point_ +=
          regime.discount.Constant() ? kWorkPerPoint : kPointsPerIntegral * kWorkPerPoint;
    }
    claim.ForEachPayment([&](const Payment& payment) {
      for (const Term& term : payment.terms) pace_ = std::max(pace_, std::abs(term.rate * drift_));
      for (const double end : {payment.where.lower, payment.where.upper}) {
        if (end >= range.lower + jumps.lower && end <= range.upper + jumps.upper)
          edges_.push_back(end);
      }
    });
    // The window follows the points each time that they pass an edge.
    if (edges_.empty()) edges_.push_back(range.lower);
    SortUnique(edges_);
    margins_ = {1 - jumps.lower / unit, 1 + jumps.upper / unit};
  }

  // Of Solve, with steps parted in `level`.
  double Work(int level) const {
    const double passes = std::abs(drift_) * *claim_.expiry / unit_;
    const double places = range_.Width() / unit_ + margins_.lower + margins_.upper;
    const double steps =
        (1 + passes) * static_cast<double>(edges_.size()) + pace_ * *claim_.expiry / kStepShare;
    return places + passes < kMostPlaces
               ? 4 * level * steps * (kWorkPerStage + places * work_per_point_)
               : kInfinity;
  }

  // Today's values, by regime and then at each of the points `wanted`.
  std::vector<double> Solve(double offset, std::span<const int> wanted, int level) {
    const double expiry = *claim_.expiry;
    offset_ = offset;
    std::vector<double> times = {0, expiry};
    const double period = unit_ / std::abs(drift_);
    for (const double edge : edges_) {
      const double first =
          (edge - offset) / drift_ - period * std::floor((edge - offset) / drift_ / period);
      for (int k = 0; first + k * period < expiry; ++k) times.push_back(first + k * period);
    }
    SortUnique(times);
    Window(expiry + kSamePlace * period);  // To reach an edge just at expiry is to stop.
    Pay(expiry, values_);
    ForEachPoint(expiry, [&](int regime, size_t place, double x) {
      const Payment* paid = PaymentOn(claim_.regimes[regime].at_expiry, {x, x});
      if (stops_[place] == nullptr && paid != nullptr) values_[place] = paid->At(x);
    });
    for (size_t i = times.size() - 1; i > 0; --i) {
      const double length = times[i] - times[i - 1];
      if (length < kSamePlace * period && times.size() > 2 && length < kSamePlace * expiry)
        continue;
      Window(times[i] - length / 2);
      const int steps = level * static_cast<int>(std::ceil(length * pace_ / kStepShare));
      for (int step = 0; step < steps; ++step)
        Step(times[i] - length * step / steps, length / steps);
    }
    std::vector<double> today;
    for (int regime = 0; regime < process_.size(); ++regime) {
      for (const int k : wanted) today.push_back(values_[regime * size_ + k - first_]);
    }
    return today;
  }

 private:
  static constexpr double kWorkPerJump = 0.3;
  static constexpr double kWorkPerPoint = 4;
  static constexpr double kWorkPerStage = 100;

  template <typename Visit>
  void ForEachPoint(double time, Visit visit) const {
    for (int regime = 0; regime < process_.size(); ++regime) {
      for (int k = 0; k < size_; ++k)
        visit(regime, regime * size_ + k, offset_ + (first_ + k) * unit_ + drift_ * time);
    }
  }

  // Keeps the points that are in range at that time, or a jump away, and finds those that have
  // stopped.
  void Window(double time) {
    const int first = static_cast<int>(
        std::floor((range_.lower - offset_ - drift_ * time) / unit_ - margins_.lower));
    const int size = static_cast<int>(range_.Width() / unit_ + margins_.lower + margins_.upper) + 3;
    std::vector<double> moved(static_cast<size_t>(size) * process_.size());
    for (int regime = 0; regime < process_.size() && time < *claim_.expiry; ++regime) {
      for (int k = std::max(first, first_); k < std::min(first, first_) + size; ++k)
        moved[regime * size + k - first] = values_[regime * size + k - first_];
    }
    values_ = std::move(moved);
    first_ = first;
    size_ = size;
    stops_.resize(values_.size());
    ForEachPoint(time, [&](int regime, size_t place, double x) {
      stops_[place] = PaymentOn(claim_.regimes[regime].stops, {x, x});
    });
  }

  void Pay(double time, std::vector<double>& values) const {
    ForEachPoint(time, [&](int, size_t place, double x) {
      if (stops_[place] != nullptr) values[place] = stops_[place]->At(x);
    });
  }

  // How fast the values grow, back in time. It counts only where one waits.
  void Trends(double time, const std::vector<double>& values, std::vector<double>& trends) const {
    trends.assign(values.size(), 0);
    for (int regime = 0; regime < process_.size(); ++regime) {
      const double* own = &values[static_cast<size_t>(regime) * size_];
      double* out = &trends[static_cast<size_t>(regime) * size_];
      for (int to = 0; to < process_.size(); ++to)
        AddMultiple(process_.Switching(regime, to), &values[static_cast<size_t>(to) * size_], out,
                    size_);
      const JumpMeasure* jumps = process_[regime].jumps.get();
      if (jumps == nullptr) continue;
      AddMultiple(-jumps->UpIntensity() - jumps->DownIntensity(), own, out, size_);
      for (const auto [size, intensity] : jumps->Atoms()) {
        const auto shift = static_cast<int>(std::round(size / unit_));
        AddMultiple(intensity, own + std::max(shift, 0), out + std::max(-shift, 0),
                    size_ - std::abs(shift));
      }
    }
    ForEachPoint(time, [&](int regime, size_t place, double x) {
      const DiscountFunction& discount = process_[regime].discount;
      const std::optional<double> constant = discount.Constant();
      if (constant == 0.0 || stops_[place] != nullptr) return;
      const Payment* paid = PaymentOn(claim_.regimes[regime].interest_on, {x, x});
      trends[place] += (constant ? *constant : discount.At(claim_.origin + x)) *
                       ((paid != nullptr ? paid->At(x) : 0) - values[place]);
    });
  }

  // Runge and Kutta's classical step, back from `time`.
  void Step(double time, double length) {
    constexpr std::array<double, 4> kTimes = {0, 0.5, 0.5, 1};
    constexpr std::array<double, 4> kWeights = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};
    const auto count = static_cast<int>(values_.size());
    start_ = values_;
    for (size_t k = 0; k < kTimes.size(); ++k) {
      stage_ = start_;
      if (k > 0) AddMultiple(kTimes[k] * length, trends_.data(), stage_.data(), count);
      Pay(time - kTimes[k] * length, stage_);
      Trends(time - kTimes[k] * length, stage_, trends_);
      AddMultiple(kWeights[k] * length, trends_.data(), values_.data(), count);
    }
    Pay(time - length, values_);
  }

  const Process& process_;
  const Claim& claim_;
  double unit_;
  double drift_;
  Interval range_;
  Interval margins_;  // In points, below and above the range.
  std::vector<double> edges_;
  double pace_ = 0;  // The fastest rate of change.
  double work_per_point_ = 0;

  double offset_ = 0;
  int first_ = 0;
  int size_ = 0;
  std::vector<const Payment*> stops_;  // By regime and point, as the rest are.
  std::vector<double> values_;
  std::vector<double> start_;
  std::vector<double> stage_;
  std::vector<double> trends_;
};

}  // namespace

absl::StatusOr<std::optional<Value>> ValueByPaths(const Process& process, const Claim& claim,
                                                  const Accuracy& accuracy, Context& context) {
  const std::vector<double>& points = accuracy.points;
  const double unit = claim.HasFixedExpiry() && !points.empty() ? UnitOf(process) : 0;
  if (unit == 0) return std::nullopt;
  Claim untilted = claim;
  untilted.growth = 0;
  const Interval range = RangeOf(process, untilted, {points.front(), points.back()},
                                 Reach::Of(process, untilted), accuracy.tolerance, kInfinity);
  Lattice lattice(process, claim, unit, Hull(range, {points.front(), points.back()}));
  if (claim.growth != 0 || lattice.Work(3) > kMostWorkOnLattice) return std::nullopt;

  // The points that lie on each lattice, by its offset from the first.
  std::map<double, std::vector<size_t>> groups;
  for (size_t i = 0; i < points.size(); ++i) {
    const double share = std::remainder((points[i] - points[0]) / unit, 1);
    groups[std::round(share / kSamePlace)].push_back(i);
  }
  const auto count = static_cast<double>(groups.size());
  if (count * lattice.Work(3) > kMostWorkOnLattice) return std::nullopt;
  std::vector<double> values(points.size() * process.size());
  std::vector<double> errors(values.size());
  for (const auto& [share, members] : groups) {
    const double offset = points[members[0]];
    std::vector<int> wanted;
    for (const size_t i : members)
      wanted.push_back(static_cast<int>(std::round((points[i] - offset) / unit)));
    std::vector<double> rough;
    for (int level = 1;; level *= 2) {
      PERPETUA_RETURN_IF_ERROR(context.Spend(lattice.Work(level)));
      const std::vector<double> fine = lattice.Solve(offset, wanted, level);
      double excess = rough.empty() ? kInfinity : 0;
      for (size_t j = 0; j < rough.size(); ++j) {
        const size_t place = j / members.size() * points.size() + members[j % members.size()];
        values[place] = fine[j];
        errors[place] = std::abs(fine[j] - rough[j]);
        excess = std::max(excess,
                          errors[place] / (accuracy.tolerance * std::max(1.0, std::abs(fine[j]))));
      }
      if (excess < 0.5 || (level > 1 && count * lattice.Work(level) > kMostWorkOnLattice)) break;
      rough = fine;
    }
  }

  Value value{Method::kGrid, std::vector(process.size(), Value::InRegime{{}, {Curve()}})};
  value.relative_error = std::max(kUnmeasuredShare * accuracy.tolerance, kPathRounding);
  for (size_t place = 0; place < values.size(); ++place) {
    Value::InRegime& own = value.regimes[place / points.size()];
    const double x = points[place % points.size()];
    own.value.AddExponentials({x, x}, {{Exponential{values[place], 0}}});
    own.errors[0].AddExponentials({x, x}, {{Exponential{errors[place], 0}}});
  }
  return value;
}

}  // namespace perpetua::stopping
