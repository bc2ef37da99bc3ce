#include "perpetua/fluctuation/stopping/transform.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/interval_sets.h"

namespace perpetua::stopping {
namespace {

// Work, for one transform and for each entry of its matrix.
constexpr double kWorkPerTransform = 1500;
constexpr int kWorkPerCondition = 40;

// The mean payment after a jump from `edge` that starts in this phase. If the phase leads to
// others, one payment covers all that lies beyond.
double MeanBeyond(const Payments& payments, double edge, const RationalRegime& regime, int phase) {
  const double pole = regime.phases[phase].pole;
  const int side = pole > 0 ? 1 : -1;
  double mean = 0;
  for (const Payment& payment : payments) {
    const double near = std::max(side * (EndOf(payment.where, -side) - edge), 0.0);
    const double length = side * (EndOf(payment.where, side) - edge) - near;
    if (!(length > 0)) continue;
    for (const Term& term : payment.terms) {
      const double decay = side * (pole - term.rate);
      const double moment = regime.phases[phase].links.empty()
                                ? side * pole * -std::expm1(-decay * length) / decay
                                : 1 + term.rate * regime.MomentsAt(term.rate)[phase].excess.real();
      mean += term.weight * std::exp(term.rate * (edge - term.center) - decay * near) * moment;
    }
  }
  return mean;
}

Complex Decayed(Complex rate, double distance) {
  constexpr double kLeastLog = -200;  // Saves the exponential, and keeps subnormal numbers out.
  if (distance == 0) return 1;
  return rate.real() * distance < kLeastLog ? 0 : std::exp(rate * distance);
}

}  // namespace

Transform::Transform(const Process& process, std::span<const RationalRegime> regimes,
                     const Claim& claim)
    : process_(process), regimes_(regimes), claim_(claim) {
  std::vector<double> ends = claim.Edges();
  ends.push_back(kInfinity);
  Interval domain{0, -kInfinity};
  for (const double end : ends) AddStretch(domain = {domain.upper, end});
  for (int stretch = 0; stretch < std::ssize(stretches_); ++stretch) {
    for (const int regime : roots_[stretches_[stretch].roots].members()) {
      for (const int side : {-1, 1}) AddConditions(regime, stretch, side);
    }
  }
}

void Transform::AddStretch(Interval domain) {
  std::vector<int> members;
  for (int i = 0; i < process_.size(); ++i) {
    if (PaymentOn(claim_.regimes[i].stops, domain) == nullptr) members.push_back(i);
  }
  if (members.empty()) return;
  const auto known = std::ranges::find(roots_, members, &Roots::members);
  Stretch stretch{domain, static_cast<int>(known - roots_.begin())};
  if (known == roots_.end()) roots_.emplace_back(process_, regimes_, members);

  const auto add = [&](const Payments& payments, double factor, auto part, int member) {
    const Payment* payment = PaymentOn(payments, domain);
    if (payment == nullptr || factor == 0) return;
    for (const Term& term : payment->terms) {
      auto source = std::ranges::find(stretch.sources, term.rate, &Stretch::Source::exponent);
      if (source == stretch.sources.end()) {
        const Eigen::VectorXcd zeros = Eigen::VectorXcd::Zero(std::ssize(members));
        source = stretch.sources.insert(
            source, {term.rate, std::clamp(term.center, domain.lower, domain.upper), zeros, zeros});
      }
      ((*source).*part)[member] +=
          factor * term.weight * std::exp(term.rate * (source->anchor - term.center));
    }
  };
  for (int member = 0; member < std::ssize(members); ++member) {
    const int i = members[member];
    add(claim_.regimes[i].at_expiry, 1, &Stretch::Source::at_once, member);
    add(claim_.regimes[i].interest_on, regimes_[i].rate, &Stretch::Source::at_stops, member);
    for (int to = 0; to < process_.size(); ++to)
      add(claim_.regimes[to].stops, process_.Switching(i, to), &Stretch::Source::at_stops, member);
  }
  stretches_.push_back(std::move(stretch));
}

void Transform::AddConditions(int regime, int stretch, int side) {
  const RationalRegime& own = regimes_[regime];
  const Payments& stops = claim_.regimes[regime].stops;
  const double x = EndOf(stretches_[stretch].domain, side);
  const Payment* stop = PaymentMet(stops, x, -side);
  if (std::isinf(x) || (stop == nullptr && side < 0)) return;
  const std::array beside = {side > 0 ? stretch : -1,
                             side < 0 ? stretch : (stop == nullptr ? stretch + 1 : -1)};
  if (own.Creeps(side) || (stop == nullptr && own.Creeps(-side)))
    conditions_.push_back(
        {x, regime, Condition::kValue, beside, stop != nullptr ? stop->At(x) : 0});
  if (stop == nullptr && own.diffusion > 0)
    conditions_.push_back({x, regime, Condition::kSlope, beside, 0});
  for (int k = 0; k < std::ssize(own.phases); ++k) {
    const double pole = own.phases[k].pole;
    if (stop == nullptr || side * pole > 0)
      conditions_.push_back(
          {x, regime, k, beside, stop != nullptr ? MeanBeyond(stops, x, own, k) : 0});
  }
}

// Of exp(rate x), over its value.
Complex Transform::Trace(const Condition& condition, Complex rate) const {
  if (condition.what == Condition::kValue) return 1;
  if (condition.what == Condition::kSlope) return rate;
  return 1.0 + rate * regimes_[condition.regime].MomentsAt(rate)[condition.what].excess;
}

std::optional<Transform::Waves> Transform::At(Complex rate) {
  for (Roots& roots : roots_) {
    if (!roots.MoveTo(rate)) return std::nullopt;
  }
  const auto size = std::ssize(conditions_);
  const Complex inverse = 1.0 / rate;
  Eigen::Index count = size;
  for (const Stretch& stretch : stretches_) count += std::ssize(stretch.sources);
  Waves result{{}, Eigen::MatrixXcd::Zero(process_.size(), count)};
  result.waves.reserve(count);
  Eigen::MatrixXcd matrix = Eigen::MatrixXcd::Zero(size, size);
  Eigen::MatrixXcd load(size, 1);
  for (int row = 0; row < size; ++row)
    load(row) = (conditions_[row].stretches[0] < 0 ? -inverse : inverse) * conditions_[row].paid;

  // Adds the wave's part in each condition to `column`.
  const auto add = [&](const Wave& wave, const auto& shape, double sign, auto column) {
    const Interval domain = stretches_[wave.stretch].domain;
    const std::vector<int>& members = roots_[stretches_[wave.stretch].roots].members();
    auto amplitudes = result.amplitudes.col(std::ssize(result.waves));
    for (int member = 0; member < std::ssize(members); ++member)
      amplitudes[members[member]] = shape[member];
    for (const int below : {0, 1}) {
      const double x = below != 0 ? domain.upper : domain.lower;
      if (std::isinf(x)) continue;
      const Complex factor = (below != 0 ? sign : -sign) * Decayed(wave.rate, x - wave.anchor);
      for (int row = 0; row < size; ++row) {
        const Condition& condition = conditions_[row];
        if (condition.stretches[1 - below] == wave.stretch)
          column[row] += factor * amplitudes[condition.regime] * Trace(condition, wave.rate);
      }
    }
    result.waves.push_back(wave);
  };
  absl::InlinedVector<Eigen::Index, 16> unknowns;  // The wave of each.
  for (int index = 0; index < std::ssize(stretches_); ++index) {
    const auto& [domain, place, sources] = stretches_[index];
    Roots& roots = roots_[place];
    for (int j = -std::ssize(sources); j < std::ssize(roots.roots()); ++j) {
      if (j < 0) {
        const auto& [exponent, anchor, at_once, at_stops] = sources[-1 - j];
        add({index, exponent, anchor}, roots.Response(exponent, at_once + inverse * at_stops), -1,
            load.col(0));
        continue;
      }
      const Complex root = roots.roots()[j];
      const double anchor = root.real() > 0 ? domain.upper : domain.lower;
      if (std::isinf(anchor)) continue;
      if (std::ssize(unknowns) == size) return std::nullopt;
      unknowns.push_back(std::ssize(result.waves));
      add({index, root, anchor}, roots.shapes().col(j), 1, matrix.col(std::ssize(unknowns) - 1));
    }
  }
  if (std::ssize(unknowns) != size) return std::nullopt;
  const Eigen::MatrixXcd factors = SolveComplex(matrix, load);
  for (int j = 0; j < size; ++j) result.amplitudes.col(unknowns[j]) *= factors(j);
  work_ += kWorkPerTransform + static_cast<double>(size * size * (kWorkPerCondition + size));
  return result;
}

double Transform::TakeWork() {
  for (Roots& roots : roots_) work_ += roots.TakeWork();
  return std::exchange(work_, 0);
}

}  // namespace perpetua::stopping
