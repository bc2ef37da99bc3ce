#include "perpetua/pricing/lattice_prices.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <memory>
#include <optional>
#include <span>
#include <string>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/cache/parts.h"
#include "perpetua/methods/lattice/nodes.h"
#include "perpetua/methods/lattice/walk.h"
#include "perpetua/model/field.h"
#include "perpetua/model/keys.h"
#include "perpetua/model/payoff.h"
#include "perpetua/pricing/evaluation.h"
#include "perpetua/pricing/request.h"

namespace perpetua {
namespace {

constexpr double kDefaultTolerance = 1e-8;  // A lattice is exact, so this only judges rounding.
constexpr double kRounding = 32 * std::numeric_limits<double>::epsilon();
constexpr double kWorkPerLatticeEntry = 2000;
// The largest lattice that is solved only to see whether the ends matter.
constexpr double kMostNodeSteps = 4e9;

// A smaller effect of the bounds cannot be told from rounding.
constexpr double kLeastTruncation = 1e-10;
// Even a small lattice is first widened by this many nodes, so that the effect shows.
constexpr int kLeastWidening = 64;

// Each spot and strike has a lattice of its own, so the cache holds a request's whole answer.
struct LatticeAnswer final : CacheValue {
  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + result.prices.capacity() * (3 * sizeof(double) + 1) +
                   result.exercise_regions.capacity() * sizeof(ExerciseRegion);
    for (const Warning& warning : result.warnings)
      bytes += sizeof(warning) + warning.message.size();
    return bytes;
  }

  PriceResult result;
};

// Payoffs and values on a range of nodes.
struct Row {
  double Value(int64_t node) const { return solved.values[node - range.first]; }

  // A tie goes to exercise, unless that pays nothing.
  bool Exercises(int64_t node) const {
    const double payoff = payoffs[node - range.first];
    return may_exercise && payoff > 0 && Value(node) - payoff <= kRounding * payoff;
  }

  NodeRange range;
  std::vector<double> payoffs;
  bool may_exercise;
  NodeValues solved{};
};

// Prices one spot at one strike.
class Entry {
 public:
  Entry(const PriceRequest& request, double spot, double strike, Context& context)
      : lattice_(std::get<Lattice>(request.model)),
        contract_(request.contract),
        nodes_(lattice_, contract_, spot, strike),
        spot_(spot),
        strike_(strike),
        tolerance_(request.tolerance.value_or(kDefaultTolerance)),
        context_(context) {}

  // `before` holds entries before this one, and `result` starts empty. They may be the same.
  absl::Status Fill(const PriceResult& before, PriceResult& result) const {
    // Only the regions need the nodes that the steps cannot reach.
    const bool is_first = before.prices.empty();
    PERPETUA_ASSIGN_OR_RETURN(const Row row,
                              Solve(is_first ? nodes_.range() : Reachable(nodes_.range())));
    if (is_first) result.exercise_regions = Regions(row);
    const Jet jet = BySpot(row);
    if (!std::isfinite(jet.first) || !std::isfinite(jet.second)) {
      return absl::OutOfRangeError("the delta or gamma at spot " + NumberText(spot_) +
                                   " is too large for a double");
    }
    result.prices.push_back(jet.value);
    result.deltas.push_back(jet.first);
    result.gammas.push_back(jet.second);
    result.exercise_now.push_back(row.Exercises(0) ? 1 : 0);

    const double scale = std::max(strike_, jet.value);
    const double error = std::min(row.solved.relative_error + kRounding, 1.0) * scale;
    result.error_estimate = error;
    if (error > tolerance_ * scale) {
      result.warnings.push_back({WarningCode::kToleranceNotMet,
                                 "rounding may exceed the tolerance, " + NumberText(tolerance_)});
    }
    if (std::ranges::count(before.warnings, WarningCode::kLatticeTruncated, &Warning::code) > 0)
      return absl::OkStatus();
    return WarnIfTruncated(row, is_first, std::max(tolerance_, kLeastTruncation) * scale + error,
                           result);
  }

 private:
  bool IsEuropean() const {
    return contract_.exercise == ExerciseStyle::kEuropean && contract_.steps != 0;
  }

  // The part of `range` on which the values at the spot and two nodes each side depend.
  NodeRange Reachable(NodeRange range) const {
    if (!contract_.steps || *contract_.steps >= range.size()) return range;
    const int64_t reach = *contract_.steps + 2;
    return {std::max(range.first, -reach), std::min(range.last, reach)};
  }

