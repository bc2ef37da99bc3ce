#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/discount_wells.h"
#include "perpetua/fluctuation/growth.h"
#include "perpetua/fluctuation/rule_solver.h"
#include "perpetua/fluctuation/stopping/value.h"

namespace perpetua::stopping {
namespace {

// Each stop gets a row of its own.
std::pair<Rewards, StoppingRule> RuleOf(const Claim& claim) {
  Rewards rewards{.basis = {{}}, .on_stopping = {}};
  int rows = 0;
  claim.ForEachPayment([&](const Payment& payment) {
    ++rows;
    for (const Term& term : payment.terms) {
      if (std::ranges::count(rewards.basis, term.rate, &BasisFunction::rate) == 0)
        rewards.basis.push_back({term.rate});
    }
  });
  rewards.on_stopping = Matrix::Zero(rows + 1, std::ssize(rewards.basis));
  StoppingRule rule;
  int row = 0;
  for (const Claim::InRegime& own : claim.regimes) {
    std::vector<Stop>& stops = rule.emplace_back();
    for (const auto& [where, terms] : own.stops) {
      for (const Term& term : terms) {
        const auto column = std::ranges::find(rewards.basis, term.rate, &BasisFunction::rate);
        rewards.on_stopping(row, column - rewards.basis.begin()) +=
            term.weight * std::exp(-term.rate * term.center);
      }
      stops.push_back({where, row++});
    }
  }
  return {std::move(rewards), std::move(rule)};
}

}  // namespace

absl::StatusOr<std::optional<Value>> ValueByRuleSolver(const Process& process, const Claim& claim,
                                                       const Accuracy& accuracy, Context& context) {
  auto [rewards, rule] = RuleOf(claim);
  const std::vector<double> edges = claim.Edges();
  const double fastest = std::ranges::max(rewards.basis, {}, &BasisFunction::rate).rate;
  auto options =
      RuleSolver::Options::ForValues(claim.origin, claim.growth, fastest, accuracy.tolerance);
  if (!edges.empty()) options.focus = {edges.front(), edges.back()};
  if (HasNegativeRate(process)) {
    PERPETUA_ASSIGN_OR_RETURN(
        const RegimeSet exploding,
        ExplodingRegimes(process, rule, {.origin = claim.origin, .focus = options.focus}, context));
    if (exploding != 0) return std::nullopt;
  }
  RuleSolver solver(process, std::move(rewards), options, context);
  PERPETUA_ASSIGN_OR_RETURN(const StoppedValue stopped, solver.SolveAccurately(rule));

  const bool is_exact = process.HasConstantRates();
  const double fit_tolerance = FitToleranceFor(accuracy.tolerance, is_exact);
  Value value{is_exact ? Method::kWienerHopf : Method::kCollocation,
              std::vector<Value::InRegime>(process.size())};
  double fit_error = 0;
  for (int i = 0; i < process.size(); ++i) {
    for (int s = 0; s < stopped.size(); ++s) {
      const Segment& segment = stopped.segment(s);
      if (IsSliver(segment.domain()) ||
          PaymentOn(claim.regimes[i].stops, segment.domain()) != nullptr)
        continue;
      PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkToStoreUnknown * segment.unknowns()));
      fit_error = std::max(fit_error, segment.AppendTo(value.regimes[i].value, i,
                                                       stopped.unknowns(s), fit_tolerance));
    }
  }
  value.relative_error = 4 * stopped.Error(1) + fit_error;
  return value;
}

}  // namespace perpetua::stopping
