#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "client/commands.h"
#include "client/describe.h"
#include "client/messages.h"
#include "client/request_flags.h"
#include "client/routed_call.h"
#include "client/table.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

constexpr int kDigits = Table::kDigits;

void PrintRegions(const v1::PriceRequest& request, const v1::PriceResponse& response,
                  const std::string& when) {
  const int regimes = RegimeCount(request.model());
  for (int regime = 0; regime < regimes; ++regime) {
    std::cout << "exercise" << when << (regimes > 1 ? absl::StrCat(" in regime ", regime) : "")
              << (request.strikes().empty() ? "" : " at the first strike") << ": "
              << DescribeRegions(response, regime, kDigits) << '\n';
  }
}

void PrintTable(const v1::PriceRequest& request, const v1::PriceResponse& response) {
  Table table;
  if (request.strikes().empty()) table.Add("spot", request.spots());
  table.Add("strike", request.strikes());
  table.Add("price", response.prices());
  table.Add("delta", response.deltas());
  table.Add("gamma", response.gammas());
  table.Add("vega", response.vegas());
  table.Add("rho", response.rhos());
  table.Add("theta", response.thetas());
  std::vector<std::string> exercise = {"exercise_now"};
  for (const bool now : response.exercise_now()) exercise.emplace_back(now ? "yes" : "no");
  table.Add(std::move(exercise));
  table.Print();

  std::cout << '\n';
  PrintRegions(request, response, "");
  for (const double time : request.region_times()) {
    PrintRegions(request, RegionsAt(response, time), " at time " + Rounded(time, kDigits));
  }
  std::cout << "method: "
            << absl::AsciiStrToLower(absl::StripPrefix(Method_Name(response.method()), "METHOD_"))
            << "\nerror estimate: " << Rounded(response.error_estimate(), 2) << '\n';
  PrintWarnings(response);
}

}  // namespace

absl::Status RunPrice(const Flags& flags, Backend& backend) {
  PERPETUA_ASSIGN_OR_RETURN(const v1::PriceRequest request, RequestFromFlags(flags));
  PERPETUA_ASSIGN_OR_RETURN(const v1::PriceResponse response, CallPrice(backend, request));
  if (flags.Has("json")) {
    std::cout << ToJson(response, JsonStyle::kIndented);
  } else {
    PrintTable(request, response);
  }
  return absl::OkStatus();
}

}  // namespace perpetua::client
