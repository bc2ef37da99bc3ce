// The European put's derivatives have formulas. The premium's come from one tiny shift on the same
// nodes, which one step of Newton's method follows. The premium is kept apart, so that it keeps its
// digits however small the rate is. Theta needs no shift: the pricing equation gives it.

#include "perpetua/methods/integral_equation/slopes.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/integral_equation/waiting_side.h"

namespace perpetua {
namespace {

constexpr size_t kCount = kParameters.size();
constexpr size_t kShifts = kCount - 1;  // The last parameter is the maturity.
using Numbers = std::array<double, kCount>;

// Of a change that would alter the premium by much. It balances the formula's error and rounding.
constexpr double kShift = 1e-6;

// Work, for a point and for each of its claims in the moved premiums.
constexpr double kWorkPerSlopePoint = 60;
constexpr double kWorkPerSlopeClaim = 12;

// Its sign keeps the rate from falling, since below 0 the region has another shape.
double ShiftAlong(const UnitPut& put, const UnitPut& direction) {
  // A boundary that starts at log(rate / yield) should move by a share of a deviation.
  const double share = std::min(1.0, put.volatility * std::sqrt(put.maturity));
  const auto scale = [&](double rates) { return share * std::min(1 / put.maturity, rates); };
  double pace = direction.volatility / put.volatility +
                std::abs(direction.yield) / scale(std::abs(put.rate) + std::abs(put.yield));
  if (direction.rate != 0)
    pace += std::abs(direction.rate) / scale(std::abs(put.rate) + std::max(-put.yield, 0.0));
  return pace > 0 ? std::copysign(kShift / pace, direction.rate) : 1;
}

// The derivatives on one side of the region.
struct Side {
  std::optional<WaitingSide> center;  // Premiums alone.
  std::vector<WaitingSide> shifted;
  double sign = 1;    // The direction in which one waits.
  double width = 0;   // Of the patch, if there is an edge.
  Numbers at_edge{};  // Their slopes, away from it.
};

class PutSlopes final : public Derivatives {
 public:
  PutSlopes(const UnitPut& put, const Directions& directions, const Payoff& payoff)
      : put_(put), directions_(directions), payoff_(payoff), european_(put) {}

  // Returns false if the region cannot follow a shift.
  absl::StatusOr<bool> AddPremium(const Region& region, int level, Context& context) {
    PERPETUA_ASSIGN_OR_RETURN(const std::optional<Region> center, region.Nudged(put_, context));
    if (!center) return false;
    const bool is_open = center->fate() != Region::Fate::kClosed;
    sides_.resize(is_open && center->lower() ? 2 : 1);
    const auto boundary = [](const Region& own, size_t side) -> const Boundary& {
      return side == 0 ? own.upper() : *own.lower();
    };
    for (size_t side = 0; side < sides_.size(); ++side) {
      sides_[side].center =
          WaitingSide::Premium(put_, *center, boundary(*center, side), level, nullptr);
      sides_[side].shifted.reserve(kShifts);
    }
    for (size_t k = 0; k < kShifts; ++k) {
      const UnitPut& direction = directions_[k];
      const double shift = shifts_[k] = ShiftAlong(put_, direction);
      const UnitPut moved{put_.rate + shift * direction.rate, put_.yield + shift * direction.yield,
                          put_.volatility + shift * direction.volatility, put_.maturity};
      PERPETUA_ASSIGN_OR_RETURN(const std::optional<Region> own, region.Nudged(moved, context));
      if (!own) return false;
      for (size_t side = 0; side < sides_.size(); ++side) {
        sides_[side].shifted.push_back(
            WaitingSide::Premium(moved, *own, boundary(*own, side), level, &*sides_[side].center));
      }
      // A settled premium is a difference of large terms.
      constexpr double kLeastSettledShift = 1e-11;
      is_sure_[k] =
          center->fate() != Region::Fate::kSettled || std::abs(shift) > kLeastSettledShift;
    }
    for (size_t side = 0; is_open && side < sides_.size(); ++side)
      DescribeEdge(*center, boundary(*center, side), sides_[side]);
    return true;
  }

  void Evaluate(int /*regime*/, std::span<const double> points,
                std::span<Slopes> out) const override {
    for (size_t i = 0; i < points.size(); ++i) {
      const double y = payoff_.power * points[i];
      const Numbers slopes = At(-payoff_.Sign() * y);
      const double unit = payoff_.type == OptionType::kCall ? std::exp(y) : 1;
      for (size_t k = 0; k < kCount; ++k) out[i][k] = {unit * slopes[k], is_sure_[k]};
    }
  }

