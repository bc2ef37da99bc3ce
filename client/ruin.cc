// An insurer's chance of ruin: first passage below 0, in an insurer's terms.

#include <algorithm>
#include <cmath>
#include <iostream>
#include <optional>
#include <utility>

#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/canvas.h"
#include "client/commands.h"
#include "client/describe.h"
#include "client/messages.h"
#include "client/output_file.h"
#include "client/request_flags.h"
#include "client/routed_call.h"
#include "client/table.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/v1/analytics.pb.h"

namespace perpetua::client {
namespace {

using Request = v1::EvaluateFirstPassageRequest;
using Response = v1::EvaluateFirstPassageResponse;
using Horizon = std::optional<double>;

absl::StatusOr<double> OneNumber(const Flags& flags, const std::string& name, bool is_money) {
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<double> numbers,
                            is_money ? ReadAmountsFlag(flags, name) : ReadListFlag(flags, name));
  if (numbers.size() != 1)
    return Invalid("--", name, " takes one number, with a point as its decimal mark and no commas");
  if (numbers[0] < 0)
    return Invalid("--", name, " is ", Exact(numbers[0]), "; it must be 0 or more");
  return numbers[0];
}

// Amounts of claims are positive, and are taken off the surplus.
absl::Status ReadClaims(const Flags& flags, v1::Jumps& jumps) {
  const bool is_exponential = flags.Has("mean-claim");
  if (is_exponential == flags.Has("claims"))
    return Invalid("give one of --claims and --mean-claim");
  const std::string name = is_exponential ? "mean-claim" : "claims";
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<double> amounts, ReadAmountsFlag(flags, name));
  PERPETUA_ASSIGN_OR_RETURN(std::vector<double> shares, ReadListFlag(flags, "probabilities"));
  if (shares.empty()) shares.assign(amounts.size(), 1 / static_cast<double>(amounts.size()));
  if (shares.size() != amounts.size())
    return Invalid("--probabilities has ", shares.size(),
                   " values; it must have one for each of the ", amounts.size(), " in --", name);
  for (size_t i = 0; i < amounts.size(); ++i) {
    if (!(amounts[i] > 0))
      return Invalid("--", name, " has ", Exact(amounts[i]), "; a claim must be positive");
    if (!is_exponential) {
      jumps.mutable_discrete()->add_sizes(-amounts[i]);
      jumps.mutable_discrete()->add_probabilities(shares[i]);
      continue;
    }
    jumps.mutable_phase_type()->set_up_probability(0);
    v1::PhaseTypeSide& down = *jumps.mutable_phase_type()->mutable_down();
    down.add_initial(shares[i]);
    for (size_t j = 0; j < amounts.size(); ++j) down.add_subgenerator(i == j ? -1 / amounts[i] : 0);
  }
  return absl::OkStatus();
}

absl::Status ReadInsurer(const Flags& flags, v1::Model& model) {
  if (flags.Has("model")) return ReadJsonFile(flags.Get("model"), model);
  for (const char* name : {"premium", "frequency"}) {
    if (!flags.Has(name)) return Invalid("--", name, " is missing; it is required without --model");
  }
  v1::Levy& levy = *model.mutable_levy();
  levy.set_rate(0);
  levy.set_volatility(0);
  PERPETUA_ASSIGN_OR_RETURN(const double premium, OneNumber(flags, "premium", true));
  levy.set_log_drift(premium);
  PERPETUA_ASSIGN_OR_RETURN(const double frequency, OneNumber(flags, "frequency", false));
  levy.mutable_jumps()->set_intensity(frequency);
  if (flags.Has("volatility")) {
    if (absl::StrContains(flags.Get("volatility"), '%'))
      return Invalid("--volatility is in money here, and cannot be in %");
    PERPETUA_ASSIGN_OR_RETURN(const double volatility, OneNumber(flags, "volatility", true));
    levy.set_volatility(volatility);
  }
  return ReadClaims(flags, *levy.mutable_jumps());
}

