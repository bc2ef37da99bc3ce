#ifndef PERPETUA_QUOTES_FIT_STAND_IN_H_
#define PERPETUA_QUOTES_FIT_STAND_IN_H_

#include <optional>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/numerics/dense.h"
#include "perpetua/quotes/carry.h"
#include "perpetua/quotes/fit/observations.h"

namespace perpetua::fit {

// A cheap guess at a model's errors in volatility. It prices each contract as a European, or as a
// perpetual without dates, on the spot less its cash dividends. What that leaves out is taken to be
// the same as for the last model whose true errors it was told, and at first as for Black-Scholes.
class StandIn {
 public:
  // It must not outlive its arguments. `setting` is a request for a price, without its contract.
  static absl::StatusOr<StandIn> Of(const PriceRequest& setting, const Observations& observations,
                                    Context& context);

  // For a few maturities and strikes that span the rest.
  StandIn Thinned() const;

  // Each times the root of its weight. Nothing if the model cannot be priced. Safe across threads.
  absl::StatusOr<std::optional<Vector>> Errors(const Model& model, Context& context) const;

  // `errors` has the true one for each observation.
  absl::Status Correct(const Model& model, const Vector& errors, Context& context);

 private:
  struct Member {
    size_t index;  // Among the observations.
    double root_weight;
    double offset = 0;  // The reading at which its error is 0.
  };

  // Members that share a solve: the plain options of one maturity, or else one member alone.
  struct Group {
    Contract contract;
    std::optional<Carry> carry;  // Unless it is perpetual.
    std::vector<Member> members{};
  };

  StandIn(const PriceRequest& setting, const Observations& observations)
      : setting_(&setting), observations_(&observations) {}

  // The members' prices in terms of volatility. Nothing if they cannot be priced.
  absl::StatusOr<std::optional<Vector>> Read(PriceRequest request, const Group& group,
                                             std::span<const Member> members,
                                             Context& context) const;

  const PriceRequest* setting_;
  const Observations* observations_;
  std::vector<Group> groups_;  // By maturity.
};

}  // namespace perpetua::fit

#endif  // PERPETUA_QUOTES_FIT_STAND_IN_H_
