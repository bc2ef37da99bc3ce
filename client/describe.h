#ifndef PERPETUA_CLIENT_DESCRIBE_H_
#define PERPETUA_CLIENT_DESCRIBE_H_

#include <string>

#include "perpetua/v1/pricing.pb.h"

// Requests and results in words, for people.
namespace perpetua::client {

int RegimeCount(const v1::Model& model);

// Where to exercise in one regime, such as "spot <= 71.43", to this many significant digits.
std::string DescribeRegions(const v1::PriceResponse& response, int regime, int digits);

// The response as it would be at one of the request's region_times, with only its regions.
v1::PriceResponse RegionsAt(const v1::PriceResponse& response, double time);

// Prints each warning on standard error.
void PrintWarnings(const v1::PriceResponse& response);

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_DESCRIBE_H_
