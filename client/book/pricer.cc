#include "client/book/pricer.h"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <thread>
#include <tuple>

#include "absl/strings/strip.h"
#include "client/messages.h"
#include "client/routed_call.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"
#include "server/api/rpc.h"
#include "server/api/wire.h"

namespace perpetua::client {
namespace {

constexpr size_t kMaxBatchRows = 256;
constexpr size_t kMaxBatchBytes = 1 << 20;

// Rows with equal keys have the same model, and their cells agree with it or not alike.
auto ModelKey(const BookRow& row) {
  return std::tie(row.model, row.numbers[kRate], row.numbers[kVolatility],
                  row.numbers[kDividendYield], row.numbers[kRegime]);
}

std::vector<std::vector<BookRow*>> MakeBatches(std::span<BookRow> rows, size_t max_size) {
  std::vector<std::vector<BookRow*>> batches;
  std::map<decltype(ModelKey(rows[0])), size_t> open_batch;
  for (BookRow& row : rows) {
    if (!row.error.empty()) continue;
    const auto [entry, is_new] = open_batch.try_emplace(ModelKey(row));
    if (is_new || batches[entry->second].size() == max_size) {
      entry->second = batches.size();
      batches.emplace_back();
    }
    batches[entry->second].push_back(&row);
  }
  return batches;
}

// Takes a row's cell where the model has no value, and refuses one that contradicts the model.
absl::Status Reconcile(const BookRow& row, Column column, v1::Levy* levy) {
  const std::optional<double>& cell = row.numbers[column];
  if (!cell) return absl::OkStatus();
  const auto conflict = [&](absl::string_view what) {
    return Invalid(kColumns[column].name, " is ", Exact(*cell), ", but the model ",
                   Quote(row.model), " has ", what, "; leave the cell empty");
  };
  if (levy == nullptr) return conflict("none");
  const auto* field = v1::Levy::descriptor()->FindFieldByName(kColumns[column].name);
  const auto& reflection = *v1::Levy::GetReflection();
  if (!reflection.HasField(*levy, field)) reflection.SetDouble(levy, field, *cell);
  const double value = reflection.GetDouble(*levy, field);
  return value == *cell ? absl::OkStatus() : conflict(Exact(value));
}

// Sets all that a row gives except its model.
void FillRequest(const BookRow& row, v1::PriceRequest& request) {
  const auto& numbers = row.numbers;
  v1::Contract& contract = *request.mutable_contract();
  contract.Clear();
  v1::Payoff& payoff = row.is_call ? *contract.mutable_call() : *contract.mutable_put();
  payoff.set_strike(*numbers[kStrike]);
  if (numbers[kPower]) payoff.set_power(*numbers[kPower]);
  if (numbers[kCap]) payoff.set_cap(*numbers[kCap]);
  if (numbers[kMaturity]) contract.set_maturity(*numbers[kMaturity]);
  if (numbers[kSteps]) contract.set_steps(static_cast<int64_t>(*numbers[kSteps]));
  request.clear_spots();
  request.add_spots(*numbers[kSpot]);
  request.clear_regime();
  if (numbers[kRegime]) request.set_regime(static_cast<int32_t>(*numbers[kRegime]));
}

// An error names a field of the request, but the user sees a column.
std::string InColumnTerms(absl::string_view message, const BookRow& row) {
  if (absl::ConsumePrefix(&message, "spots[0]")) return absl::StrCat("spot", message);
  for (const char* prefix : {"contract.put.", "contract.call.", "contract."}) {
    if (absl::ConsumePrefix(&message, prefix)) break;
  }
  if (row.model.empty()) absl::ConsumePrefix(&message, "model.levy.");
  return absl::StrCat(message);
}

void Record(const v1::PriceResult& result, BookRow& row) {
  const v1::PriceResponse& response = result.response();
  if (response.exercise_now().empty()) {
    row.error = result.has_error() ? InColumnTerms(result.error().message(), row) : "no answer";
    return;
  }
  for (const auto* column : {&response.prices(), &response.deltas(), &response.gammas(),
                             &response.vegas(), &response.rhos(), &response.thetas()}) {
    if (column->empty()) continue;
    AppendExact(column->Get(0), row.clean_cells);
    row.clean_cells += ',';
  }
  row.clean_cells += response.exercise_now(0) ? "true," : "false,";
  for (const v1::Warning& warning : response.warnings()) {
    absl::StrAppend(&row.warning, row.warning.empty() ? "" : "; ", warning.message());
  }
}

}  // namespace

absl::StatusOr<v1::Model> BookPricer::ModelOf(const BookRow& row) const {
  v1::Model model;
  if (row.model.empty()) {
    model.mutable_levy();
  } else if (const auto found = models_.find(row.model); found != models_.end()) {
    model = found->second;
  } else {
    return Invalid("model is ", Quote(row.model), "; ",
                   models_.empty() ? "it needs --models, a file that defines it"
                                   : "the file of --models has none of that name");
  }
  v1::Levy* today = model.has_levy() ? model.mutable_levy() : nullptr;
  if (const int regimes = model.regime_switching().regimes_size(); regimes > 0) {
    const double regime = row.numbers[kRegime].value_or(regimes == 1 ? 0 : -1);
    if (regime < 0 || regime >= regimes) return model;  // Price refuses it by name.
    today = model.mutable_regime_switching()->mutable_regimes(static_cast<int>(regime));
  }
  for (const Column column : {kRate, kVolatility, kDividendYield}) {
    PERPETUA_RETURN_IF_ERROR(Reconcile(row, column, today));
  }
  return model;
}

absl::Status BookPricer::PriceBatch(std::span<BookRow* const> batch) const {
  const auto fail_all = [&](const absl::Status& status) {
    for (BookRow* row : batch) row->error = absl::StrCat(status.message());
    return absl::OkStatus();
  };
  const absl::StatusOr<v1::Model> model = ModelOf(*batch[0]);
  if (!model.ok()) return fail_all(model.status());
  // Encoded messages merge when they are joined, so the model is encoded once.
  std::string model_field;
  api::AppendBytesField(v1::PriceRequest::kModelFieldNumber, model->SerializeAsString(),
                        model_field);
  if (batch.size() > 1 && batch.size() * model_field.size() > kMaxBatchBytes) {
    PERPETUA_RETURN_IF_ERROR(PriceBatch(batch.first(batch.size() / 2)));
    return PriceBatch(batch.subspan(batch.size() / 2));
  }

  std::string bytes;
  std::string item;
  v1::PriceRequest request = common_;
  for (const BookRow* row : batch) {
    FillRequest(*row, request);
    item = model_field;
    request.AppendToString(&item);
    api::AppendBytesField(v1::BatchPriceRequest::kRequestsFieldNumber, item, bytes);
  }
  const absl::StatusOr<std::string> answer =
      backend_.Call(api::FindRpc("PricingService/BatchPrice")->path, bytes, RouteOf(*model));
  if (absl::IsUnavailable(answer.status())) return answer.status();
  if (!answer.ok()) return fail_all(answer.status());

  google::protobuf::Arena arena;
  auto& response = *google::protobuf::Arena::CreateMessage<v1::BatchPriceResponse>(&arena);
  if (!response.ParseFromString(*answer) || response.results_size() != std::ssize(batch)) {
    return absl::InternalError("the response is malformed");
  }
  for (int i = 0; i < response.results_size(); ++i) Record(response.results(i), *batch[i]);
  return absl::OkStatus();
}

absl::Status BookPricer::Price(std::span<BookRow> rows, Progress& progress) const {
  const size_t concurrency = backend_.Concurrency();
  const std::vector<Batch> batches =
      MakeBatches(rows, std::clamp<size_t>(rows.size() / concurrency, 1, kMaxBatchRows));
  progress.Advance(std::ranges::count_if(rows, [](auto& row) { return !row.error.empty(); }));

  std::atomic<size_t> next = 0;
  std::mutex mutex;
  absl::Status failure;
  const auto work = [&] {
    for (size_t i = next++; i < batches.size(); i = next++) {
      if (const absl::Status status = PriceBatch(batches[i]); !status.ok()) {
        next = batches.size();
        const std::lock_guard lock(mutex);
        failure.Update(status);
      }
      progress.Advance(std::ssize(batches[i]));
    }
  };
  {
    std::vector<std::jthread> helpers;
    while (helpers.size() + 1 < std::min(concurrency, batches.size())) helpers.emplace_back(work);
    work();
  }
  return failure;
}

}  // namespace perpetua::client
