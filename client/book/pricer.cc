#include "client/book/pricer.h"

#include <algorithm>
#include <atomic>
#include <mutex>
#include <thread>
#include <tuple>

#include "client/book/row_model.h"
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

// Rows with equal keys have the same model and market, and their cells agree with those or not
// alike.
auto ModelKey(const BookRow& row, const Markets& markets) {
  return std::tuple_cat(std::tie(row.model, row.numbers[kRate], row.numbers[kVolatility],
                                 row.numbers[kDividendYield], row.numbers[kRegime]),
                        std::tuple(&markets.For(row)));
}

std::vector<std::vector<BookRow*>> MakeBatches(std::span<BookRow> rows, const Markets& markets,
                                               size_t max_size) {
  std::vector<std::vector<BookRow*>> batches;
  std::map<decltype(ModelKey(rows[0], markets)), size_t> open_batch;
  for (BookRow& row : rows) {
    if (!row.error.empty()) continue;
    const auto [entry, is_new] = open_batch.try_emplace(ModelKey(row, markets));
    if (is_new || batches[entry->second].size() == max_size) {
      entry->second = batches.size();
      batches.emplace_back();
    }
    batches[entry->second].push_back(&row);
  }
  return batches;
}

// Sets all that a row gives except its model.
void FillRequest(const BookRow& row, const Scenario& scenario, v1::PriceRequest& request) {
  row.FillContract(*request.mutable_contract());
  request.clear_spots();
  for (const double shift : scenario.spot_shifts)
    request.add_spots(*row.numbers[kSpot] * (1 + shift));
  request.clear_regime();
  if (row.numbers[kRegime]) request.set_regime(static_cast<int32_t>(*row.numbers[kRegime]));
}

// As vega shifts them, but never below 0.
absl::Status ShiftVolatilities(double shift, v1::PriceRequest& request) {
  const auto shifted = [&](double volatility) {
    return std::max(volatility + shift, std::min(volatility, 0.0));
  };
  v1::Model& model = *request.mutable_model();
  if (model.has_lattice())
    return Invalid("a lattice has no volatility to shift; give --volatility-shifts 0");
  if (request.market().has_volatilities()) {
    for (double& value : *request.mutable_market()->mutable_volatilities()->mutable_values())
      value = shifted(value);
  } else if (model.has_levy()) {
    model.mutable_levy()->set_volatility(shifted(model.levy().volatility()));
  } else {
    for (v1::Levy& levy : *model.mutable_regime_switching()->mutable_regimes())
      levy.set_volatility(shifted(levy.volatility()));
  }
  return absl::OkStatus();
}

void Record(const v1::PriceResult& result, BookRow& row) {
  const v1::PriceResponse& response = result.response();
  if (response.exercise_now().empty()) {
    row.error = result.has_error() ? InColumnTerms(result.error().message(), row) : "no answer";
    return;
  }
  row.results.clear();
  for (const auto* column : {&response.prices(), &response.deltas(), &response.gammas(),
                             &response.vegas(), &response.rhos(), &response.thetas()}) {
    row.results.insert(row.results.end(), column->begin(), column->end());
  }
  row.exercise_now = response.exercise_now(0);
  for (const v1::Warning& warning : response.warnings()) row.Warn(warning.message());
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
  PERPETUA_RETURN_IF_ERROR(Reconcile(row, today));
  return model;
}

absl::Status BookPricer::PriceBatch(std::span<BookRow* const> batch,
                                    const Scenario& scenario) const {
  const auto fail_all = [&](const absl::Status& status) {
    for (BookRow* row : batch) row->error = absl::StrCat(status.message());
    return absl::OkStatus();
  };
  absl::StatusOr<v1::Model> model = ModelOf(*batch[0]);
  if (!model.ok()) return fail_all(model.status());
  v1::PriceRequest shared;
  *shared.mutable_model() = *std::move(model);
  if (const v1::Market& market = markets_.For(*batch[0]); market.ByteSizeLong() > 0)
    *shared.mutable_market() = market;
  if (scenario.volatility_shift != 0) {
    if (const absl::Status status = ShiftVolatilities(scenario.volatility_shift, shared);
        !status.ok())
      return fail_all(status);
  }
  // Encoded messages merge when they are joined, so these two are encoded once.
  const std::string shared_fields = shared.SerializeAsString();
  if (batch.size() > 1 && batch.size() * shared_fields.size() > kMaxBatchBytes) {
    PERPETUA_RETURN_IF_ERROR(PriceBatch(batch.first(batch.size() / 2), scenario));
    return PriceBatch(batch.subspan(batch.size() / 2), scenario);
  }

  std::string bytes;
  std::string item;
  v1::PriceRequest request = common_;
  for (const BookRow* row : batch) {
    FillRequest(*row, scenario, request);
    item = shared_fields;
    if (!request.AppendToString(&item)) return absl::InternalError("a row cannot be encoded");
    api::AppendBytesField(v1::BatchPriceRequest::kRequestsFieldNumber, item, bytes);
  }
  const absl::StatusOr<std::string> answer = backend_.Call(
      api::FindRpc("PricingService/BatchPrice")->path, bytes, RouteOf(shared.model()));
  if (absl::IsUnavailable(answer.status())) return answer.status();
  if (!answer.ok()) return fail_all(answer.status());

  google::protobuf::Arena arena;
  auto& response = *v1::BatchPriceResponse::default_instance().New(&arena);
  if (!response.ParseFromString(*answer) || response.results_size() != std::ssize(batch)) {
    return absl::InternalError("the response is malformed");
  }
  for (int i = 0; i < response.results_size(); ++i) Record(response.results(i), *batch[i]);
  return absl::OkStatus();
}

absl::Status BookPricer::Price(std::span<BookRow> rows, const Scenario& scenario,
                               Progress& progress) const {
  const size_t concurrency = backend_.Concurrency();
  const std::vector<Batch> batches =
      MakeBatches(rows, markets_, std::clamp<size_t>(rows.size() / concurrency, 1, kMaxBatchRows));
  progress.Advance(std::ranges::count_if(rows, [](auto& row) { return !row.error.empty(); }));

  std::atomic<size_t> next = 0;
  std::mutex mutex;
  absl::Status failure;
  const auto work = [&] {
    for (size_t i = next++; i < batches.size(); i = next++) {
      if (const absl::Status status = PriceBatch(batches[i], scenario); !status.ok()) {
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
