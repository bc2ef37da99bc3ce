#ifndef PERPETUA_PRICING_BLACK_VARIANCE_H_
#define PERPETUA_PRICING_BLACK_VARIANCE_H_

namespace perpetua {

// The total variance at which Black's formula, without discounting, gives a put or a call this much
// over its payoff. It is 0 for no time value, and infinite for one that no variance gives.
double BlackVariance(double forward, double strike, double time_value);

}  // namespace perpetua

#endif  // PERPETUA_PRICING_BLACK_VARIANCE_H_
