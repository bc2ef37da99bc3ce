#include <array>
#include <iostream>
#include <span>

#include "client/book/ladder.h"
#include "client/book/pricer.h"
#include "client/book/reader.h"
#include "client/book/tally.h"
#include "client/commands.h"
#include "client/messages.h"
#include "client/request_flags.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

// In the order of a row's results. The last three need --sensitivities.
constexpr std::array kGreeks = {"delta", "gamma", "vega", "rho", "theta"};
constexpr size_t kSensitivities = 3;

class BookWriter {
 public:
  BookWriter(std::string clean_header, bool sensitivities, bool positions)
      : text_(std::move(clean_header)),
        greeks_(std::span(kGreeks).first(kGreeks.size() - (sensitivities ? 0 : kSensitivities))),
        totals_(positions ? 1 + greeks_.size() : 0) {
    text_ += "price,";
    for (const char* greek : greeks_) absl::StrAppend(&text_, greek, ",");
    text_ += "exercise_now,";
    for (size_t i = 0; i < totals_.size(); ++i)
      absl::StrAppend(&text_, "position_", NameOfTotal(i), ",");
    text_ += "error,warning\n";
  }

  absl::Status Write(const std::vector<BookRow>& rows) {
    for (const BookRow& row : rows) Append(row);
    std::cout << text_ << std::flush;
    text_.clear();
    return std::cout ? absl::OkStatus() : absl::DataLossError("cannot write the output");
  }

  absl::Status Finish() const {
    PERPETUA_RETURN_IF_ERROR(tally_.Finish("not priced"));
    for (size_t i = 0; i < totals_.size(); ++i) {
      std::cerr << (i == 0 ? "perpetua: the options in all have " : ", ") << NameOfTotal(i) << ' '
                << Rounded(totals_[i], 10) << (i + 1 == totals_.size() ? "\n" : "");
    }
    return absl::OkStatus();
  }

 private:
  const char* NameOfTotal(size_t index) const { return index == 0 ? "value" : greeks_[index - 1]; }

  void AppendNumber(double number) {
    AppendExact(number, text_);
    text_ += ',';
  }

  void Append(const BookRow& row) {
    tally_.Count(row);
    text_ += row.clean_cells;
    if (row.error.empty()) {
      for (const double result : row.results) AppendNumber(result);
      text_ += row.exercise_now ? "true," : "false,";
      for (size_t i = 0; i < totals_.size(); ++i) {
        AppendNumber(row.Units() * row.results[i]);
        totals_[i] += row.Units() * row.results[i];
      }
    } else {
      text_.append(2 + greeks_.size() + totals_.size(), ',');
      AppendTextCell(ErrorWithLine(row), text_);
    }
    text_ += ',';
    AppendTextCell(row.warning, text_);
    text_ += '\n';
  }

  std::string text_;
  std::span<const char* const> greeks_;
  std::vector<double> totals_;  // Of the positions' columns.
  Tally tally_;
};

}  // namespace

absl::Status RunBook(const Flags& flags, Backend& backend) {
  v1::PriceRequest common;
  PERPETUA_RETURN_IF_ERROR(ReadEffortFlags(flags, common));
  std::map<std::string, v1::Model> models;
  if (flags.Has("models")) {
    PERPETUA_ASSIGN_OR_RETURN(models, ReadModelsFile(flags.Get("models")));
  }
  PERPETUA_ASSIGN_OR_RETURN(BookReader reader,
                            BookReader::Open(flags, ReadingOptions::Purpose::kBook));
  if (flags.Has("ladder")) common.set_sensitivities(false);
  const BookPricer pricer(backend, std::move(models), reader.markets(), common);
  if (flags.Has("ladder")) return PrintLadder(flags, reader, pricer);

  BookWriter writer(reader.CleanHeader(), common.sensitivities(), flags.Has("positions"));
  Progress progress;
  std::vector<BookRow> rows;
  do {
    PERPETUA_RETURN_IF_ERROR(reader.ReadChunk(rows));
    progress.BeginChunk(std::ssize(rows), reader.fraction_read());
    const absl::Status status = pricer.Price(rows, {}, progress);
    progress.Erase();
    PERPETUA_RETURN_IF_ERROR(status);
    PERPETUA_RETURN_IF_ERROR(writer.Write(rows));
  } while (!rows.empty());
  return writer.Finish();
}

}  // namespace perpetua::client
