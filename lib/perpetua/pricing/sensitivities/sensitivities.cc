#include "perpetua/pricing/sensitivities/sensitivities.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/model/field.h"
#include "perpetua/pricing/sensitivities/derivative.h"

namespace perpetua {
namespace {

struct Greek {
  const char* name;
  Parameter parameter;
  double sign;
  std::vector<double> PriceResult::*column;
};

constexpr std::array<Greek, 3> kGreeks = {
    {{"vega", Parameter::kVolatility, 1, &PriceResult::vegas},
     {"rho", Parameter::kRate, 1, &PriceResult::rhos},
     {"theta", Parameter::kMaturity, -1, &PriceResult::thetas}}};

struct Derivatives final : CacheValue {
  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + center->Bytes();
    for (const Derivative& greek : greeks) bytes += sizeof greek + greek.HeapBytes();
    return bytes;
  }

  SolutionPtr center;
  std::vector<double> edges;
  std::vector<Derivative> greeks;  // In the order of kGreeks.
};

absl::StatusOr<std::shared_ptr<const Derivatives>> SolveDerivatives(const Problem& problem,
                                                                    Method method, int regime,
                                                                    Context& context) {
  const CacheBypass bypass(context);
  PERPETUA_ASSIGN_OR_RETURN(const StencilSetting setting,
                            MakeStencilSetting(problem, method, regime, context));
  const auto derivatives = std::make_shared<Derivatives>();
  derivatives->center = setting.center;
  derivatives->edges = EdgesOf(*setting.center, regime);
  for (const Greek& greek : kGreeks) {
    PERPETUA_ASSIGN_OR_RETURN(Derivative derivative,
                              Derivative::Find(setting, greek.parameter, context));
    derivatives->greeks.push_back(std::move(derivative));
  }
  return derivatives;
}

// Writes the block's results to the columns, in which the entries start at `offset`.
absl::Status Flush(const Derivatives& derivatives, const Entries& entries, size_t offset,
                   PointBlock& block, Context& context, PriceResult& result) {
  block.center.Evaluate(*derivatives.center, entries.regime, block.points, block.size);
  for (size_t k = 0; k < kGreeks.size(); ++k) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(derivatives.greeks[k].WorkPerPoint() * block.size));
    const Derivative::Values values = derivatives.greeks[k].At(block);
    if (values.is_rough) {
      AddWarning(
          {WarningCode::kApproximation,
           std::string("the ") + kGreeks[k].name +
               " is rough: the solves at nearby parameters are too coarse for it at some spot"},
          result);
    }
    for (size_t i = 0; i < block.size; ++i) {
      const size_t entry = block.entries[i];
      const double greek =
          kGreeks[k].sign * values.sums[i] * entries.Strike(entry) + 0.0;  // Never -0.
      if (!std::isfinite(greek)) {
        return absl::OutOfRangeError(
            std::string("the ") + kGreeks[k].name + " at spot " + NumberText(entries.Spot(entry)) +
            " is infinite or too large for a double; ask without sensitivities");
      }
      (result.*kGreeks[k].column)[offset + entry] = greek;
    }
  }
  block.size = 0;
  return absl::OkStatus();
}

}  // namespace

absl::Status AppendSensitivities(const Problem& problem, Method method, const Entries& entries,
                                 Context& context, PriceResult& result) {
  const size_t offset = result.vegas.size();
  for (const Greek& greek : kGreeks) (result.*greek.column).resize(offset + entries.size());
  if (std::ranges::count(std::span(result.exercise_now).subspan(offset), 0) == 0)
    return absl::OkStatus();

  Key key("sensitivities");
  key.AddAll(problem, entries.regime);
  const auto solve = [&] { return SolveDerivatives(problem, method, entries.regime, context); };
  PERPETUA_ASSIGN_OR_RETURN(const auto derivatives, Memoize<Derivatives>(key, context, solve));

  PointBlock block;
  for (size_t i = 0; i < entries.size(); ++i) {
    if (result.exercise_now[offset + i] == 0) {
      const double point =
          std::log(entries.Spot(i)) - std::log(entries.Strike(i)) / problem.claim.payoff.power;
      block.Add(i, point, *derivatives->center, entries.regime, derivatives->edges);
    }
    if (block.size == PointBlock::kCapacity || (i + 1 == entries.size() && block.size > 0)) {
      PERPETUA_RETURN_IF_ERROR(Flush(*derivatives, entries, offset, block, context, result));
    }
  }
  return absl::OkStatus();
}

}  // namespace perpetua
