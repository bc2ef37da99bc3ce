// Aase (2005), Theorem 1: above the threshold b = exponent / (1 + exponent), a put with a unit
// strike is worth (1 - b) (spot / b)^-exponent. It takes that power law for the value after a jump
// too, which is wrong for a jump that lands below the threshold.

#include <cmath>
#include <memory>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/methods.h"
#include "perpetua/model/field.h"
#include "perpetua/model/power_law_exponent.h"

namespace perpetua {
namespace {

// What the root's rounding leaves in the formula.
constexpr double kPowerLawRounding = 1e-13;

absl::Status Refusal(std::string_view reason) {
  return Field("method").Error("is METHOD_POWER_LAW, " + std::string(reason));
}

absl::Status RequireCovered(const ConstantProblem& problem) {
  const Payoff& payoff = problem.payoff;
  if (problem.maturity || payoff.type != OptionType::kPut || payoff.power != 1 ||
      payoff.IsCapped()) {
    return Refusal("which prices only a perpetual put with no power and no cap");
  }
  if (problem.process.size() != 1 || !problem.process.HasConstantRates()) {
    return Refusal("which needs one regime and a constant discount rate");
  }
  if (*problem.process[0].discount.Constant() < 0)
    return Refusal("which needs a rate of 0 or more");
  return absl::OkStatus();
}

class PowerLawSolution final : public Solution {
 public:
  // `exact` is null where the power law is itself exact.
  PowerLawSolution(SolutionSummary summary, const Exponential& term, SolutionPtr exact)
      : Solution(std::move(summary)), exact_(std::move(exact)) {
    curve_.AddExponentials({term.anchor, kInfinity}, {&term, 1});
  }

  void EvaluateWaiting(int /*regime*/, std::span<const double> points,
                       JetColumns out) const override {
    curve_.Evaluate(points, out);
  }

  const Solution* Exact() const override { return exact_.get(); }

  size_t Bytes() const override {
    return sizeof(*this) + SummaryBytes() + curve_.Bytes() + (exact_ ? exact_->Bytes() : 0);
  }

 private:
  Curve curve_;
  SolutionPtr exact_;
};

}  // namespace

absl::StatusOr<SolutionPtr> SolveByPowerLaw(const ConstantProblem& problem, Solver exact_solver,
                                            Context& context) {
  PERPETUA_RETURN_IF_ERROR(RequireCovered(problem));
  const Regime& regime = problem.process[0];
  const std::optional<double> exponent = PowerLawExponent(regime);
  if (!exponent) {
    return Refusal(
        "whose equation has no root for this model: the spot may never fall, or the mean of "
        "(1 + return)^-exponent may diverge, as it does when returns can come near -1");
  }
  const Exponential term{1 / (1 + *exponent), -*exponent, -std::log1p(1 / *exponent)};
  SolutionSummary summary{Method::kPowerLaw, {{{-kInfinity, term.anchor}}}, kPowerLawRounding};
  SolutionPtr exact;
  if (regime.jumps && regime.jumps->DownIntensity() > 0) {
    PERPETUA_ASSIGN_OR_RETURN(exact, exact_solver(problem, context));
    summary.warnings.push_back(
        {WarningCode::kApproximation,
         "the power law is only an approximation when jumps can go down; error_estimate is its "
         "distance from the exact price, which the default method gives"});
  }
  return std::make_shared<PowerLawSolution>(std::move(summary), term, std::move(exact));
}

}  // namespace perpetua
