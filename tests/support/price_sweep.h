#ifndef PERPETUA_TESTS_SUPPORT_PRICE_SWEEP_H_
#define PERPETUA_TESTS_SUPPORT_PRICE_SWEEP_H_

#include <functional>
#include <string>

#include "perpetua/pricing/price.h"
#include "tests/support/checker.h"
#include "tests/support/sweep.h"

namespace perpetua {

// Any 80 even seeds in a row cover each law, with one regime and with several, with and without a
// discount function and a maturity. Most of those go to the grid, so odd seeds take the rest.
PriceRequest SweepRequest(int seed);

// Checks a result by other means than the solver's, and sets the record's `resolution`. It may
// also raise its `error`.
using IndependentCheck =
    std::function<Complaint(const PriceRequest&, const PriceResult&, Cache&, SweepRecord&)>;

// That for an American without dates or a barrier.
Complaint CheckPlainAmerican(const PriceRequest& request, const PriceResult& result, Cache& cache,
                             SweepRecord& record);

// Empty if the request may rightly be refused with this status.
Complaint CheckRefusal(const PriceRequest& request, const absl::Status& status);

// Prices a request, and judges the answer or the refusal. `budget` is the work for each solve. The
// record's outcome is `kind`, or else the method.
SweepRecord RunPriceCase(int seed, const PriceRequest& request, double budget,
                         const IndependentCheck& check, const std::string& kind = "");

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_PRICE_SWEEP_H_
