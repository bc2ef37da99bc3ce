#include "perpetua/methods/stopped/stopped_solution.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/interval_sets.h"
#include "perpetua/problem/refusals.h"

namespace perpetua::stopped {
namespace {

using stopping::Payment;
using stopping::Payments;

// The tolerance holds within this distance of the strike, in the log of the spot or of its power.
constexpr double kNear = 10;

// The payoff on an interval, which may be one point.
void AddPayoff(const Payoff& payoff, Interval where, Payments& payments) {
  const int inward = payoff.Sign() > 0 ? 1 : -1;
  const double kink = payoff.Kink();
  Payments pieces = {{Ray(0, -inward)},
                     {{std::min(kink, 0.0), std::max(kink, 0.0)},
                      {{-payoff.Sign()}, {payoff.Sign(), payoff.power}}}};
  if (payoff.IsCapped()) pieces.push_back({Ray(kink, inward), {{payoff.cap}}});
  if (inward < 0) std::ranges::reverse(pieces);
  for (Payment& piece : pieces) {
    piece.where = Overlap(piece.where, where);
    if (piece.where.Width() > 0 || piece.where == where) payments.push_back(piece);
    if (piece.where == where) break;
  }
}

// Takes the rebate out of the claim, as one of its own.
stopping::Claim SplitRebate(stopping::Claim& claim, Interval alive) {
  stopping::Claim rebate = claim;
  rebate.growth = 0;
  for (size_t i = 0; i < claim.regimes.size(); ++i) {
    rebate.regimes[i].at_expiry.clear();
    for (size_t k = 0; k < claim.regimes[i].stops.size(); ++k) {
      const Interval where = claim.regimes[i].stops[k].where;
      const bool is_barrier = where == Ray(alive.lower, -1) || where == Ray(alive.upper, 1);
      (is_barrier ? claim : rebate).regimes[i].stops[k].terms.clear();
    }
  }
  return rebate;
}

// The largest error near the money, but not right beside an edge.
double UsualError(const StoppedSolution& solution, const Claim& claim) {
  const Interval alive = claim.Alive();
  const double reach = 1 / claim.payoff.power;
  const double center = std::clamp(0.0, alive.lower, alive.upper);
  const Interval near = Overlap(alive, {center - reach, center + reach});
  std::vector<double> points;
  for (const double share : {0.3, 0.55}) points.push_back(std::lerp(near.lower, near.upper, share));
  double error = 0;
  for (int i = 0; i < std::ssize(solution.policy()); ++i)
    error = std::max(error, *solution.LocalError(i, points, {}));
  return error;
}

}  // namespace

stopping::Claim ClaimOf(const Problem& problem, const Policy& policy, int regimes) {
  const Claim& claim = problem.claim;
  const Interval alive = claim.Alive();
  stopping::Claim result{std::vector<stopping::Claim::InRegime>(regimes), claim.Expiry(),
                         claim.funding_period.has_value(), problem.origin};
  Payment dead;
  if (claim.barrier && claim.barrier->rebate > 0) dead.terms.push_back({claim.barrier->rebate});
  for (int i = 0; i < regimes; ++i) {
    Payments& stops = result.regimes[i].stops;
    if (std::isfinite(alive.lower)) stops.push_back({Ray(alive.lower, -1), dead.terms});
    if (policy.empty() || result.expiry) {
      AddPayoff(claim.payoff, alive, result.regimes[i].at_expiry);
    } else {
      for (const Interval region : policy[i]) AddPayoff(claim.payoff, region, stops);
    }
    if (std::isfinite(alive.upper)) stops.push_back({Ray(alive.upper, 1), dead.terms});
  }
  return result;
}

Policy GivenPolicy(const Claim& claim, int regimes) {
  Policy policy(regimes);
  for (int i = 0; i < regimes; ++i) policy[i] = claim.RuleIn(i);
  return policy;
}

absl::StatusOr<StoppedSolution::Ptr> StoppedSolution::Of(const Problem& problem,
                                                         const Process& process,
                                                         const Policy& policy, double tolerance,
                                                         std::vector<double> points,
                                                         Context& context) {
  const Payoff& payoff = problem.claim.payoff;
  const Interval alive = problem.claim.Alive();
  std::vector<stopping::Claim> claims = {ClaimOf(problem, policy, process.size())};
  // Without an expiry, the value grows only on the way to the farthest region.
  double farthest = claims[0].expiry ? alive.upper : 0;
  for (const std::vector<Interval>& regions : policy) {
    if (!regions.empty()) farthest = std::max(farthest, regions.back().lower);
  }
  if (payoff.Grows())
    claims[0].growth = GrowthWorthTaking(process, claims[0], payoff.power, payoff.power * farthest);
  // A constant does not stay bounded once that growth is taken out.
  if (claims[0].growth != 0 && problem.claim.barrier && problem.claim.barrier->rebate > 0)
    claims.push_back(SplitRebate(claims[0], alive));

  const double reach = kNear / std::min(payoff.power, 1.0);
  SortUnique(points);
  const stopping::Accuracy accuracy{
      tolerance / static_cast<double>(claims.size()),
      std::move(points),
      {std::min(alive.upper, 0.0) - reach, std::max(alive.lower, 0.0) + reach}};
  std::vector<stopping::Value> parts;
  for (const stopping::Claim& claim : claims) {
    PERPETUA_ASSIGN_OR_RETURN(std::optional<stopping::Value> value,
                              ValueOf(process, claim, accuracy, context));
    if (!value) return UnboundedError();
    parts.push_back(*std::move(value));
  }
  SolutionSummary summary{.method = parts[0].method};
  for (const std::vector<Interval>& regions : policy)
    summary.regions.emplace_back(regions.begin(), regions.end());
  return std::make_shared<StoppedSolution>(std::move(summary), problem.claim, policy,
                                           std::move(parts));
}

StoppedSolution::StoppedSolution(SolutionSummary summary, const Claim& claim, Policy policy,
                                 std::vector<stopping::Value> parts)
    : Solution(std::move(summary)),
      claim_(claim),
      alive_(claim.Alive()),
      policy_(std::move(policy)),
      parts_(std::move(parts)),
      doubts_(policy_.size()) {
  for (size_t i = 0; i < doubts_.size(); ++i) {
    for (const stopping::Value& part : parts_)
      doubts_[i].insert(doubts_[i].end(), part.regimes[i].doubts.begin(),
                        part.regimes[i].doubts.end());
  }
  mutable_summary().absolute_error = UsualError(*this, claim_);
}

StoppedSolution::Ptr StoppedSolution::AsBest(const Policy& reported, double error) const {
  SolutionSummary own{.method = summary().method};
  for (const std::vector<Interval>& regions : reported)
    own.regions.emplace_back(regions.begin(), regions.end());
  auto best = std::make_shared<StoppedSolution>(std::move(own), claim_, policy_, parts_);
  best->policy_error_ = error;
  best->mutable_summary().absolute_error += error;
  return best;
}

std::optional<Jet> StoppedSolution::Settled(int regime, double x) const {
  constexpr double kRounding = 1e-14;
  const double slack = kRounding * (1 + std::abs(x));
  if (x < alive_.lower - slack || x > alive_.upper + slack) return Jet{claim_.barrier->rebate};
  for (const auto [lower, upper] : policy_[regime]) {
    if ((x > lower + slack || lower == alive_.lower) &&
        (x < upper - slack || upper == alive_.upper))
      return claim_.payoff.At(x);
  }
  return std::nullopt;
}

Jet StoppedSolution::At(int regime, double x, int side) const {
  Jet sum;
  // The curves take the piece on the right of a break.
  const double point = side > 0 ? x : std::nextafter(x, -kInfinity);
  for (const stopping::Value& part : parts_) {
    const Jet jet = part.At(regime, point);
    sum = {sum.value + jet.value, sum.first + jet.first, sum.second + jet.second};
  }
  return sum;
}

void StoppedSolution::EvaluateWaiting(int regime, std::span<const double> points,
                                      JetColumns out) const {
  for (size_t i = 0; i < points.size(); ++i) out.values[i] = out.firsts[i] = out.seconds[i] = 0;
  for (const stopping::Value& part : parts_) part.AddTo(regime, points, out);
  for (size_t i = 0; i < points.size(); ++i) {
    const std::optional<Jet> settled = Settled(regime, points[i]);
    if (!settled) continue;
    out.values[i] = settled->value;
    out.firsts[i] = settled->first;
    out.seconds[i] = settled->second;
  }
}

std::optional<double> StoppedSolution::LocalError(int regime, std::span<const double> points,
                                                  std::span<const double> /*values*/) const {
  absl::InlinedVector<double, 16> waiting(points.begin(), points.end());
  waiting.erase(std::remove_if(waiting.begin(), waiting.end(),
                               [&](double x) { return Settled(regime, x).has_value(); }),
                waiting.end());
  double error = policy_error_;
  for (const stopping::Value& part : parts_)
    error += part.ErrorAt(regime, {waiting.data(), waiting.size()});
  return error;
}

double StoppedSolution::WorkPerPoint() const {
  return parts_[0].work_per_point * static_cast<double>(parts_.size());
}

size_t StoppedSolution::Bytes() const {
  size_t bytes =
      sizeof(*this) + 2 * SummaryBytes() + claim_.rule.capacity() * sizeof(ExerciseRegion);
  for (const stopping::Value& part : parts_) bytes += sizeof part + part.HeapBytes();
  for (const std::vector<Interval>& doubts : doubts_)
    bytes += sizeof(std::vector<Interval>) + doubts.capacity() * sizeof(Interval);
  return bytes;
}

}  // namespace perpetua::stopped
