#ifndef PERPETUA_SERVER_API_WARNINGS_H_
#define PERPETUA_SERVER_API_WARNINGS_H_

#include <vector>

#include "perpetua/model/outcome.h"
#include "perpetua/v1/pricing.pb.h"

namespace perpetua::api {

inline v1::WarningCode ToMessage(WarningCode code) {
  switch (code) {
    case WarningCode::kToleranceNotMet:
      return v1::WARNING_CODE_TOLERANCE_NOT_MET;
    case WarningCode::kLatticeTruncated:
      return v1::WARNING_CODE_LATTICE_TRUNCATED;
    case WarningCode::kApproximation:
      return v1::WARNING_CODE_APPROXIMATION;
    case WarningCode::kDoubtfulQuote:
      return v1::WARNING_CODE_DOUBTFUL_QUOTE;
    case WarningCode::kQuoteLeftOut:
      return v1::WARNING_CODE_QUOTE_LEFT_OUT;
    case WarningCode::kParameterOnBound:
      return v1::WARNING_CODE_PARAMETER_ON_BOUND;
    case WarningCode::kParameterNotDetermined:
      return v1::WARNING_CODE_PARAMETER_NOT_DETERMINED;
    case WarningCode::kNotConverged:
      return v1::WARNING_CODE_NOT_CONVERGED;
  }
  return v1::WARNING_CODE_UNSPECIFIED;
}

template <typename Response>
void WriteWarnings(const std::vector<Warning>& warnings, Response& response) {
  for (const Warning& warning : warnings) {
    v1::Warning& out = *response.add_warnings();
    out.set_code(ToMessage(warning.code));
    out.set_message(warning.message);
  }
}

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_WARNINGS_H_
