#ifndef PERPETUA_TESTS_SUPPORT_REQUEST_JSON_H_
#define PERPETUA_TESTS_SUPPORT_REQUEST_JSON_H_

#include <string>

#include "perpetua/pricing/price.h"

namespace perpetua {

// One line of Protobuf JSON, with every digit, for `perpetua call PricingService/Price`.
std::string ToJson(const PriceRequest& request);
std::string ToJson(const Model& model);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_REQUEST_JSON_H_
