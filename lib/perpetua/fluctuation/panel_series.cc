#include "perpetua/fluctuation/panel_series.h"

#include <utility>
#include <vector>

#include "perpetua/fluctuation/transport.h"

namespace perpetua {
namespace {

using legendre::kTerms;
using legendre::Series;

// With shorter steps than this, a difference of values has lost more digits than a derivative does.
constexpr double kShortestExactStep = 1e-4;
// Counted operations: a panel's set-up, its elimination for each cubed term, and each term of a
// side of jumps.
constexpr double kOperationsPerPanel = 5e3;
constexpr double kOperationsPerCube = 0.1;
constexpr double kOperationsPerJumpTerm = 500;
// A panel's members and its allocations' headers.
constexpr double kPanelOverhead = 512;

// In a waiting regime, let p be the mean value at the next event:
//
//   rate p = switches + jumps + running reward + (rate - outflow(x)) v.
//
// The value v is the mean of p a step down or a step up. Steps and jumps are transports, so only
// the series of the values are left to solve for.
class PanelBuilder {
 public:
  PanelBuilder(const Embedding& embedding, const Rewards& rewards, std::span<const int> actions,
               const RateFunction& rate, Interval domain)
      : embedding_(embedding),
        rewards_(rewards),
        actions_(actions),
        rate_(rate),
        domain_(domain),
        nodes_(domain.lower + domain.Width() * legendre::Nodes().array()),
        columns_(embedding.phases() + 1) {
    const double middle = domain.lower + 0.5 * domain.Width();
    RegimeSet undiscounted = 0;
    for (int i = 0; i < embedding.regimes(); ++i) {
      if (actions[i] == kWaits && rate(i, middle) == 0 && rate(i, nodes_[0]) == 0)
        undiscounted |= Only(i);
    }
    const RegimeSet frozen = embedding.Frozen(undiscounted);
    waiters_.reserve(embedding.regimes());
    for (int i = 0; i < embedding.regimes(); ++i) {
      if (actions[i] != kWaits || Has(frozen, i)) continue;
      const Steps steps = embedding.StepsAt(i, rate(i, middle));
      Waiter& waiter = waiters_.emplace_back();
      waiter.regime = i;
      waiter.steps = steps;
      for (const int side : {0, 1}) {
        const double step = steps.Toward(2 * side - 1);
        waiter.transports[side] = SolveTransport(step, 2 * side - 1, domain.Width());
        waiter.inflows[side] = embedding.Creeps(i, 2 * side - 1) ? columns_++ - 1 : -1;
      }
    }
    for (const JumpSide& side : embedding.sides()) {
      jumps_.push_back(SolveTransport(side.subgenerator, side.exit_rates, side.entry_rates,
                                      side.direction, domain.Width()));
    }
  }

  PanelSeries Build() {
    const Matrix zero = Matrix::Zero(embedding_.regimes() * kTerms, columns_);
    const Matrix no_trace = Matrix::Zero(embedding_.TraceSize(), columns_);
    series_ = {zero, zero, zero, no_trace, no_trace};
    for (int i = 0; i < embedding_.regimes(); ++i) {
      if (actions_[i] == kWaits) continue;
      RowsOf(series_.values, i).col(columns_ - 1) =
          legendre::Interpolate(AtNodes(rewards_.on_stopping, actions_[i]));
    }
    for (Waiter& waiter : waiters_) SetUpEvent(waiter);
    SolveValues();
    FillJumps();
    for (const Waiter& waiter : waiters_) FillSteps(waiter);
    return std::move(series_);
  }

 private:
  struct Waiter {
    int regime = 0;
    Steps steps{};
    ScalarTransport transports[2];  // Down, then up.
    int inflows[2] = {};            // Their unknowns, or -1.
    legendre::Operator from_own;    // p = from_own v + from_unknowns + other waiting regimes.
    Matrix from_unknowns;

    double Share(int side) const {
      return steps.Total() > 0 ? steps.Toward(2 * side - 1) / steps.Total() : 0.5;
    }
  };

  Series AtNodes(const Matrix& table, int row) const {
    return nodes_.unaryExpr([&](double x) { return rewards_.At(table, row, x); });
  }

  double SwitchWeight(const Waiter& waiter, int to) const {
    return to == waiter.regime
               ? 0
               : embedding_.process().Switching(waiter.regime, to) / waiter.steps.rate;
  }

  void SetUpEvent(Waiter& waiter) const {
    const int i = waiter.regime;
    const Series rates = nodes_.unaryExpr([&](double x) { return rate_(i, x); });
    waiter.from_own =
        legendre::MultiplyBy((waiter.steps.rate - embedding_.EventRate(i)) - rates.array());
    waiter.from_unknowns = Matrix::Zero(kTerms, columns_);
    for (size_t s = 0; s < jumps_.size(); ++s) {
      const JumpSide& side = embedding_.sides()[s];
      if (side.regime != i) continue;
      waiter.from_own += jumps_[s].weighted.leftCols<kTerms>();
      waiter.from_unknowns.middleCols(side.first_phase, side.size()) =
          jumps_[s].weighted.rightCols(side.size());
    }
    if (rewards_.while_waiting.size() > 0) {
      Series earned = AtNodes(rewards_.while_waiting, i);
      if (rewards_.waiting_earns_interest) earned = earned.cwiseProduct(rates);
      waiter.from_unknowns.col(columns_ - 1) = legendre::Interpolate(earned);
    }
    waiter.from_own /= waiter.steps.rate;
    waiter.from_unknowns /= waiter.steps.rate;
    for (int to = 0; to < embedding_.regimes(); ++to) {
      if (actions_[to] == kWaits) continue;
      waiter.from_unknowns += SwitchWeight(waiter, to) * RowsOf(series_.values, to);
    }
  }

