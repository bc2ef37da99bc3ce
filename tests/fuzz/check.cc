#include "tests/fuzz/check.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "server/api/errors.h"
#include "tests/fuzz/inputs.h"
#include "tests/server/messages.h"

namespace perpetua::fuzz {
namespace {

// The server refuses to send a number that is not finite. That it had to is the library's fault.
std::string ErrorFault(const google::rpc::Status& error) {
  using enum absl::StatusCode;
  const auto code = static_cast<absl::StatusCode>(error.code());
  const bool known = code == kInvalidArgument || code == kOutOfRange ||
                     code == kResourceExhausted || code == kInternal;
  const bool escaped = error.message().starts_with("the solver gave a number that is not finite") ||
                       error.message().starts_with("the solver threw");
  if (known && !escaped && !error.message().empty()) return "";
  return absl::StatusCodeToString(code) + ": " + error.message();
}

// In long double, less what rounding the power in double could lose.
long double LeastPayoff(const v1::Contract& contract, double spot, double strike) {
  const v1::Payoff& terms = contract.has_call() ? contract.call() : contract.put();
  const long double underlying = std::pow<long double>(spot, terms.has_power() ? terms.power() : 1);
  const long double gain = contract.has_call() ? underlying * (1 - 1e-12L) - strike * (1 + 1e-12L)
                                               : strike * (1 - 1e-12L) - underlying * (1 + 1e-12L);
  const long double capped = terms.has_cap() ? std::min<long double>(gain, terms.cap()) : gain;
  return std::max(0.0L, capped * (1 - 1e-12L) - std::numeric_limits<double>::min());
}

bool MayExerciseNow(const v1::Contract& contract) {
  if (contract.has_maturity() && contract.maturity() == 0) return true;
  if (contract.exercise() == v1::EXERCISE_EUROPEAN) return false;
  if (contract.exercise() != v1::EXERCISE_BERMUDAN) return contract.first_exercise() == 0;
  return std::ranges::count(contract.exercise_times(), 0.0) > 0;
}

bool IsAlive(const v1::Barrier& barrier, double spot) {
  const bool is_hit = spot <= barrier.lower() || (barrier.has_upper() && spot >= barrier.upper());
  return is_hit == barrier.knock_in();
}

std::string PriceFault(const v1::PriceRequest& request, const v1::PriceResponse& response) {
  const int size = std::max(request.spots_size(), request.strikes_size());
  const int sensitivities = request.sensitivities() ? size : 0;
  if (response.prices_size() != size || response.deltas_size() != size ||
      response.gammas_size() != size || response.exercise_now_size() != size ||
      response.vegas_size() != sensitivities || response.rhos_size() != sensitivities ||
      response.thetas_size() != sensitivities) {
    return "a column has the wrong length";
  }
  if (response.error_estimate() < 0) return "the error estimate is negative";
  const v1::Contract& contract = request.contract();
  const bool chain = !request.strikes().empty();
  for (int i = 0; i < size; ++i) {
    const double strike = chain ? request.strikes(i)
                                : (contract.has_call() ? contract.call() : contract.put()).strike();
    if (response.prices(i) < 0) return "a price is negative";
    const double spot = request.spots(chain ? 0 : i);
    if (MayExerciseNow(contract) && request.rule().empty() && IsAlive(contract.barrier(), spot) &&
        response.prices(i) < LeastPayoff(contract, spot, strike)) {
      return "a price is below the payoff";
    }
  }
  for (const v1::ExerciseRegion& region : response.exercise_regions()) {
    if (region.has_lower() && region.has_upper() && region.lower() > region.upper()) {
      return "a region is inside out";
    }
  }
  return "";
}

std::string ResultFault(const v1::PriceRequest& request, const v1::PriceResult& result) {
  return result.has_response() ? PriceFault(request, result.response())
                               : ErrorFault(result.error());
}

std::string BatchFault(const v1::BatchPriceRequest& batch, const v1::BatchPriceResponse& response) {
  if (batch.requests_size() != response.results_size()) return "a result is missing";
  for (int i = 0; i < batch.requests_size(); ++i) {
    std::string fault = ResultFault(batch.requests(i), response.results(i));
    if (!fault.empty()) return fault;
  }
  return "";
}

bool AllFinite(const google::protobuf::Message& message) {
  const auto& reflection = *message.GetReflection();
  std::vector<const google::protobuf::FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  bool finite = true;
  for (const auto* field : fields) {
    const bool list = field->is_repeated();
    for (int i = 0; i < (list ? reflection.FieldSize(message, field) : 1); ++i) {
      if (field->message_type() != nullptr) {
        finite &= AllFinite(list ? reflection.GetRepeatedMessage(message, field, i)
                                 : reflection.GetMessage(message, field));
      } else if (field->type() == google::protobuf::FieldDescriptor::TYPE_DOUBLE) {
        finite &= std::isfinite(list ? reflection.GetRepeatedDouble(message, field, i)
                                     : reflection.GetDouble(message, field));
      }
    }
  }
  return finite;
}

std::string ResponseFault(std::string_view input, const std::string& bytes) {
  const api::Rpc& rpc = RpcOf(input);
  const std::unique_ptr<google::protobuf::Message> response(rpc.response->New());
  if (!response->ParseFromString(bytes)) return "the response is malformed";
  if (!AllFinite(*response)) return "a number is not finite";
  const std::unique_ptr<google::protobuf::Message> request = RequestOf(input);
  if (request == nullptr) {
    // Only an item may be malformed.
    const bool items = rpc.kind == api::Rpc::Kind::kBatch || rpc.kind == api::Rpc::Kind::kStream ||
                       rpc.request == &v1::ImplyChainRequest::default_instance();
    return items ? "" : "a malformed request was answered";
  }
  switch (rpc.kind) {
    case api::Rpc::Kind::kPrice:
      return PriceFault(static_cast<v1::PriceRequest&>(*request),
                        static_cast<v1::PriceResponse&>(*response));
    case api::Rpc::Kind::kStream:
      return ResultFault(static_cast<v1::PriceRequest&>(*request),
                         static_cast<v1::PriceResult&>(*response));
    case api::Rpc::Kind::kBatch:
      return BatchFault(static_cast<v1::BatchPriceRequest&>(*request),
                        static_cast<v1::BatchPriceResponse&>(*response));
    default:
      return "";
  }
}

}  // namespace

Outcome Check(std::string_view input, double budget) {
  Cache cache(1 << 20);
  Context context;
  context.cache = &cache;
  context.budget = budget;
  const absl::StatusOr<std::string> answer = api::Answer(RpcOf(input), input.substr(1), context);
  if (answer.ok()) return {absl::OkStatus(), ResponseFault(input, *answer)};
  return {answer.status(),
          ErrorFault(test::Decode<google::rpc::Status>(api::EncodeError(answer.status())))};
}

}  // namespace perpetua::fuzz
