#include "perpetua/fluctuation/fluid_system.h"

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"

namespace perpetua {
namespace {

// Work, for a factorization without its cubic part.
constexpr double kWorkPerSystem = 2e3;

// Builds y' = A y + B f. The states y are the phases, then each waiting regime's two steps. A
// step's state is the mean, one step away, of the value at the next event. Every quantity is a row
// over the states followed by the inputs.
class SystemBuilder {
 public:
  SystemBuilder(const Embedding& embedding, RegimeSet waiting, std::span<const double> rates)
      : embedding_(embedding), waiting_(waiting), rates_(rates), size_(embedding.phases()) {
    for (int i = 0; i < embedding.regimes(); ++i) {
      if (!Has(waiting, i)) continue;
      size_ += (embedding.Creeps(i, kDown) ? 1 : 0) + (embedding.Creeps(i, kUp) ? 1 : 0);
    }
    const int columns = size_ + embedding.regimes();
    system_ = RowMatrix::Zero(size_, columns);
    trace_ = RowMatrix::Zero(embedding.TraceSize(), columns);
    goes_down_.resize(size_);
    FillValues();
    FillSteps();
    FillPhases();
  }

  absl::StatusOr<std::shared_ptr<const FluidSystem>> Factor(Context& context) const {
    if (!std::isfinite(system_.squaredNorm())) {
      return absl::OutOfRangeError(
          "a discount rate, or another rate of the model, is too large for a double to work with");
    }
    const int regimes = embedding_.regimes();
    // A constant solves the system if it is each stopped regime's value and a waiting regime earns
    // the interest on it. That gives A's row sums without cancellation.
    Vector row_sums = Vector::Zero(size_);
    for (int i = 0; i < regimes; ++i) {
      row_sums -= (Has(waiting_, i) ? rates_[i] : 1.0) * system_.col(size_ + i);
    }
    std::optional<SplitSchur> split = SplitByCount(system_.leftCols(size_), row_sums, goes_down_);
    if (!split) {
      return absl::InternalError(
          "the Wiener-Hopf factorization failed, as it may where the model's lengths are over 20 "
          "decades apart");
    }
    PERPETUA_RETURN_IF_ERROR(context.Spend(split->extra_work));
    auto result = std::make_shared<FluidSystem>();
    result->triangular = std::move(split->form.triangular);
    result->is_low = std::move(split->is_low);
    result->from_inputs = Multiply(split->form.inverse_basis, system_.rightCols(regimes));
    result->to_trace = Multiply(trace_.leftCols(size_), split->form.basis);
    result->inputs_to_trace = trace_.rightCols(regimes);
    result->is_split = split->is_split;
    result->slow_norm = split->slow_norm;
    result->longest_step = longest_step_;
    return result;
  }

 private:
  using Row = Eigen::RowVectorXd;

  // What flows to a waiting regime from switches, jumps and its running reward.
  Row Inflow(int regime) const {
    Row inflow = Row::Zero(trace_.cols());
    inflow[size_ + regime] = 1;
    for (int to = 0; to < embedding_.regimes(); ++to) {
      if (to != regime) inflow += embedding_.process().Switching(regime, to) * trace_.row(to);
    }
    for (const JumpSide& side : embedding_.sides()) {
      if (side.regime == regime) inflow.segment(side.first_phase, side.size()) += side.entry_rates;
    }
    return inflow;
  }

  double Outflow(int regime) const { return rates_[regime] + embedding_.EventRate(regime); }

  void FillValues() {
    std::vector<int> still;
    int state = embedding_.phases();
    for (int i = 0; i < embedding_.regimes(); ++i) {
      const Steps steps = embedding_.StepsAt(i, rates_[i]);
      if (!Has(waiting_, i)) {
        trace_(i, size_ + i) = 1;
      } else if (steps.Total() == 0) {
        still.push_back(i);
      } else {
        if (steps.down > 0) trace_(i, state++) = steps.down / steps.Total();
        if (steps.up > 0) trace_(i, state++) = steps.up / steps.Total();
      }
    }
    if (!still.empty()) FillStillValues(still);
  }

