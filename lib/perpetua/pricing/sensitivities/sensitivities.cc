#include "perpetua/pricing/sensitivities/sensitivities.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <string>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/model/field.h"
#include "perpetua/model/process.h"
#include "perpetua/pricing/finer_problems.h"
#include "perpetua/pricing/sensitivities/derivative.h"

namespace perpetua {
namespace {

struct Greek {
  const char* name;
  double sign;
  std::vector<double> PriceResult::* column;
};

// In the order of kParameters.
constexpr std::array<Greek, kParameters.size()> kGreeks = {{{"vega", 1, &PriceResult::vegas},
                                                            {"rho", 1, &PriceResult::rhos},
                                                            {"theta", -1, &PriceResult::thetas}}};

// The error that is promised, per unit of strike: a hundred times the price's tolerance, but no
// less than a shift can resolve. At the default for jumps and regimes it is half that.
double AllowedError(double tolerance) {
  constexpr double kPerTolerance = 100;
  constexpr double kLeast = 1e-5;
  constexpr double kAtLoosestDefault = 5e-4;
  const double most = kPerTolerance * tolerance;
  return std::max(std::clamp(kAtLoosestDefault, most / 2, most), kLeast);
}

// Fills the columns at entries where one waits.
class Filler {
 public:
  Filler(const Entries& entries, double allowed, Context& context, PriceResult& result)
      : entries_(entries),
        offset_(result.prices.size() - entries.size()),
        allowed_(allowed),
        context_(context),
        result_(result) {}

  absl::Status Fill(const Attempt& attempt, int regime, std::span<const size_t> pending) {
    const Problem& problem = attempt.problem;
    const Solved& solved = *attempt.solved;
    const auto solve = [&]() -> absl::StatusOr<DerivativesPtr> {
      const Problem simplest = Simplest(problem);
      PERPETUA_ASSIGN_OR_RETURN(DerivativesPtr own,
                                solved.solution->Differentiate(simplest, allowed_, context_));
      if (own != nullptr) return own;
      return ByStencils(simplest, solved, regime, context_);
    };
    Key key("sensitivities");
    key.AddAll(problem, attempt.halvings, regime, allowed_);
    PERPETUA_ASSIGN_OR_RETURN(const auto derivatives, Memoize<Derivatives>(key, context_, solve));
    std::vector<size_t> unsure;
    for (size_t first = 0; first < pending.size(); first += Derivatives::kMostPoints) {
      PERPETUA_RETURN_IF_ERROR(FillBlock(
          *derivatives, regime, problem.claim.payoff.power,
          pending.subspan(first, std::min(Derivatives::kMostPoints, pending.size() - first)),
          unsure));
    }
    if (unsure.empty()) return absl::OkStatus();
    if (problem.claim.maturity) {
      PERPETUA_ASSIGN_OR_RETURN(const std::optional<Attempt> finer, Finer(attempt, context_));
      if (finer) return Fill(*finer, regime, unsure);
    }
    AddWarning(
        {WarningCode::kApproximation,
         std::string("the ") + last_unsure_ +
             " is rough: the solves at nearby parameters are too coarse for it at some spot"},
        result_);
    return absl::OkStatus();
  }

 private:
  absl::Status FillBlock(const Derivatives& derivatives, int regime, double power,
                         std::span<const size_t> block, std::vector<size_t>& unsure) {
    PERPETUA_RETURN_IF_ERROR(
        context_.Spend(derivatives.WorkPerPoint() * static_cast<double>(block.size())));
    absl::InlinedVector<double, 8> points;
    for (const size_t entry : block) points.push_back(entries_.LogMoneyness(entry, power));
    absl::InlinedVector<Derivatives::Slopes, 8> slopes(block.size());
    derivatives.Evaluate(regime, {points.data(), points.size()}, {slopes.data(), slopes.size()});
    for (size_t i = 0; i < block.size(); ++i) {
      const size_t entry = block[i];
      for (size_t k = kGreeks.size(); k-- > 0;) {
        const double greek =
            kGreeks[k].sign * slopes[i][k].value * entries_.Strike(entry) + 0.0;  // Never -0.
        if (!std::isfinite(greek)) {
          return absl::OutOfRangeError(
              std::string("the ") + kGreeks[k].name + " at spot " +
              NumberText(entries_.Spot(entry)) +
              " is infinite or too large for a double; ask without sensitivities");
        }
        (result_.*kGreeks[k].column)[offset_ + entry] = greek;
        if (slopes[i][k].is_sure) continue;
        last_unsure_ = kGreeks[k].name;
        if (unsure.empty() || unsure.back() != entry) unsure.push_back(entry);
      }
    }
    return absl::OkStatus();
  }

  const Entries& entries_;
  size_t offset_;
  double allowed_;
  Context& context_;
  PriceResult& result_;
  const char* last_unsure_ = "";
};

}  // namespace

absl::Status AppendSensitivities(const Problem& problem,
                                 const std::shared_ptr<const Solved>& solved,
                                 const Entries& entries, Context& context, PriceResult& result) {
  const size_t offset = result.vegas.size();
  for (const Greek& greek : kGreeks) (result.*greek.column).resize(offset + entries.size());
  std::vector<size_t> waiting;
  for (size_t i = 0; i < entries.size(); ++i) {
    if (result.exercise_now[offset + i] == 0) waiting.push_back(i);
  }
  if (waiting.empty()) return absl::OkStatus();
  Filler filler(entries, AllowedError(solved->tolerance), context, result);
  // Regimes that are out of reach may have been solved apart, or not at all.
  const size_t regimes = RegimesOf(problem.dynamics.model).size();
  const std::vector<int> reached =
      regimes > 1 ? Process(problem.dynamics.model).ReachableFrom(entries.regime)
                  : std::vector<int>();
  if (regimes == 1 || reached.size() == regimes)
    return filler.Fill({problem, solved}, entries.regime, waiting);
  Problem part = RestrictedTo(problem, reached);
  part.tolerance = solved->tolerance;
  PERPETUA_ASSIGN_OR_RETURN(const auto own, SolveCached(part, context));
  return filler.Fill({part, own},
                     static_cast<int>(std::ranges::find(reached, entries.regime) - reached.begin()),
                     waiting);
}

}  // namespace perpetua
