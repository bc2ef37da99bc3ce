#ifndef PERPETUA_MODEL_KEYS_H_
#define PERPETUA_MODEL_KEYS_H_

#include "perpetua/cache/key.h"
#include "perpetua/model/contract.h"
#include "perpetua/model/market.h"
#include "perpetua/model/model.h"
#include "perpetua/model/outcome.h"
#include "perpetua/model/payoff.h"

// Models and contracts as parts of cache keys.

namespace perpetua {

PERPETUA_KEY_FIELDS(DoubleExponential, up_probability, up_rate, down_rate)
PERPETUA_KEY_FIELDS(PhaseTypeSide, initial, subgenerator)
PERPETUA_KEY_FIELDS(PhaseType, up_probability, up, down)
PERPETUA_KEY_FIELDS(NormalJumps, mean, stddev)
PERPETUA_KEY_FIELDS(DiscreteReturns, returns, probabilities)
PERPETUA_KEY_FIELDS(TruncatedNormalReturns, mean, stddev)
PERPETUA_KEY_FIELDS(TruncatedExponentialReturns, up_probability, up_rate, down_rate)
PERPETUA_KEY_FIELDS(Cgmy, c, g, m, y)
PERPETUA_KEY_FIELDS(VarianceGamma, sigma, nu, theta)
PERPETUA_KEY_FIELDS(NormalInverseGaussian, alpha, beta, delta)
PERPETUA_KEY_FIELDS(DiscreteJumps, sizes, probabilities)
PERPETUA_KEY_FIELDS(Jumps, intensity, law)

PERPETUA_KEY_FIELDS(ConstantDiscount, rate)
PERPETUA_KEY_FIELDS(PowerDiscount, coefficient, exponent, shift)
PERPETUA_KEY_FIELDS(ArctanDiscount, coefficient, shift)
PERPETUA_KEY_FIELDS(TableDiscount, spots, rates)

PERPETUA_KEY_FIELDS(Levy, rate, dividend_yield, volatility, jumps, log_drift, discount)
PERPETUA_KEY_FIELDS(RegimeSwitching, regimes, generator)
PERPETUA_KEY_FIELDS(Lattice, up_factor, up_probability, discount_factor, min_spot, max_spot)

PERPETUA_KEY_FIELDS(Barrier, lower, upper, rebate, knock_in)
PERPETUA_KEY_FIELDS(ExerciseRegion, regime, lower, upper)
PERPETUA_KEY_FIELDS(Contract, type, strike, power, cap, maturity, steps, exercise, exercise_times,
                    first_exercise, barrier, funding_period)
PERPETUA_KEY_FIELDS(Payoff, type, power, cap)
PERPETUA_KEY_FIELDS(Dividend, time, amount, fraction)

}  // namespace perpetua

#endif  // PERPETUA_MODEL_KEYS_H_
