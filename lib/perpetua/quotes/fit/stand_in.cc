#include "perpetua/quotes/fit/stand_in.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <tuple>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/solve.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/black_variance.h"
#include "perpetua/pricing/compile.h"
#include "perpetua/problem/variations.h"
#include "perpetua/quotes/quote_checks.h"

namespace perpetua::fit {
namespace {

constexpr size_t kThinnedGroups = 6;
constexpr size_t kThinnedMembers = 16;

// A European's error is far below its tolerance, and smooth in the model.
constexpr double kEuropeanTolerance = 1e-6;
// Of the strike. It is added to each time value, so that a solve's noise in a far tail cannot show
// as a volatility.
constexpr double kTimeValueFloor = 1e-8;
// A put's value is its discount less its forward here, in log moneyness.
constexpr double kDeepInTheMoney = -30;
constexpr double kWorkPerMember = 300;

bool SharesPut(const Contract& contract) { return contract.maturity && IsPlain(contract); }

Problem WithoutEarlyExercise(const PriceRequest& request) {
  Problem problem = Compile(request);
  if (!problem.claim.maturity) return AfterDates(std::move(problem));
  problem.claim.first_exercise = *problem.claim.maturity;
  problem.timeline.exercise_times.clear();
  problem.tolerance = kEuropeanTolerance;
  for (Dividend& dividend : problem.timeline.dividends) dividend.amount = 0;
  for (Levy& levy : RegimesOf(problem.dynamics.model)) {
    if (levy.discount)
      levy.discount =
          ConstantDiscount{DiscountFunction(*levy.discount).At(std::log(request.spots[0]))};
  }
  return problem;
}

// Black's volatility, which is nearly linear in a model's numbers where a price is not.
double BlackReading(const Observation& observation, const Carry& carry, double spot, double price) {
  const Contract& contract = *observation.contract;
  const double strike = *contract.strike;
  const double sign = contract.type == OptionType::kCall ? 1 : -1;
  const double time_value = price - std::max(sign * carry.Gain(spot, strike), 0.0);
  const double variance =
      BlackVariance(carry.Forward(spot), strike,
                    std::max(time_value, 0.0) / carry.discount + kTimeValueFloor * strike);
  return std::sqrt(variance / *contract.maturity) +
         std::min(time_value + kTimeValueFloor * strike, 0.0) / observation.vega;
}

// So many items, spread evenly from the first to the last.
template <typename Item>
std::vector<Item> Sample(const std::vector<Item>& items, size_t count) {
  if (items.size() <= count) return items;
  std::vector<Item> sample;
  sample.reserve(count);
  for (size_t i = 0; i < count; ++i) sample.push_back(items[i * (items.size() - 1) / (count - 1)]);
  return sample;
}

}  // namespace

absl::StatusOr<StandIn> StandIn::Of(const PriceRequest& setting, const Observations& observations,
                                    Context& context) {
  const std::vector<Observation>& used = observations.used;
  std::vector<size_t> order(used.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](size_t i) {
    const Contract& contract = *used[i].contract;
    return std::tuple(contract.maturity, SharesPut(contract), *contract.strike);
  });
  StandIn stand_in(setting, observations);
  std::vector<Group>& groups = stand_in.groups_;
  PriceRequest black_scholes = observations.black_scholes;
  for (const size_t index : order) {
    const Contract& contract = *used[index].contract;
    if (groups.empty() || !SharesPut(contract) || !SharesPut(groups.back().contract) ||
        contract.maturity != groups.back().contract.maturity) {
      black_scholes.contract =
          SharesPut(contract) ? Contract{.strike = 1, .maturity = contract.maturity} : contract;
      groups.push_back({black_scholes.contract,
                        contract.maturity
                            ? std::optional(CarryPath(Compile(black_scholes), 0).AtExpiry())
                            : std::nullopt});
    }
    Member& member =
        groups.back().members.emplace_back(Member{index, std::sqrt(used[index].weight)});
    std::get<Levy>(black_scholes.model).volatility = used[index].volatility;
    PERPETUA_ASSIGN_OR_RETURN(const auto reading,
                              stand_in.Read(black_scholes, groups.back(), {&member, 1}, context));
    member.offset = reading ? (*reading)[0] : used[index].price / used[index].vega;
  }
  return stand_in;
}