  // A regime with neither drift nor volatility has an algebraic equation: inflow equals outflow.
  void FillStillValues(const std::vector<int>& still) {
    const int count = static_cast<int>(still.size());
    Matrix balance(count, count);
    Matrix inflows(count, trace_.cols());
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < count; ++j) {
        balance(i, j) = -embedding_.process().Switching(still[i], still[j]);
      }
      balance(i, i) = Outflow(still[i]);
      inflows.row(i) = Inflow(still[i]);
    }
    const Matrix values = SolveLinear(balance, inflows);
    for (int i = 0; i < count; ++i) trace_.row(still[i]) = values.row(i);
  }

  void FillSteps() {
    int state = embedding_.phases();
    for (int i = 0; i < embedding_.regimes(); ++i) {
      const Steps steps = embedding_.StepsAt(i, rates_[i]);
      if (!Has(waiting_, i) || steps.Total() == 0) continue;
      Row at_event = Inflow(i);
      at_event = (at_event + (steps.rate - Outflow(i)) * trace_.row(i)) / steps.rate;
      auto slope = trace_.row(embedding_.SlopeRow(i));
      for (const int direction : {kDown, kUp}) {
        const double step = steps.Toward(direction);
        if (step == 0) {
          slope += direction / steps.Total() * at_event;
          continue;
        }
        slope[state] += direction / steps.Total();
        system_.row(state) = -direction / step * at_event;
        system_(state, state) += direction / step;
        goes_down_[state++] = direction == kDown;
        longest_step_ = std::max(longest_step_, step);
      }
    }
  }

  void FillPhases() {
    for (const JumpSide& side : embedding_.sides()) {
      for (int k = 0; k < side.size(); ++k) {
        const int state = side.first_phase + k;
        system_.row(state) = -side.direction * side.exit_rates[k] * trace_.row(side.regime);
        system_.row(state).segment(side.first_phase, side.size()) -=
            side.direction * side.subgenerator.row(k);
        goes_down_[state] = side.direction == kDown;
        trace_(embedding_.PhaseRow(state), state) = 1;
        longest_step_ = std::max(longest_step_, -1 / side.subgenerator(k, k));
      }
    }
  }

  const Embedding& embedding_;
  RegimeSet waiting_;
  std::span<const double> rates_;
  int size_;
  RowMatrix system_;
  RowMatrix trace_;
  std::vector<bool> goes_down_;
  double longest_step_ = 0;
};

}  // namespace

size_t FluidSystem::Bytes() const {
  return sizeof(*this) + sizeof(double) * (triangular.size() + from_inputs.size() +
                                           to_trace.size() + inputs_to_trace.size());
}

absl::StatusOr<std::shared_ptr<const FluidSystem>> FactorFluidSystem(const Embedding& embedding,
                                                                     RegimeSet waiting,
                                                                     std::span<const double> rates,
                                                                     Context& context) {
  const auto factor = [&]() -> absl::StatusOr<std::shared_ptr<const FluidSystem>> {
    double states = 0;
    for (int i = 0; i < embedding.regimes(); ++i) states += Has(waiting, i) ? 2 : 0;
    for (const JumpSide& side : embedding.sides()) {
      states += Has(waiting, side.regime) ? side.size() : 0;
    }
    PERPETUA_RETURN_IF_ERROR(context.Spend(kWorkPerSystem + 8 * states * states * states));
    RegimeSet undiscounted = 0;
    for (int i = 0; i < embedding.regimes(); ++i) undiscounted |= rates[i] == 0 ? Only(i) : 0;
    // A frozen regime's input is the interest that it earns, which is 0 as its value is.
    return SystemBuilder(embedding, waiting & ~embedding.Frozen(waiting & undiscounted), rates)
        .Factor(context);
  };
  if (waiting != embedding.AllRegimes() || context.cache == nullptr) return factor();
  Key key("fluid system");
  embedding.process().AddToKey(key);
  return Memoize<FluidSystem>(key.Add(rates), context, factor);
}

}  // namespace perpetua