  absl::StatusOr<Row> Solve(NodeRange range) const {
    // A perpetual's work was charged for all entries at once.
    const double work = contract_.steps ? kWorkPerNode * static_cast<double>(range.size()) : 0;
    PERPETUA_RETURN_IF_ERROR(context_.Spend(kWorkPerLatticeEntry + work));
    Row row{range, nodes_.Payoffs(range), !IsEuropean()};
    if (std::isinf(row.payoffs.back())) {
      return absl::OutOfRangeError("the payoff at model.lattice.max_spot, " +
                                   NumberText(lattice_.max_spot) + ", is too large for a double");
    }
    const Walk walk(lattice_);
    PERPETUA_ASSIGN_OR_RETURN(row.solved, contract_.steps
                                              ? StopWalkWithin(*contract_.steps, walk, row.payoffs,
                                                               row.may_exercise, context_)
                                              : StopWalk(walk, row.payoffs));
    return row;
  }

  // A region that reaches an end node is open on that side.
  std::vector<ExerciseRegion> Regions(const Row& row) const {
    std::vector<ExerciseRegion> regions;
    for (int64_t node = row.range.first; node <= row.range.last; ++node) {
      if (!row.Exercises(node)) continue;
      ExerciseRegion& region = regions.emplace_back();
      if (node > row.range.first) region.lower = nodes_.Spot(node);
      while (node < row.range.last && row.Exercises(node + 1)) ++node;
      if (node < row.range.last) region.upper = nodes_.Spot(node);
    }
    return regions;
  }

  // The delta is the slope between the two neighbours, which hedges one step. The gamma is that of
  // the parabola through three nodes. At an end, they are the nearest nodes inside.
  Jet BySpot(const Row& row) const {
    const auto [first, last] = row.range;
    if (first == last) return PayoffBySpot(row.Value(0));
    const auto slope = [&](int64_t lower, int64_t upper) {
      return (row.Value(upper) - row.Value(lower)) / Gap(lower, upper);
    };
    Jet jet{row.Value(0), slope(std::max<int64_t>(first, -1), std::min<int64_t>(last, 1))};
    if (row.range.size() == 2) return jet;
    const int64_t middle = std::clamp<int64_t>(0, first + 1, last - 1);
    jet.second =
        (slope(middle, middle + 1) - slope(middle - 1, middle)) / Gap(middle - 1, middle + 1) * 2;
    return jet;
  }

  double Gap(int64_t lower, int64_t upper) const {
    const double log_ratio = static_cast<double>(upper - lower) * std::log(lattice_.up_factor);
    return -nodes_.Spot(upper) * std::expm1(-log_ratio);
  }

  // For a lattice of one node.
  Jet PayoffBySpot(double value) const {
    const double x = std::log(spot_) - std::log(strike_) / contract_.power;
    const Jet jet = Payoff::Of(contract_, strike_).At(x);
    return {value, jet.first * strike_ / spot_, (jet.second - jet.first) * strike_ / spot_ / spot_};
  }

  // The price if the ends were farther apart: the first found that differs from `price` by more
  // than `allowed`, if any does. Nothing if finding out would cost too much.
  absl::StatusOr<std::optional<double>> WiderPrice(double price, double allowed) const {
    if (!contract_.steps) return nodes_.PriceWithoutEnds();
    const NodeRange range = nodes_.range();
    // Beyond nine standard deviations of the walk, an end has no effect.
    const auto steps = static_cast<double>(*contract_.steps);
    const double drift = std::abs(2 * lattice_.up_probability - 1) +
                         std::min(1.0, contract_.power * std::log(lattice_.up_factor));
    const double reach = std::min(steps, drift * steps + 9 * std::sqrt(steps));
    const int64_t nearest_end = std::min(-range.first, range.last);
    if (reach <= static_cast<double>(nearest_end)) return price;
    for (int64_t extra = range.size() / 2 + kLeastWidening;; extra *= 4) {
      NodeRange wider = Reachable({range.first - extra, range.last + extra});
      while (wider.last > range.last && std::isinf(nodes_.Payoffs({wider.last, wider.last})[0])) {
        wider.last = range.last + (wider.last - range.last) / 2;
      }
      const absl::StatusOr<Row> solved = Solve(wider);
      if (absl::IsOutOfRange(solved.status())) return kInfinity;
      if (!solved.ok()) return solved.status();
      const bool is_wide_enough = reach <= static_cast<double>(nearest_end + extra);
      // An American's price only rises toward the perpetual's as the ends part.
      const bool is_at_most = !IsEuropean() && nodes_.PriceWithoutEnds() <= price + allowed;
      if (std::abs(solved->Value(0) - price) > allowed || is_wide_enough || is_at_most)
        return solved->Value(0);
      if (4 * steps * static_cast<double>(wider.size()) > kMostNodeSteps) return std::nullopt;
    }
  }

