#include "server/api/rpc.h"

#include <array>
#include <cstddef>
#include <exception>

#include "google/protobuf/arena.h"
#include "perpetua/base/status_macros.h"
#include "server/api/analytics.h"
#include "server/api/batch.h"
#include "server/api/pricing.h"
#include "server/api/quotes.h"
#include "server/api/strict_parse.h"

namespace perpetua::api {
namespace {

using google::protobuf::Arena;

template <typename Request, typename Response>
using Function = absl::Status (*)(const Request&, Context&, Response&);

template <typename Request, typename Response, Function<Request, Response> kFunction>
absl::StatusOr<std::string> Handle(std::string_view bytes, Context& context) {
  // A usual request and its response fit in this block, and so allocate nothing.
  alignas(std::max_align_t) std::array<char, 4096> block;
  Arena arena(block.data(), block.size());
  auto* request = Request::default_instance().New(&arena);
  auto* response = Response::default_instance().New(&arena);
  PERPETUA_RETURN_IF_ERROR(ParseStrictly(bytes, *request));
  PERPETUA_RETURN_IF_ERROR(kFunction(*request, context, *response));
  return response->SerializeAsString();
}

template <typename Request, typename Response, Function<Request, Response> kFunction>
Rpc Unary(const char* path, Rpc::Kind kind = Rpc::Kind::kCached) {
  return {path, kind, &Request::default_instance(), &Response::default_instance(),
          &Handle<Request, Response, kFunction>};
}

absl::StatusOr<std::string> HandleBatch(std::string_view bytes, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<std::string_view> items, SplitBatch(bytes));
  std::vector<std::string> results;
  results.reserve(items.size());
  for (const std::string_view item : items) {
    PERPETUA_RETURN_IF_ERROR(context.Spend(0));
    Context item_context = context;
    results.push_back(EncodeResult(item, results.size(), Answer(PriceRpc(), item, item_context)));
  }
  return JoinBatch(results);
}

absl::StatusOr<std::string> HandleStreamItem(std::string_view bytes, Context& context) {
  return EncodeResult(bytes, 0, Answer(PriceRpc(), bytes, context));
}

}  // namespace

std::span<const Rpc> AllRpcs() {
  static const std::array kRpcs = {
      Unary<v1::PriceRequest, v1::PriceResponse, Price>("/perpetua.v1.PricingService/Price",
                                                        Rpc::Kind::kPrice),
      Rpc{"/perpetua.v1.PricingService/BatchPrice", Rpc::Kind::kBatch,
          &v1::BatchPriceRequest::default_instance(), &v1::BatchPriceResponse::default_instance(),
          &HandleBatch},
      Rpc{"/perpetua.v1.PricingService/StreamPrice", Rpc::Kind::kStream,
          &v1::PriceRequest::default_instance(), &v1::PriceResult::default_instance(),
          &HandleStreamItem},
      Unary<v1::ImplyVolatilityRequest, v1::ImplyVolatilityResponse, ImplyVolatility>(
          "/perpetua.v1.PricingService/ImplyVolatility", Rpc::Kind::kUncached),
      Rpc{"/perpetua.v1.PricingService/ImplyChain", Rpc::Kind::kUncached,
          &v1::ImplyChainRequest::default_instance(), &v1::ImplyChainResponse::default_instance(),
          &ImplyChain},
      Rpc{"/perpetua.v1.PricingService/Calibrate", Rpc::Kind::kUncached,
          &v1::CalibrateRequest::default_instance(), &v1::CalibrateResponse::default_instance(),
          &Calibrate},
      Unary<v1::FactorizeRequest, v1::FactorizeResponse, Factorize>(
          "/perpetua.v1.AnalyticsService/Factorize"),
      Unary<v1::EvaluateScaleFunctionsRequest, v1::EvaluateScaleFunctionsResponse,
            EvaluateScaleFunctions>("/perpetua.v1.AnalyticsService/EvaluateScaleFunctions"),
      Unary<v1::EvaluateFirstPassageRequest, v1::EvaluateFirstPassageResponse,
            EvaluateFirstPassage>("/perpetua.v1.AnalyticsService/EvaluateFirstPassage"),
      Unary<v1::EvaluateTwoSidedExitRequest, v1::EvaluateTwoSidedExitResponse,
            EvaluateTwoSidedExit>("/perpetua.v1.AnalyticsService/EvaluateTwoSidedExit"),
      Unary<v1::AdjustForRiskRequest, v1::AdjustForRiskResponse, AdjustForRisk>(
          "/perpetua.v1.AnalyticsService/AdjustForRisk", Rpc::Kind::kUncached),
      Unary<v1::ImplyEquityPremiumRequest, v1::ImplyEquityPremiumResponse, ImplyEquityPremium>(
          "/perpetua.v1.AnalyticsService/ImplyEquityPremium"),
  };
  return kRpcs;
}

const Rpc* FindRpc(std::string_view name) {
  constexpr std::string_view kPackage = "perpetua.v1.";
  if (name.starts_with('/')) name.remove_prefix(1);
  if (name.starts_with(kPackage)) name.remove_prefix(kPackage.size());
  for (const Rpc& rpc : AllRpcs()) {
    if (std::string_view(rpc.path).substr(1 + kPackage.size()) == name) return &rpc;
  }
  return nullptr;
}

const Rpc& PriceRpc() { return AllRpcs().front(); }

absl::StatusOr<std::string> Answer(const Rpc& rpc, std::string_view request, Context& context) {
  if (request.size() > kMaxRequestBytes) {
    return absl::ResourceExhaustedError("the request has " + std::to_string(request.size()) +
                                        " bytes; the limit is " + std::to_string(kMaxRequestBytes));
  }
  try {
    return rpc.handler(request, context);
  } catch (const std::exception& exception) {
    return absl::InternalError(std::string("the solver threw an exception: ") + exception.what());
  } catch (...) {
    return absl::InternalError("the solver threw an exception");
  }
}

}  // namespace perpetua::api
