#include "client/book/ladder.h"

#include <algorithm>
#include <iostream>
#include <vector>

#include "client/book/tally.h"
#include "client/request_flags.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

constexpr size_t kMostShifts = 101;

// They rise, and 0 is among them.
absl::StatusOr<std::vector<double>> ReadShifts(const Flags& flags, const std::string& name,
                                               std::vector<double> shifts) {
  if (flags.Has(name)) {
    PERPETUA_ASSIGN_OR_RETURN(shifts, ReadListFlag(flags, name));
  }
  for (const double shift : shifts) {
    // A shift that is written as 100% or more is as likely to lack its sign.
    if (std::abs(shift) >= 1)
      return Invalid("--", name, " has ", shift,
                     "; each must be between -100% and 100%, as in -10%,10%");
  }
  shifts.push_back(0);
  std::ranges::sort(shifts);
  shifts.erase(std::unique(shifts.begin(), shifts.end()), shifts.end());
  if (shifts.size() > kMostShifts)
    return Invalid("--", name, " has more than ", kMostShifts, " values");
  return shifts;
}

}  // namespace

absl::Status PrintLadder(const Flags& flags, BookReader& reader, const BookPricer& pricer) {
  PERPETUA_ASSIGN_OR_RETURN(const auto spots,
                            ReadShifts(flags, "spot-shifts", {-0.2, -0.1, -0.05, 0.05, 0.1, 0.2}));
  PERPETUA_ASSIGN_OR_RETURN(const auto volatilities,
                            ReadShifts(flags, "volatility-shifts", {-0.05, 0.05}));
  std::vector<std::vector<double>> values(volatilities.size(), std::vector<double>(spots.size()));
  Tally tally;
  Progress progress;
  std::vector<BookRow> rows;
  do {
    PERPETUA_RETURN_IF_ERROR(reader.ReadChunk(rows));
    progress.BeginChunk(std::ssize(rows) * std::ssize(volatilities), reader.fraction_read());
    for (size_t i = 0; i < volatilities.size(); ++i) {
      PERPETUA_RETURN_IF_ERROR(pricer.Price(rows, {spots, volatilities[i]}, progress));
      for (const BookRow& row : rows) {
        for (size_t j = 0; j < spots.size() && row.error.empty(); ++j)
          values[i][j] += row.Units() * row.results[j];
      }
    }
    progress.Erase();
    for (const BookRow& row : rows) tally.Count(row);
  } while (!rows.empty());
  PERPETUA_RETURN_IF_ERROR(tally.Finish("not priced, so there is no ladder"));

  const double unshifted = values[std::ranges::find(volatilities, 0) - volatilities.begin()]
                                 [std::ranges::find(spots, 0) - spots.begin()];
  std::cout << "spot_shift,volatility_shift,value,change\n";
  for (size_t j = 0; j < spots.size(); ++j) {
    for (size_t i = 0; i < volatilities.size(); ++i) {
      std::cout << Exact(spots[j]) << ',' << Exact(volatilities[i]) << ',' << Exact(values[i][j])
                << ',' << Exact(values[i][j] - unshifted) << '\n';
    }
  }
  return absl::OkStatus();
}

}  // namespace perpetua::client