  double WorkPerPoint() const override {
    return kWorkPerSlopePoint +
           (sides_.empty() ? 0 : kWorkPerSlopeClaim * sides_[0].center->claims());
  }

  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + european_.HeapBytes();
    for (const Side& side : sides_)
      bytes += sizeof side + (kShifts + 1) * (sizeof(WaitingSide) + side.center->HeapBytes());
    return bytes;
  }

 private:
  Numbers At(double x) const {
    if (sides_.empty()) return BeyondPatch(nullptr, x);
    const bool is_lower =
        sides_.size() == 2 && 2 * x < sides_[0].center->edge() + sides_[1].center->edge();
    const Side& side = sides_[is_lower ? 1 : 0];
    const double t =
        side.width > 0 ? std::max(side.sign * (x - side.center->edge()) / side.width, 0.0) : 1;
    return t >= 1 ? BeyondPatch(&side, x) : InPatch(side, t);
  }

  // Interpolates between the edge and three points beyond the patch, at the share t of its width.
  Numbers InPatch(const Side& side, double t) const {
    constexpr std::array kKnots = {1.0, 1.5, 2.0};
    Numbers slopes;
    for (size_t k = 0; k < kCount; ++k) slopes[k] = t * side.width * side.at_edge[k];
    for (const double knot : kKnots) {
      double weight = t * t / (knot * knot);
      for (const double other : kKnots) weight *= other == knot ? 1 : (t - other) / (knot - other);
      const Numbers beyond =
          BeyondPatch(&side, side.center->edge() + side.sign * side.width * knot);
      for (size_t k = 0; k < kCount; ++k)
        slopes[k] += weight * (beyond[k] - knot * side.width * side.at_edge[k]);
    }
    return slopes;
  }

  Numbers BeyondPatch(const Side* side, double x) const {
    const auto& [rate, yield, volatility, maturity] = put_;
    // Below the region the premium is counted from the payoff.
    const bool is_lower = side != nullptr && side->sign < 0;
    const Shape base = is_lower ? ExerciseShape(x) : european_.At(x);
    const Shape premium = side != nullptr ? side->center->At(x) : Shape{};
    Numbers slopes{};
    for (size_t k = 0; k < kShifts; ++k) {
      const UnitPut& by = directions_[k];
      if (!is_lower) {
        slopes[k] = maturity * (by.rate * (base.first - base.value) - by.yield * base.first +
                                by.volatility * volatility * base.curvature);
      }
      if (side != nullptr) slopes[k] += (side->shifted[k].At(x).value - premium.value) / shifts_[k];
    }
    for (const Shape& part : {base, premium}) {
      slopes[kShifts] += volatility * volatility / 2 * part.curvature +
                         (rate - yield) * part.first - rate * part.value;
    }
    return slopes;
  }

  // The value leaves the payoff as a parabola, so at the edge each derivative is 0, and its slope
  // is the parabola's bend times the edge's move.
  void DescribeEdge(const Region& region, const Boundary& boundary, Side& side) const {
    side.sign = boundary.side();
    side.width = side.center->patch_width();
    const double edge = side.center->edge();
    const double bend =
        2 * boundary.Carry(side.sign * (boundary.start() - edge)) / std::pow(put_.volatility, 2);
    for (size_t k = 0; k < kShifts; ++k)
      side.at_edge[k] = -bend * side.sign * (side.shifted[k].edge() - edge) / shifts_[k];
    if (region.fate() != Region::Fate::kMoving) return;
    const double earlier = kShift * put_.maturity;
    side.at_edge[kShifts] =
        bend * (boundary.Depth(put_.maturity) - boundary.Depth(put_.maturity - earlier)) / earlier;
  }

  UnitPut put_;
  Directions directions_;
  Payoff payoff_;
  WaitingSide european_;
  Numbers shifts_{};
  std::array<bool, kCount> is_sure_ = {true, true, true};
  std::vector<Side> sides_;
};

}  // namespace

absl::StatusOr<DerivativesPtr> SlopesOf(const UnitPut& put, const Directions& directions,
                                        const Region* region, int level, const Payoff& payoff,
                                        Context& context) {
  auto slopes = std::make_shared<PutSlopes>(put, directions, payoff);
  if (region == nullptr) return slopes;
  PERPETUA_ASSIGN_OR_RETURN(const bool follows, slopes->AddPremium(*region, level, context));
  return follows ? slopes : nullptr;
}

}  // namespace perpetua
