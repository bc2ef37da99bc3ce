#ifndef PERPETUA_CLIENT_REQUEST_FLAGS_H_
#define PERPETUA_CLIENT_REQUEST_FLAGS_H_

#include <initializer_list>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/commands.h"
#include "perpetua/v1/pricing.pb.h"

namespace perpetua::client {

// The request that the flags of `perpetua price` describe. Values are left for Price to check.
absl::StatusOr<v1::PriceRequest> RequestFromFlags(const Flags& flags);

// The parts that other commands take too. The market's leaves out the file of --dividends.
absl::Status ReadModelFlags(const Flags& flags, v1::Model& model);
absl::Status ReadMarketFlags(const Flags& flags, v1::Market& market);
absl::Status ReadEffortFlags(const Flags& flags, v1::PriceRequest& request);

// Sets the fields that have these flags' names.
absl::Status ReadNumberFlags(const Flags& flags, std::initializer_list<const char*> names,
                             google::protobuf::Message& message);
absl::StatusOr<std::vector<double>> ReadListFlag(const Flags& flags, const std::string& name);
// The same for money, which may have a currency sign and is never in %.
absl::StatusOr<std::vector<double>> ReadAmountsFlag(const Flags& flags, const std::string& name);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_REQUEST_FLAGS_H_