  void SolveValues() {
    const int count = static_cast<int>(waiters_.size());
    Matrix system(count * kTerms, count * kTerms);
    Matrix right(count * kTerms, columns_);
    for (int w = 0; w < count; ++w) {
      const Waiter& waiter = waiters_[w];
      const ScalarTransport mean =
          waiter.Share(0) * waiter.transports[0] + waiter.Share(1) * waiter.transports[1];
      const legendre::Operator step = mean.leftCols<kTerms>();
      for (int other = 0; other < count; ++other) {
        system.block<kTerms, kTerms>(w * kTerms, other * kTerms) =
            -SwitchWeight(waiter, waiters_[other].regime) * step;
      }

      system.block<kTerms, kTerms>(w * kTerms, w * kTerms) =
          legendre::Operator::Identity() - legendre::Compose(step, waiter.from_own);
      RowsOf(right, w) = legendre::Apply(step, waiter.from_unknowns);
      for (const int side : {0, 1}) {
        if (waiter.inflows[side] < 0) continue;
        RowsOf(right, w).col(waiter.inflows[side]) +=
            waiter.Share(side) * waiter.transports[side].col(kTerms);
      }
    }
    const Matrix values = SolveLinear(system, right);
    for (int w = 0; w < count; ++w) RowsOf(series_.values, waiters_[w].regime) = RowsOf(values, w);
  }

  Matrix& TraceAt(int direction) {
    return direction > 0 ? series_.upper_trace : series_.lower_trace;
  }

  void FillJumps() {
    for (size_t s = 0; s < jumps_.size(); ++s) {
      const JumpSide& side = embedding_.sides()[s];
      const auto apply = [&](const Matrix& transport) {
        Matrix result =
            transport.leftCols<kTerms>().lazyProduct(RowsOf(series_.values, side.regime));
        result.middleCols(side.first_phase, side.size()) += transport.rightCols(side.size());
        return result;
      };
      const int row = embedding_.PhaseRow(side.first_phase);
      RowsOf(series_.after_jumps, side.regime) += apply(jumps_[s].weighted);
      TraceAt(-side.direction).middleRows(row, side.size()) = apply(jumps_[s].far_end);
      TraceAt(side.direction).block(row, side.first_phase, side.size(), side.size()).setIdentity();
    }
  }

  // The slope is the difference between the two steps' means, over the sum of their lengths.
  void FillSteps(const Waiter& waiter) {
    const int i = waiter.regime;
    Matrix at_event =
        waiter.from_unknowns + legendre::Apply(waiter.from_own, RowsOf(series_.values, i));
    for (const Waiter& other : waiters_) {
      at_event += SwitchWeight(waiter, other.regime) * RowsOf(series_.values, other.regime);
    }
    const double total = waiter.steps.Total();
    for (const int side : {0, 1}) {
      const int direction = 2 * side - 1;
      const int inflow = waiter.inflows[side];
      Matrix mean = legendre::Apply(waiter.transports[side].leftCols<kTerms>(), at_event);
      if (inflow >= 0) mean.col(inflow) += waiter.transports[side].col(kTerms);
      const double to_slope = total > 0 ? direction / total : 0;
      RowsOf(series_.slopes, i) += to_slope * mean;
      for (const int end : {kDown, kUp}) {
        Eigen::RowVectorXd at_end = legendre::AtEnd(end).transpose().lazyProduct(mean);
        if (inflow >= 0 && end == direction) at_end = Eigen::RowVectorXd::Unit(columns_, inflow);
        TraceAt(end).row(i) += waiter.Share(side) * at_end;
        TraceAt(end).row(embedding_.SlopeRow(i)) += to_slope * at_end;
      }
    }
    if (total > kShortestExactStep) series_.exact_slopes |= Only(i);
    for (int j = 0; total < kShortestExactStep * domain_.Width() && j < columns_; ++j) {
      RowsOf(series_.slopes, i).col(j) =
          legendre::Derivative(RowsOf(series_.values, i).col(j)) / domain_.Width();
    }
  }

  const Embedding& embedding_;
  const Rewards& rewards_;
  std::span<const int> actions_;
  const RateFunction& rate_;
  Interval domain_;
  Series nodes_;
  int columns_;
  std::vector<Waiter> waiters_;
  std::vector<Transport> jumps_;
  PanelSeries series_;
};

}  // namespace

PanelSeries SolvePanel(const Embedding& embedding, const Rewards& rewards,
                       std::span<const int> actions, const RateFunction& rate, Interval domain) {
  return PanelBuilder(embedding, rewards, actions, rate, domain).Build();
}

double PanelWork(const Embedding& embedding) {
  constexpr double kWorkPerOperation = 0.65;
  const double terms = embedding.regimes() * kTerms;
  double work = kOperationsPerPanel +
                terms * terms * (kOperationsPerCube * terms + 0.5 * embedding.TraceSize());
  for (const JumpSide& side : embedding.sides()) {
    work += kTerms *
            (kOperationsPerJumpTerm + 2.0 * side.size() * side.size() * (kTerms + side.size()));
  }
  return kWorkPerOperation * work;
}

double PanelBytes(const Embedding& embedding) {
  const double rows = 3 * embedding.regimes() * kTerms + 5 * embedding.TraceSize();
  return kPanelOverhead + sizeof(double) * rows * (embedding.TraceSize() + 1);
}

}  // namespace perpetua
