#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/fluctuation/analytics_checks.h"
#include "perpetua/fluctuation/embedding.h"
#include "perpetua/fluctuation/fluid_system.h"
#include "perpetua/fluctuation/growth.h"
#include "perpetua/numerics/modes.h"

namespace perpetua {
namespace {

// One side's factor. Its subspace is a graph over the ladder states: every row of the trace is a
// combination of them. The entry matrix is some of those rows, and the generator is the states' own
// derivatives.
class Ladder {
 public:
  Ladder(const Embedding& embedding, const FluidSystem& system, int direction)
      : embedding_(embedding), direction_(direction) {
    Label();
    std::vector<bool> wanted = system.is_low;
    if (direction == kUp) wanted.flip();
    Matrix traces = Multiply(system.to_trace, Decouple(system.triangular, wanted, 0).basis);
    for (auto mode : traces.colwise()) mode /= mode.cwiseAbs().maxCoeff();
    Matrix states(traces.cols(), traces.cols());
    for (int k = 0; k < states.rows(); ++k) states.col(k) = traces.row(state_rows_[k]);
    graph_ = SolveLinear(states, traces.transpose()).transpose();
    // Rounding aside, a ladder state is itself, and all else but a slope is a probability.
    for (const int row : entry_rows_) graph_.row(row) = graph_.row(row).cwiseMax(0);
    for (int k = 0; k < graph_.cols(); ++k) {
      graph_.row(state_rows_[k]) = Eigen::RowVectorXd::Unit(graph_.cols(), k);
    }
    FillGenerator();
  }

  // Equation (18): variance / 2 W S^2 + drift W S + Q W, where S is the derivative's matrix.
  double Residual() const {
    if (graph_.cols() == 0) return 0;
    const Process& process = embedding_.process();
    const Matrix first = -direction_ * Multiply(graph_, generator_);
    const Matrix second = -direction_ * Multiply(first, generator_);
    Matrix left = Matrix::Zero(graph_.rows(), graph_.cols());
    for (int i = 0; i < process.size(); ++i) {
      const Regime& regime = process[i];
      left.row(i) = 0.5 * regime.volatility * regime.volatility * second.row(i) +
                    regime.drift * first.row(i) -
                    (regime.discount.At(0) + embedding_.EventRate(i)) * graph_.row(i);
      for (int to = 0; to < process.size(); ++to) {
        if (to != i) left.row(i) += process.Switching(i, to) * graph_.row(to);
      }
    }
    for (const JumpSide& side : embedding_.sides()) {
      const int row = embedding_.PhaseRow(side.first_phase);
      left.row(side.regime) +=
          side.entry_rates.transpose().lazyProduct(graph_.middleRows(row, side.size()));
      left.middleRows(row, side.size()) =
          side.direction * first.middleRows(row, side.size()) + PhaseFlow(side);
    }
    return left.cwiseAbs().maxCoeff<Eigen::PropagateNaN>();
  }

  LadderFactor Factor() && {
    factor_.generator.resize(generator_.size());
    Eigen::Map<RowMatrix>(factor_.generator.data(), generator_.rows(), generator_.cols()) =
        generator_;
    factor_.entry.reserve(entry_rows_.size() * graph_.cols());
    for (const int row : entry_rows_) {
      for (const double share : graph_.row(row)) factor_.entry.push_back(share);
    }
    return std::move(factor_);
  }

 private:
  void Label() {
    const auto add = [&](bool is_state, StateLabel label, int row) {
      (is_state ? factor_.states : factor_.entry_states).push_back(label);
      (is_state ? state_rows_ : entry_rows_).push_back(row);
    };
    for (int i = 0; i < embedding_.regimes(); ++i) add(embedding_.Creeps(i, direction_), {i}, i);
    for (const JumpSide& side : embedding_.sides()) {
      for (int k = 0; k < side.size(); ++k) {
        add(side.direction == direction_, {side.regime, k},
            embedding_.PhaseRow(side.first_phase + k));
      }
    }
  }

  Matrix PhaseFlow(const JumpSide& side) const {
    const int row = embedding_.PhaseRow(side.first_phase);
    return side.subgenerator.lazyProduct(graph_.middleRows(row, side.size())) +
           side.exit_rates.lazyProduct(graph_.row(side.regime));
  }

  void FillGenerator() {
    generator_.resize(graph_.cols(), graph_.cols());
    int state = 0;
    for (int i = 0; i < embedding_.regimes(); ++i) {
      if (!embedding_.Creeps(i, direction_)) continue;
      generator_.row(state++) = -direction_ * graph_.row(embedding_.SlopeRow(i));
    }
    for (const JumpSide& side : embedding_.sides()) {
      if (side.direction != direction_) continue;
      generator_.middleRows(state, side.size()) = PhaseFlow(side);
      state += side.size();
    }
    const Vector diagonal = generator_.diagonal();
    generator_ = generator_.cwiseMax(0);
    generator_.diagonal() = diagonal;
  }

  const Embedding& embedding_;
  int direction_;
  LadderFactor factor_;
  std::vector<int> state_rows_;
  std::vector<int> entry_rows_;
  Matrix graph_;
  Matrix generator_;
};

absl::Status RequireConstantRate(const Levy& levy, const Field& field) {
  if (!levy.discount || DiscountFunction(*levy.discount).Constant()) return absl::OkStatus();
  return field["discount"].Error(
      "varies with the spot; a factorization needs constant rates, though first passage and "
      "two-sided exit do not");
}

}  // namespace

absl::StatusOr<Factorization> Factorize(const Model& model, Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(const Process process, PhaseTypeProcess(model));
  PERPETUA_RETURN_IF_ERROR(ForEachRegime(model, RequireConstantRate));
  const std::vector<double> rates = LimitingRates(process, kUp);
  const std::vector<bool> finite = FiniteRegimes(process, rates, {});
  const Embedding embedding(process);
  PERPETUA_ASSIGN_OR_RETURN(const auto system,
                            FactorFluidSystem(embedding, embedding.AllRegimes(), rates, context));
  if (!system->is_split || std::find(finite.begin(), finite.end(), false) != finite.end()) {
    return Field("model").Error(
        "has a rate so negative that discounted passage is unbounded, so it has no factorization");
  }
  Ladder up(embedding, *system, kUp);
  Ladder down(embedding, *system, kDown);
  const double up_residual = up.Residual();
  const double down_residual = down.Residual();
  if (!std::isfinite(up_residual + down_residual)) {
    return absl::OutOfRangeError("the factorization has a value too large for a double");
  }
  return Factorization{std::move(up).Factor(), std::move(down).Factor(),
                       std::max(up_residual, down_residual)};
}

}  // namespace perpetua
