#include <iostream>

#include "absl/strings/str_join.h"
#include "client/book/pricer.h"
#include "client/book/reader.h"
#include "client/commands.h"
#include "client/messages.h"
#include "client/request_flags.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

namespace perpetua::client {
namespace {

// The output has every error, so standard error need not be flooded.
constexpr int kMaxErrorsShown = 20;

absl::StatusOr<BookConventions> ReadConventions(const Flags& flags) {
  BookConventions conventions;
  conventions.decimal_mark = DecimalMarkNamed(flags.Get("decimal"));
  conventions.date_order = DateOrderNamed(flags.Get("date-order"));
  if (flags.Has("as-of")) {
    const auto day = ReadDate(flags.Get("as-of"), conventions.date_order);
    PERPETUA_RETURN_IF_ERROR(
        InContext(absl::StrCat("--as-of is ", Quote(flags.Get("as-of")), "; "), day.status()));
    conventions.as_of = *day;
  }
  return conventions;
}

// Prints the priced book, and keeps count of what went wrong.
class BookWriter {
 public:
  BookWriter(const Layout& layout, bool sensitivities)
      : empty_results_(sensitivities ? 7 : 4, ',') {
    for (const Layout::Place& place : layout.places) {
      absl::StrAppend(&text_, kColumns[place.column].name, ",");
    }
    absl::StrAppend(&text_, "price,delta,gamma,", sensitivities ? "vega,rho,theta," : "",
                    "exercise_now,error,warning\n");
  }

  absl::Status Write(const std::vector<BookRow>& rows) {
    for (const BookRow& row : rows) Append(row);
    std::cout << text_ << std::flush;
    text_.clear();
    return std::cout ? absl::OkStatus() : absl::DataLossError("cannot write the output");
  }

  absl::Status Finish() const {
    if (warnings_ > 0) {
      std::cerr << "perpetua: " << warnings_ << " of " << rows_ << " rows have a warning\n";
    }
    if (errors_ == 0) return absl::OkStatus();
    return Invalid(errors_, " of ", rows_, " rows were not priced; the first is at ", first_error_);
  }

 private:
  void Append(const BookRow& row) {
    ++rows_;
    text_ += row.clean_cells;
    if (!row.error.empty()) {
      const std::string error = absl::StrCat("line ", row.line, ": ", row.error);
      text_ += empty_results_;
      AppendTextCell(error, text_);
      if (++errors_ == 1) first_error_ = error;
      if (errors_ <= kMaxErrorsShown) std::cerr << "perpetua: " << error << '\n';
    }
    text_ += ',';
    AppendTextCell(row.warning, text_);
    warnings_ += !row.warning.empty();
    text_ += '\n';
  }

  std::string empty_results_;
  std::string text_;
  std::string first_error_;
  int64_t rows_ = 0;
  int64_t errors_ = 0;
  int64_t warnings_ = 0;
};

}  // namespace

absl::Status RunBook(const Flags& flags, Backend& backend) {
  v1::PriceRequest common;
  PERPETUA_RETURN_IF_ERROR(ReadEffortFlags(flags, common));
  std::map<std::string, v1::Model> models;
  if (flags.Has("models")) {
    PERPETUA_ASSIGN_OR_RETURN(models, ReadModelsFile(flags.Get("models")));
  }
  PERPETUA_ASSIGN_OR_RETURN(const BookConventions conventions, ReadConventions(flags));
  PERPETUA_ASSIGN_OR_RETURN(BookReader reader, BookReader::Open(flags.Get("FILE"), conventions));
  if (const auto& ignored = reader.layout().ignored_headings; !ignored.empty()) {
    const auto quote = [](std::string* out, const std::string& text) { *out += Quote(text); };
    std::cerr << "perpetua: ignored columns: " << absl::StrJoin(ignored, ", ", quote) << '\n';
  }

  const BookPricer pricer(backend, std::move(models), common);
  BookWriter writer(reader.layout(), common.sensitivities());
  Progress progress;
  std::vector<BookRow> rows;
  do {
    PERPETUA_RETURN_IF_ERROR(reader.ReadChunk(rows));
    progress.BeginChunk(std::ssize(rows), reader.fraction_read());
    const absl::Status status = pricer.Price(rows, progress);
    progress.Erase();
    PERPETUA_RETURN_IF_ERROR(status);
    PERPETUA_RETURN_IF_ERROR(writer.Write(rows));
  } while (!rows.empty());
  return writer.Finish();
}

}  // namespace perpetua::client
