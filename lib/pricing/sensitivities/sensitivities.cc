#include "perpetua/pricing/sensitivities/sensitivities.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "perpetua/cache/memoize.h"
#include "perpetua/cache/status_macros.h"
#include "perpetua/model/field.h"
#include "perpetua/pricing/cached_solve.h"
#include "perpetua/pricing/sensitivities/stencil.h"

namespace perpetua {
namespace {

constexpr size_t kBlockSize = 128;
using Column = std::array<double, kBlockSize>;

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

struct Jets {
  void Evaluate(const Solution& solution, int regime, const Column& points, size_t size) {
    solution.EvaluateWaiting(
        regime, {points.data(), size},
        {{values.data(), size}, {firsts.data(), size}, {seconds.data(), size}});
  }

  Column values;
  Column firsts;
  Column seconds;
};

// A block of points where one waits, and the center's solution there.
struct Points {
  size_t size = 0;
  std::array<size_t, kBlockSize> entries;
  Column points;
  std::array<size_t, kBlockSize> nearest_edges;
  Jets center;
};

// A stencil, ready to evaluate.
//
// A change in a parameter moves the threshold. A plain difference at a spot that it passes over
// would straddle a kink. So near a threshold, each solution is read at the same distance from its
// own threshold, and the slope times that shift is taken off. Further out, the shift fades away.
class Derivative {
 public:
  Derivative(Stencil stencil, const Solution& center, int regime)
      : stencil_(std::move(stencil)), edges_(EdgesOf(center, regime)), reaches_(edges_.size()) {
    const bool aligned = std::ranges::all_of(stencil_.terms, [&](const Stencil::Term& term) {
      return HaveSameShape(*term.solution, center, regime);
    });
    for (const Stencil::Term& term : stencil_.terms) {
      std::vector<double>& moves =
          moves_.emplace_back(aligned ? EdgesOf(*term.solution, regime) : edges_);
      for (size_t edge = 0; edge < edges_.size(); ++edge) {
        moves[edge] -= edges_[edge];
        reaches_[edge] = std::max(reaches_[edge], std::abs(moves[edge]));
      }
    }
  }

  // Per unit of strike.
  Column At(const Points& block, const Payoff& payoff, int regime) const {
    Column sums;
    sums.fill(stencil_.is_infinite ? kInfinity : 0);
    Column shares;
    for (size_t i = 0; i < block.size; ++i)
      shares[i] = ShareOfMove(block.points[i], block.nearest_edges[i]);
    for (size_t k = 0; k < stencil_.terms.size(); ++k) {
      const auto& [solution, weight] = stencil_.terms[k];
      Column points;
      for (size_t i = 0; i < block.size; ++i) {
        points[i] =
            block.points[i] + (shares[i] > 0 ? shares[i] * moves_[k][block.nearest_edges[i]] : 0);
      }
      Jets jets;
      jets.Evaluate(*solution, regime, points, block.size);
      for (size_t i = 0; i < block.size; ++i) {
        const bool exercised = shares[i] == 0 && IsExercised(*solution, regime, points[i]);
        const double value = exercised ? payoff.At(points[i]).value : jets.values[i];
        sums[i] += weight * (value - block.center.values[i] -
                             block.center.firsts[i] * (points[i] - block.points[i]));
      }
    }
    return sums;
  }

  double WorkPerPoint() const {
    double work = 0;
    for (const Stencil::Term& term : stencil_.terms) work += 10 + term.solution->WorkPerPoint();
    return work;
  }

  size_t HeapBytes() const {
    size_t bytes = 0;
    for (const Stencil::Term& term : stencil_.terms) bytes += 128 + term.solution->Bytes();
    return bytes;
  }

 private:
  // 1 within twice the threshold's largest move, and falling smoothly to 0 at ten times it.
  double ShareOfMove(double point, size_t edge) const {
    if (edges_.empty() || reaches_[edge] == 0) return 0;
    const double t =
        std::clamp((10 - std::abs(point - edges_[edge]) / reaches_[edge]) / 8, 0.0, 1.0);
    return t * t * (3 - 2 * t);
  }

