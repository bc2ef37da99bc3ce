#ifndef PERPETUA_TESTS_SUPPORT_BERMUDAN_H_
#define PERPETUA_TESTS_SUPPORT_BERMUDAN_H_

#include "perpetua/pricing/price.h"
#include "tests/support/checker.h"

namespace perpetua {

// Compares the prices of a request that has a maturity with those of Bermudan options, found by
// stepping in Fourier space and extrapolated in the number of dates. That shares only the
// characteristic exponent with the solvers. It measures its own error, and `resolution` receives
// the largest difference that it allowed, as a fraction of the strike or the price. Beyond 1%
// that is no check, and `resolution` is infinite.
Complaint CheckAgainstBermudans(const PriceRequest& request, const PriceResult& result,
                                double& resolution);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_BERMUDAN_H_
