#ifndef PERPETUA_CLIENT_BOOK_TALLY_H_
#define PERPETUA_CLIENT_BOOK_TALLY_H_

#include <cstdint>
#include <iostream>
#include <string>

#include "client/book/row.h"
#include "client/text.h"

namespace perpetua::client {

inline std::string ErrorWithLine(const BookRow& row) {
  return absl::StrCat("line ", row.line, ": ", row.error);
}

// Keeps count of the rows that went wrong, and tells standard error of the first few.
class Tally {
 public:
  void Count(const BookRow& row) {
    ++rows_;
    warnings_ += !row.warning.empty();
    if (first_warning_.empty() && !row.warning.empty())
      first_warning_ = absl::StrCat("line ", row.line, ": ", row.warning);
    if (row.error.empty()) return;
    if (++errors_ == 1) first_error_ = ErrorWithLine(row);
    if (errors_ <= kMostShown) std::cerr << "perpetua: " << ErrorWithLine(row) << '\n';
  }

  // `failure` is what befell the rows with an error, such as "not priced".
  absl::Status Finish(const char* failure) const {
    if (warnings_ > 0)
      std::cerr << "perpetua: " << warnings_ << " of " << rows_
                << " rows have a warning; the first is at " << first_warning_ << '\n';
    if (errors_ == 0) return absl::OkStatus();
    return Invalid(errors_, " of ", rows_, " rows were ", failure, "; the first is at ",
                   first_error_);
  }

 private:
  static constexpr int kMostShown = 20;

  std::string first_error_;
  std::string first_warning_;
  int64_t rows_ = 0;
  int64_t errors_ = 0;
  int64_t warnings_ = 0;
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_TALLY_H_
