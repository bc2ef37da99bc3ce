#ifndef PERPETUA_SERVER_API_ANALYTICS_H_
#define PERPETUA_SERVER_API_ANALYTICS_H_

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/v1/analytics.pb.h"

// AnalyticsService. Requests come from ParseStrictly().
namespace perpetua::api {

absl::Status Factorize(const v1::FactorizeRequest& request, Context& context,
                       v1::FactorizeResponse& response);

absl::Status EvaluateScaleFunctions(const v1::EvaluateScaleFunctionsRequest& request,
                                    Context& context, v1::EvaluateScaleFunctionsResponse& response);

absl::Status EvaluateFirstPassage(const v1::EvaluateFirstPassageRequest& request, Context& context,
                                  v1::EvaluateFirstPassageResponse& response);

absl::Status EvaluateTwoSidedExit(const v1::EvaluateTwoSidedExitRequest& request, Context& context,
                                  v1::EvaluateTwoSidedExitResponse& response);

absl::Status AdjustForRisk(const v1::AdjustForRiskRequest& request, Context& context,
                           v1::AdjustForRiskResponse& response);

absl::Status ImplyEquityPremium(const v1::ImplyEquityPremiumRequest& request, Context& context,
                                v1::ImplyEquityPremiumResponse& response);

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_ANALYTICS_H_