  Stencil stencil_;
  std::vector<double> edges_;
  std::vector<double> reaches_;             // The largest move of each edge.
  std::vector<std::vector<double>> moves_;  // Of each edge, in each term.
};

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

absl::StatusOr<std::shared_ptr<const Derivatives>> SolveDerivatives(const PriceRequest& request,
                                                                    Method method, double strike,
                                                                    int regime, Context& context) {
  const CacheBypass bypass(context);
  PERPETUA_ASSIGN_OR_RETURN(const StencilSetting setting,
                            MakeStencilSetting(request, method, strike, regime, context));
  const auto derivatives = std::make_shared<Derivatives>();
  derivatives->center = setting.center;
  derivatives->edges = EdgesOf(*setting.center, regime);
  for (const Greek& greek : kGreeks) {
    PERPETUA_ASSIGN_OR_RETURN(Stencil stencil, MakeStencil(setting, greek.parameter, context));
    derivatives->greeks.emplace_back(std::move(stencil), *setting.center, regime);
  }
  return derivatives;
}

void AddPoint(const Derivatives& derivatives, int regime, size_t entry, double point,
              Points& block) {
  const std::vector<double>& edges = derivatives.edges;
  const auto nearest =
      std::ranges::min_element(edges, {}, [&](double edge) { return std::abs(edge - point); });
  // The center is solved more finely than the price, so its threshold may differ a little.
  if (nearest != edges.end() && IsExercised(*derivatives.center, regime, point)) point = *nearest;
  block.entries[block.size] = entry;
  block.points[block.size] = point;
  block.nearest_edges[block.size++] = nearest - edges.begin();
}

// Writes the block's results to the columns, in which the entries start at `offset`.
absl::Status Flush(const Derivatives& derivatives, const Payoff& payoff, const Entries& entries,
                   size_t offset, Points& block, Context& context, PriceResult& result) {
  block.center.Evaluate(*derivatives.center, entries.regime, block.points, block.size);
  for (size_t k = 0; k < kGreeks.size(); ++k) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(derivatives.greeks[k].WorkPerPoint() * block.size));
    const Column sums = derivatives.greeks[k].At(block, payoff, entries.regime);
    for (size_t i = 0; i < block.size; ++i) {
      const size_t entry = block.entries[i];
      const double greek = kGreeks[k].sign * sums[i] * entries.Strike(entry) + 0.0;  // Never -0.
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

absl::Status AppendSensitivities(const PriceRequest& request, Method method, const Entries& entries,
                                 Context& context, PriceResult& result) {
  const size_t offset = result.vegas.size();
  for (const Greek& greek : kGreeks) (result.*greek.column).resize(offset + entries.size());
  if (std::ranges::count(std::span(result.exercise_now).subspan(offset), 0) == 0)
    return absl::OkStatus();

  const double strike = entries.strikes.front();
  Key key = ProblemKey("sensitivities", request, strike);
  key.Add(static_cast<double>(entries.regime));
  const auto solve = [&] {
    return SolveDerivatives(request, method, strike, entries.regime, context);
  };
  PERPETUA_ASSIGN_OR_RETURN(const auto derivatives, Memoize<Derivatives>(key, context, solve));

  const Payoff payoff = Payoff::Of(request.contract, strike);
  Points block;
  for (size_t i = 0; i < entries.size(); ++i) {
    if (result.exercise_now[offset + i] == 0) {
      const double point = std::log(entries.Spot(i)) - std::log(entries.Strike(i)) / payoff.power;
      AddPoint(*derivatives, entries.regime, i, point, block);
    }
    if (block.size == kBlockSize || (i + 1 == entries.size() && block.size > 0)) {
      PERPETUA_RETURN_IF_ERROR(
          Flush(*derivatives, payoff, entries, offset, block, context, result));
    }
  }
  return absl::OkStatus();
}

}  // namespace perpetua
