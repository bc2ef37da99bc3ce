#ifndef PERPETUA_PROBLEM_PROBLEM_H_
#define PERPETUA_PROBLEM_PROBLEM_H_

#include <optional>
#include <vector>

#include "perpetua/model/keys.h"
#include "perpetua/model/outcome.h"
#include "perpetua/model/payoff.h"
#include "perpetua/problem/dynamics.h"

// What a request in continuous time asks, as plain data. Requests that mean the same, such as one
// with a flat curve and one without, give the same problem.

namespace perpetua {

struct Claim {
  // The open interval of log moneyness in which the option lives.
  Interval Alive() const;

  // The maturity, or the mean of an everlasting option's.
  std::optional<double> Expiry() const { return maturity ? maturity : funding_period; }

  // The rule's regions in one regime, in log moneyness, as far as they lie between the barriers or
  // on them. They rise, and do not touch.
  std::vector<Interval> RuleIn(int regime) const;

  // Whether something other than the holder's best choice or a date may end it.
  bool HasStops() const { return barrier || !rule.empty(); }

  Payoff payoff;
  std::optional<double> maturity{};
  // From here on, one may exercise at any time. It is the maturity for a European or a Bermudan,
  // and infinite for an everlasting option.
  double first_exercise = 0;
  std::optional<Barrier> barrier{};  // It knocks out.
  std::optional<double> funding_period{};
  std::vector<ExerciseRegion> rule{};  // If it has any, one must exercise there and nowhere else.
};
PERPETUA_KEY_FIELDS(Claim, payoff, maturity, first_exercise, barrier, funding_period, rule)

// Each list rises, and holds only dates that make a difference.
struct Timeline {
  std::vector<Dividend> dividends{};
  std::vector<double> exercise_times{};  // Before the claim's first_exercise.
};
PERPETUA_KEY_FIELDS(Timeline, dividends, exercise_times)

// Methods take a problem for a unit strike. Its variable is the log moneyness x, and the log spot
// is x + origin.
struct Problem {
  // Whether one may exercise at `time`, after any dividend of that date.
  bool AllowsExerciseAt(double time) const;

  // Whether one may exercise just before a dividend. One at time 0 is there only if so.
  bool AllowsExerciseBefore(const Dividend& dividend) const {
    return dividend.time > claim.first_exercise || dividend.time == 0;
  }

  bool HasConstantMarket() const { return dynamics.periods.empty() && timeline.dividends.empty(); }

  // Whether it is American from today, with no dividend or curve.
  bool IsConstant() const { return HasConstantMarket() && claim.first_exercise == 0; }

  // Whether it can be exercised only when it expires.
  bool IsEuropean() const {
    return claim.maturity.value_or(kInfinity) == claim.first_exercise &&
           timeline.exercise_times.empty();
  }

  // Whether a barrier's or a rule's level is no ordinary double, once it is divided by the
  // strike's.
  bool HasLevelOutOfRange() const;

  bool HasCashDividend() const;
  bool DiscountDependsOnSpot() const;

  // The times after 0 at which anything happens, rising. The maturity is the last.
  std::vector<double> Dates() const;

  Dynamics dynamics;
  Claim claim;
  Timeline timeline{};
  // log(strike) / power when a discount rate depends on the spot. Otherwise nothing depends on it,
  // and it is 0 so that one solution serves every strike.
  double origin = 0;
  Method method = Method::kUnspecified;
  std::optional<double> tolerance{};
};
PERPETUA_KEY_FIELDS(Problem, dynamics, claim, timeline, origin, method, tolerance)

// What theory says of a problem's value.
struct Traits {
  bool scales_with_strike;  // The problem is the same at every strike.
  bool is_floored;  // The holder is free to exercise now, so it is worth at least its payoff.
  bool is_convex;   // In the spot.
  bool rises_with_volatility;
};

// These two take a problem whose cap, barrier, rule and cash dividends are still in money.
Traits TraitsOf(const Problem& problem);
Problem AtStrike(Problem problem, double strike);

}  // namespace perpetua

#endif  // PERPETUA_PROBLEM_PROBLEM_H_
