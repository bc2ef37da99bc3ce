#ifndef PERPETUA_PROBLEM_DYNAMICS_H_
#define PERPETUA_PROBLEM_DYNAMICS_H_

#include <optional>
#include <vector>

#include "perpetua/model/keys.h"
#include "perpetua/model/market.h"
#include "perpetua/model/model.h"

namespace perpetua {

// The forward values of the curves, from the end of the period before. One that is absent is the
// model's.
struct Period {
  bool operator==(const Period&) const = default;

  double end = 0;
  std::optional<double> rate{};
  std::optional<double> dividend_yield{};
  std::optional<double> volatility{};
  // Shifting the term volatilities by s adds 2 s shift_weight + s^2 to the forward variance.
  double shift_weight = 0;
};
PERPETUA_KEY_FIELDS(Period, end, rate, dividend_yield, volatility, shift_weight)

// How the spot moves between dividends.
struct Dynamics {
  // For a valid model in continuous time. A curve that is flat until `horizon` goes into the model.
  static Dynamics Of(const Model& model, const Market& market, double horizon);

  // The constant parameters of one period.
  Model During(const Period& period) const;

  // Leaves out the periods that end by `time`.
  void DropUntil(double time);

  Model model;
  // None if the parameters are constant. Otherwise two or more, and the last has no end.
  std::vector<Period> periods{};
};
PERPETUA_KEY_FIELDS(Dynamics, model, periods)

// The curve's term volatility at `time`, which may be 0 or infinite.
double TermVolatility(const TermCurve& volatilities, double time);

}  // namespace perpetua

#endif  // PERPETUA_PROBLEM_DYNAMICS_H_