// Those of the flag, and then none, which is for ever.
absl::StatusOr<std::vector<Horizon>> ReadHorizons(const Flags& flags) {
  if (absl::StrContains(absl::StrJoin(flags.All("horizon"), ""), '%'))
    return Invalid("--horizon is in years, and cannot be in %");
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<double> years, ReadListFlag(flags, "horizon"));
  std::vector<Horizon> horizons(years.begin(), years.end());
  horizons.emplace_back();
  return horizons;
}

std::string Heading(Horizon horizon) {
  return horizon ? "within_" + Rounded(*horizon, Table::kDigits) : "ever";
}

absl::StatusOr<Response> Ruin(Request request, Horizon horizon, Backend& backend) {
  if (horizon) request.set_horizon(*horizon);
  Response response;
  PERPETUA_RETURN_IF_ERROR(
      Call(backend, "/perpetua.v1.AnalyticsService/EvaluateFirstPassage", request, response));
  for (const v1::Warning& warning : response.warnings())
    std::cerr << "perpetua: warning: " << Heading(horizon) << ": " << warning.message() << '\n';
  return response;
}

// From a surplus of 0 to the largest that was asked for.
absl::StatusOr<std::string> DrawRuin(Request request, const std::vector<Horizon>& horizons,
                                     Backend& backend) {
  constexpr int kSteps = 100;
  constexpr double kToleranceOfAPixel = 1e-3;
  const double largest = std::ranges::max(request.starts());
  if (!(largest > 0)) return Invalid("--plot needs a positive --surplus, up to which it draws");
  request.clear_starts();
  for (int i = 0; i <= kSteps; ++i) request.add_starts(largest * i / kSteps);
  request.set_tolerance(kToleranceOfAPixel);
  Canvas canvas("Probability of ruin", {"surplus", 0, largest}, {"probability", 0, 1}, 4,
                horizons.size());
  for (size_t k = 0; k < horizons.size(); ++k) {
    PERPETUA_ASSIGN_OR_RETURN(const Response response, Ruin(request, horizons[k], backend));
    std::vector<std::pair<double, double>> points;
    for (int i = 0; i <= kSteps; ++i) points.emplace_back(request.starts(i), response.values(i));
    const std::string style =
        absl::StrFormat(R"(stroke="%s" stroke-width="2.2")", Canvas::Colour(k));
    canvas.Polyline(points, style);
    canvas.Legend(k,
                  horizons[k] ? absl::StrCat("within ", Rounded(*horizons[k], Table::kDigits),
                                             horizons[k] == 1 ? " year" : " years")
                              : "ever",
                  style);
  }
  return std::move(canvas).Finish();
}

}  // namespace

absl::Status RunRuin(const Flags& flags, Backend& backend) {
  PERPETUA_RETURN_IF_ERROR(RequireSvgName("plot", flags.Get("plot")));
  Request request;
  PERPETUA_RETURN_IF_ERROR(ReadInsurer(flags, *request.mutable_model()));
  while (request.levels_size() < RegimeCount(request.model())) request.add_levels(0);
  PERPETUA_RETURN_IF_ERROR(ReadNumberFlags(flags, {"regime", "tolerance"}, request));
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<double> surpluses, ReadAmountsFlag(flags, "surplus"));
  request.mutable_starts()->Assign(surpluses.begin(), surpluses.end());
  PERPETUA_ASSIGN_OR_RETURN(const std::vector<Horizon> horizons, ReadHorizons(flags));

  Table table;
  table.Add("surplus", request.starts());
  double error = 0;
  for (const Horizon horizon : horizons) {
    PERPETUA_ASSIGN_OR_RETURN(const Response response, Ruin(request, horizon, backend));
    table.Add(Heading(horizon), response.values());
    error = std::max(error, response.error_estimate());
  }
  if (flags.Has("plot")) {
    PERPETUA_ASSIGN_OR_RETURN(const std::string svg, DrawRuin(request, horizons, backend));
    PERPETUA_RETURN_IF_ERROR(WriteFile(flags.Get("plot"), svg));
  }
  table.Print();
  std::cout << "\nerror estimate: " << Rounded(error, 2) << '\n';
  return absl::OkStatus();
}

}  // namespace perpetua::client