StandIn StandIn::Thinned() const {
  const auto weigh = [](double sum, const Member& member) {
    return std::hypot(sum, member.root_weight);
  };
  const auto norm = [&](const Group& group) {
    return std::accumulate(group.members.begin(), group.members.end(), 0.0, weigh);
  };
  StandIn thinned = *this;
  // Contracts that share no solve are too few in a group to stand for the others.
  const auto is_shared = [](const Group& group) { return group.members.size() > 1; };
  thinned.groups_ =
      Sample(groups_, std::ranges::all_of(groups_, is_shared) ? kThinnedGroups
                                                              : kThinnedGroups * kThinnedMembers);
  double total = 0;
  for (const Group& group : thinned.groups_) total = std::hypot(total, norm(group));
  for (Group& group : thinned.groups_) {
    const double share = norm(group) / total;
    group.members = Sample(group.members, kThinnedMembers);
    const double factor = share / norm(group);
    for (Member& member : group.members) member.root_weight *= factor;
  }
  return thinned;
}

absl::StatusOr<std::optional<Vector>> StandIn::Read(PriceRequest request, const Group& group,
                                                    std::span<const Member> members,
                                                    Context& context) const {
  request.contract = group.contract;
  const Problem problem = AtStrike(WithoutEarlyExercise(request), *group.contract.strike);
  const absl::StatusOr<Solved> solved = Solve(problem, context);
  PERPETUA_RETURN_IF_ERROR(context.Spend(
      members.size() * (kWorkPerMember + (solved.ok() ? solved->solution->WorkPerPoint() : 0))));
  if (!solved.ok() || !solved->solution->summary().unbounded_regimes.empty()) return std::nullopt;

  const double spot = request.spots[0];
  const double net_spot = spot - group.carry.value_or(Carry{}).cash;
  const bool is_black = SharesPut(group.contract) && net_spot > 0;
  std::vector<double> points;
  for (const Member& member : members) {
    points.push_back(std::log(net_spot > 0 ? net_spot : spot) -
                     std::log(*observations_->used[member.index].contract->strike) /
                         group.contract.power);
  }
  if (SharesPut(group.contract)) points.push_back(kDeepInTheMoney);
  std::vector<double> values(points.size());
  std::vector<double> firsts(points.size());
  std::vector<double> seconds(points.size());
  solved->solution->EvaluateWaiting(*request.regime, points, {values, firsts, seconds});

  Vector readings(members.size());
  for (int i = 0; i < readings.size(); ++i) {
    const Observation& observation = observations_->used[members[i].index];
    double value = Holds(solved->solution->Regions(*request.regime), points[i])
                       ? problem.claim.payoff.At(points[i]).value
                       : values[i];
    if (observation.contract->type != group.contract.type)
      value -= values.back() + firsts.back() * std::expm1(points[i] - kDeepInTheMoney);
    const double price = value * *observation.contract->strike;
    readings[i] =
        is_black ? BlackReading(observation, *group.carry, spot, price) : price / observation.vega;
  }
  if (!readings.allFinite()) return std::nullopt;
  return readings;
}

absl::StatusOr<std::optional<Vector>> StandIn::Errors(const Model& model, Context& context) const {
  PriceRequest request = *setting_;
  request.model = model;
  std::vector<double> errors;
  for (const Group& group : groups_) {
    PERPETUA_ASSIGN_OR_RETURN(const auto readings, Read(request, group, group.members, context));
    if (!readings) return std::nullopt;
    for (int i = 0; const Member& member : group.members)
      errors.push_back(member.root_weight * ((*readings)[i++] - member.offset));
  }
  return Eigen::Map<Vector>(errors.data(), std::ssize(errors));
}

absl::Status StandIn::Correct(const Model& model, const Vector& errors, Context& context) {
  PriceRequest request = *setting_;
  request.model = model;
  for (Group& group : groups_) {
    PERPETUA_ASSIGN_OR_RETURN(const auto readings, Read(request, group, group.members, context));
    if (!readings) continue;
    for (int i = 0; Member & member : group.members)
      member.offset = (*readings)[i++] - errors[static_cast<Eigen::Index>(member.index)];
  }
  return absl::OkStatus();
}

}  // namespace perpetua::fit
