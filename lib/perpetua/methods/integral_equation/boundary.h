#ifndef PERPETUA_METHODS_INTEGRAL_EQUATION_BOUNDARY_H_
#define PERPETUA_METHODS_INTEGRAL_EQUATION_BOUNDARY_H_

#include <array>
#include <memory>
#include <optional>
#include <span>
#include <utility>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/integral_equation/collocation.h"
#include "perpetua/methods/integral_equation/scheme.h"
#include "perpetua/methods/integral_equation/unit_put.h"

namespace perpetua {

// One exercise boundary of a unit put, as a function of the time to expiry.
class Boundary {
 public:
  // `side` is 1 for the upper boundary and -1 for the lower: the direction in which one waits.
  Boundary(const UnitPut& put, double side);

  // Solves on times up to `horizon`, starting from the last solution if there is one. Returns
  // whether it converged. The accessors in the second group below require that it did.
  absl::StatusOr<bool> Solve(int level, double horizon, Context& context);

  // For a put and a horizon that are only a little different, on the same nodes, which this must
  // outlive. Nothing if that fails.
  absl::StatusOr<std::optional<Boundary>> Nudged(const UnitPut& put, double horizon,
                                                 Context& context) const;

  double side() const { return side_; }
  double start() const { return side_ * equation_.start; }
  // A depth is the distance that the boundary has moved from its start.
  double Position(double depth) const { return start() - side_ * depth; }
  double Carry(double depth) const;
  // The carry is StartCarry() - StartYield() expm1(x - start()).
  double StartCarry() const;
  double StartYield() const;

  // The perpetual put's boundary, which is infinitely deep if there is none, and the exponent of
  // its value on the waiting side.
  double perpetual_depth() const { return equation_.perpetual_depth; }
  double perpetual_exponent() const { return perpetual_exponent_; }
  // The time after which the boundary is the perpetual one, to `tolerance`. May be infinite.
  double SettlingTime(double tolerance) const;

  double horizon() const { return horizon_; }
  double Depth(double time) const;
  double FinalDepth() const { return deviation() * depths_[scheme_->nodes - 1]; }
  // The error that the boundary leaves in the value.
  double MissedPayoff() const;

  // Depth(t) is deviation() sqrt(t / horizon) times this Chebyshev series in
  // 2 map().Position(t / horizon) - 1.
  std::span<const double> series() const { return {series_.data(), scheme_->nodes}; }
  double deviation() const { return equation_.put.volatility * std::sqrt(horizon_); }
  const TimeMap& map() const { return scheme_->map; }

 private:
  double ScaledDepth(double fraction) const;
  std::optional<double> TurningTime(double horizon) const;
  absl::StatusOr<bool> Iterate(const Scheme& scheme, double horizon, Context& context);

  double side_;
  BoundaryEquation equation_;
  double perpetual_exponent_ = 0;
  double settling_rate_ = 0;
  const Scheme* scheme_ = nullptr;         // Null without a solution.
  std::shared_ptr<const Scheme> focused_;  // Holds the scheme, if it is such a one.
  double horizon_ = 0;
  ScaledDepths depths_;
  std::array<double, Scheme::kMaxNodes> series_;
};

// The exercise region of a unit put that is ever exercised, over the put's life.
class Region {
 public:
  enum class Fate {
    kMoving,   // Today's boundaries are those at end().
    kSettled,  // From end() on, they are the perpetual put's.
    kClosed,   // They met, or fell out of reach, at end(). There is no region today.
  };

  Region(const UnitPut& put, double tolerance);

  // Solves, or improves on the last solve. Returns whether it converged.
  absl::StatusOr<bool> Solve(int level, Context& context);

  // As for a boundary. The fate stays.
  absl::StatusOr<std::optional<Region>> Nudged(const UnitPut& put, Context& context) const;

  const Boundary& upper() const { return upper_; }
  const std::optional<Boundary>& lower() const { return lower_; }
  Fate fate() const { return fate_; }
  // The time to expiry up to which the boundaries move.
  double end() const { return end_; }

 private:
  Region(double maturity, Boundary upper, Fate fate, double end)
      : maturity_(maturity), upper_(std::move(upper)), fate_(fate), end_(end) {}

  // The share of the way between their starts that the boundaries cover by their horizon.
  double Covered() const { return (upper_.FinalDepth() + lower_->FinalDepth()) / -lower_->start(); }
  double MeetingTime() const;  // Requires that they cover it all.
  absl::StatusOr<bool> SolveBoth(int level, double horizon, Context& context);
  absl::StatusOr<bool> SolveUntilClosed(int level, Context& context);

  double maturity_;
  Boundary upper_;
  std::optional<Boundary> lower_;
  Fate fate_ = Fate::kMoving;
  double end_;
  bool may_close_ = false;
  double trial_horizon_ = 0;  // Where the search for the closing time starts.
};

}  // namespace perpetua

#endif  // PERPETUA_METHODS_INTEGRAL_EQUATION_BOUNDARY_H_
