#include <algorithm>
#include <iostream>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "client/commands.h"
#include "client/describe.h"
#include "client/messages.h"
#include "client/request_flags.h"
#include "client/routed_call.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

constexpr int kDigits = 10;

// A heading, and then the cells.
using TableColumn = std::vector<std::string>;

void AddColumn(const char* heading, const google::protobuf::RepeatedField<double>& numbers,
               std::vector<TableColumn>& table) {
  if (numbers.empty()) return;
  TableColumn& column = table.emplace_back(1, heading);
  for (const double number : numbers) column.push_back(Rounded(number, kDigits));
}

void PrintAligned(std::vector<TableColumn> table) {
  for (TableColumn& column : table) {
    const size_t width = std::ranges::max(column, {}, &std::string::size).size();
    for (std::string& cell : column) cell.insert(0, width - cell.size(), ' ');
  }
  for (size_t row = 0; row < table[0].size(); ++row) {
    for (size_t i = 0; i < table.size(); ++i) std::cout << (i > 0 ? "  " : "") << table[i].at(row);
    std::cout << '\n';
  }
}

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
  std::vector<TableColumn> table;
  if (request.strikes().empty()) AddColumn("spot", request.spots(), table);
  AddColumn("strike", request.strikes(), table);
  AddColumn("price", response.prices(), table);
  AddColumn("delta", response.deltas(), table);
  AddColumn("gamma", response.gammas(), table);
  AddColumn("vega", response.vegas(), table);
  AddColumn("rho", response.rhos(), table);
  AddColumn("theta", response.thetas(), table);
  TableColumn& exercise = table.emplace_back(1, "exercise_now");
  for (const bool now : response.exercise_now()) exercise.emplace_back(now ? "yes" : "no");
  PrintAligned(std::move(table));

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
