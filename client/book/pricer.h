#ifndef PERPETUA_CLIENT_BOOK_PRICER_H_
#define PERPETUA_CLIENT_BOOK_PRICER_H_

#include <map>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/backend.h"
#include "client/book/progress.h"
#include "client/book/reader.h"
#include "perpetua/v1/pricing.pb.h"

namespace perpetua::client {

// A move of the market.
struct Scenario {
  std::vector<double> spot_shifts{0};  // As shares of each spot.
  double volatility_shift = 0;
};

// Prices the rows of a book. Rows that share a model go in one batch, so that a proxy can send them
// to the replica that has that model in its cache.
class BookPricer {
 public:
  // Every request starts as a copy of `common`.
  BookPricer(Backend& backend, std::map<std::string, v1::Model> models, const Markets& markets,
             v1::PriceRequest common)
      : backend_(backend),
        models_(std::move(models)),
        markets_(markets),
        common_(std::move(common)) {}

  // Gives each row either its results or an error. Fails only if the backend cannot be used.
  absl::Status Price(std::span<BookRow> rows, const Scenario& scenario, Progress& progress) const;

 private:
  using Batch = std::vector<BookRow*>;

  absl::StatusOr<v1::Model> ModelOf(const BookRow& row) const;
  absl::Status PriceBatch(std::span<BookRow* const> batch, const Scenario& scenario) const;

  Backend& backend_;
  std::map<std::string, v1::Model> models_;
  const Markets& markets_;
  v1::PriceRequest common_;
};

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_BOOK_PRICER_H_
