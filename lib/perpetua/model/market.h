#ifndef PERPETUA_MODEL_MARKET_H_
#define PERPETUA_MODEL_MARKET_H_

#include <optional>
#include <vector>

namespace perpetua {

// Zero rates, yields or term volatilities, at rising positive times. Time times the value (its
// square, for a volatility) is linear between points, starts from 0, and keeps its last slope.
struct TermCurve {
  std::vector<double> times;
  std::vector<double> values;
};

// At `time`, the spot becomes max(spot * (1 - fraction) - amount, 0). Dividends of one date count
// as one: their fractions compound, and then their amounts are taken off.
struct Dividend {
  double time = 0;
  double amount = 0;
  double fraction = 0;
};

// What depends on the date. Each curve takes the place of a field of the model, which must be 0.
struct Market {
  std::optional<TermCurve> rates{};         // Every regime's `rate`.
  std::optional<TermCurve> yields{};        // Every regime's `dividend_yield`.
  std::optional<TermCurve> volatilities{};  // The `volatility` of a Levy.
  std::vector<Dividend> dividends{};        // In any order.
};

}  // namespace perpetua

#endif  // PERPETUA_MODEL_MARKET_H_