  absl::Status WarnIfTruncated(const Row& row, bool has_regions, double allowed,
                               PriceResult& result) const {
    PERPETUA_ASSIGN_OR_RETURN(const std::optional<double> wider, WiderPrice(row.Value(0), allowed));
    const int64_t end = contract_.type == OptionType::kCall ? row.range.last : row.range.first;
    std::string message;
    if (!wider) {
      message = "min_spot or max_spot may cut the price at spot " + NumberText(spot_) + " short";
    } else if (IsEuropean() && std::abs(*wider - row.Value(0)) > allowed) {
      message = "min_spot or max_spot changes the price at spot " + NumberText(spot_) +
                ", since the payoff is paid there at once";
    } else if (*wider - row.Value(0) > allowed) {
      message = "min_spot or max_spot cuts the price at spot " + NumberText(spot_) +
                " short; without them it would be " +
                (std::isinf(*wider) ? "unbounded" : "at least " + NumberText(*wider));
    } else if (has_regions && !contract_.steps && row.Exercises(end) && !ExercisesInside(row)) {
      message = "one exercises only where min_spot or max_spot forces it";
    }
    if (!message.empty()) result.warnings.push_back({WarningCode::kLatticeTruncated, message});
    return absl::OkStatus();
  }

  static bool ExercisesInside(const Row& row) {
    for (int64_t node = row.range.last - 1; node > row.range.first; --node) {
      if (row.Exercises(node)) return true;
    }
    return false;
  }

  const Lattice& lattice_;
  const Contract& contract_;
  LatticeNodes nodes_;
  double spot_;
  double strike_;
  double tolerance_;
  Context& context_;
};

absl::Status ValidateSpots(const Lattice& lattice, std::span<const double> spots) {
  const Field field("spots");
  for (size_t i = 0; i < spots.size(); ++i) {
    if (spots[i] >= lattice.min_spot && spots[i] <= lattice.max_spot) continue;
    return field.At(i).Error(spots[i], "be from the lattice's min_spot, " +
                                           NumberText(lattice.min_spot) + ", to its max_spot, " +
                                           NumberText(lattice.max_spot));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::shared_ptr<const LatticeAnswer>> Answer(const PriceRequest& request,
                                                            Context& context) {
  const std::span<const double> strikes = StrikesOf(request);
  if (!request.contract.steps) {
    // A request that cannot finish is refused before any work.
    const LatticeNodes nodes(std::get<Lattice>(request.model), request.contract, request.spots[0],
                             strikes[0]);
    const size_t entries = request.spots.size() * strikes.size();
    PERPETUA_RETURN_IF_ERROR(
        context.Spend(kWorkPerNode * static_cast<double>(nodes.range().size() * entries)));
  }
  auto answer = std::make_shared<LatticeAnswer>();
  PriceResult& result = answer->result;
  result.method = Method::kLattice;
  const auto fill = [&](size_t entry, Context& own, PriceResult& part) {
    return Entry(request, request.spots[entry / strikes.size()], strikes[entry % strikes.size()],
                 own)
        .Fill(result, part);
  };
  PERPETUA_RETURN_IF_ERROR(fill(0, context, result));
  PERPETUA_RETURN_IF_ERROR(GatherParts<PriceResult>(
      request.spots.size() * strikes.size() - 1, context,
      [&](size_t i, Context& own, PriceResult& part) { return fill(i + 1, own, part); },
      [&](size_t, const PriceResult& part) { AppendResult(part, result); }));
  return answer;
}

}  // namespace

absl::StatusOr<PriceResult> PriceOnLattice(const PriceRequest& request, Context& context) {
  PERPETUA_RETURN_IF_ERROR(ValidateSpots(std::get<Lattice>(request.model), request.spots));
  Key key("lattice");
  key.AddAll(request.model, request.contract, request.tolerance, request.spots, request.strikes);
  PERPETUA_ASSIGN_OR_RETURN(const auto answer, Memoize<LatticeAnswer>(key, context, [&] {
                              return Answer(request, context);
                            }));
  return answer->result;
}

}  // namespace perpetua
