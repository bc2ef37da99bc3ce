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
  double sign;
  std::vector<double> PriceResult::*column;
};

// In the order of kParameters.
constexpr std::array<Greek, kParameters.size()> kGreeks = {{{"vega", 1, &PriceResult::vegas},
                                                            {"rho", 1, &PriceResult::rhos},
                                                            {"theta", -1, &PriceResult::thetas}}};

// Entries at which one waits.
struct WaitingBlock {
  size_t size = 0;
  std::array<size_t, PointBlock::kCapacity> entries;
  std::array<double, PointBlock::kCapacity> points;
};

// Writes the block's results to the columns, in which the entries start at `offset`.
absl::Status Flush(const Derivatives& derivatives, const Entries& entries, size_t offset,
                   WaitingBlock& block, Context& context, PriceResult& result) {
  Derivatives::Columns columns;
  PERPETUA_RETURN_IF_ERROR(
      derivatives.Evaluate({block.points.data(), block.size}, columns, context));
  for (size_t k = 0; k < kGreeks.size(); ++k) {
    if (columns[k].is_rough) {
      AddWarning(
          {WarningCode::kApproximation,
           std::string("the ") + kGreeks[k].name +
               " is rough: the solves at nearby parameters are too coarse for it at some spot"},
          result);
    }
    for (size_t i = 0; i < block.size; ++i) {
      const size_t entry = block.entries[i];
      const double greek =
          kGreeks[k].sign * columns[k].sums[i] * entries.Strike(entry) + 0.0;  // Never -0.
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
  const auto solve = [&] { return Derivatives::Of(problem, method, entries.regime, context); };
  PERPETUA_ASSIGN_OR_RETURN(const auto derivatives, Memoize<Derivatives>(key, context, solve));

  WaitingBlock block;
  for (size_t i = 0; i < entries.size(); ++i) {
    if (result.exercise_now[offset + i] == 0) {
      block.entries[block.size] = i;
      block.points[block.size++] =
          std::log(entries.Spot(i)) - std::log(entries.Strike(i)) / problem.claim.payoff.power;
    }
    if (block.size == PointBlock::kCapacity || (i + 1 == entries.size() && block.size > 0)) {
      PERPETUA_RETURN_IF_ERROR(Flush(*derivatives, entries, offset, block, context, result));
    }
  }
  return absl::OkStatus();
}

}  // namespace perpetua
