#include "client/book/row_model.h"

#include "absl/strings/strip.h"
#include "client/text.h"

namespace perpetua::client {

absl::Status Reconcile(const BookRow& row, v1::Levy* levy) {
  for (const Column column : {kRate, kVolatility, kDividendYield}) {
    const std::optional<double>& cell = row.numbers[column];
    if (!cell) continue;
    const auto conflict = [&](absl::string_view what) {
      return Invalid(kColumns[column].name, " is ", Exact(*cell), ", but the model ",
                     row.model.empty() ? "" : Quote(row.model) + " ", "has ", what,
                     "; leave the cell empty");
    };
    if (levy == nullptr) return conflict("none");
    const auto* field = v1::Levy::descriptor()->FindFieldByName(kColumns[column].name);
    const auto& reflection = *v1::Levy::GetReflection();
    if (!reflection.HasField(*levy, field)) reflection.SetDouble(levy, field, *cell);
    if (const double value = reflection.GetDouble(*levy, field); value != *cell)
      return conflict(Exact(value));
  }
  return absl::OkStatus();
}

std::string InColumnTerms(absl::string_view message, const BookRow& row) {
  if (absl::ConsumePrefix(&message, "spots[0]")) return absl::StrCat("spot", message);
  for (const char* prefix : {"contract.put.", "contract.call.", "contract."}) {
    if (absl::ConsumePrefix(&message, prefix)) break;
  }
  if (row.model.empty()) absl::ConsumePrefix(&message, "model.levy.");
  return absl::StrCat(message);
}

}  // namespace perpetua::client
