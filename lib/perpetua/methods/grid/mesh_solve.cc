#include "perpetua/methods/grid/mesh_solve.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/methods/grid/accelerator.h"
#include "perpetua/methods/grid/generator.h"
#include "perpetua/methods/grid/obstacle_solver.h"
#include "perpetua/methods/grid/switching_corrector.h"
#include "perpetua/numerics/row_kernels.h"

namespace perpetua::grid {
namespace {

// The jumps left outside the band, on each side, as a share of the rest of the diagonal.
constexpr double kFarShare = 0.3;
// The values are so smooth that moments which miss 1% of the weights change them by 1e-8.
constexpr double kMisfitPerTolerance = 1e3;
constexpr double kIterationShare = 0.003;  // Of the tolerance.
constexpr double kRoundingChange = 2e-13;  // A smaller change is rounding.
// What a corrected sweep leaves of the error, over its change, is taken to be at most this.
constexpr double kCorrectedLeverage = 100;
constexpr int kMaxSweeps = 1500;
constexpr int kMaxIdleSweeps = 130;
// A boundary midway between two nodes can hop between them for ever. The error is then the size of
// a hop.
constexpr int kHopsOfACycle = 10;
constexpr double kCycleLeverage = 3;
// Keeps a spot that neither moves nor is discounted from making the matrix singular.
constexpr double kLeastShift = 1e-30;

// A looser tolerance saves nothing in fitting the jumps.
constexpr double kLoosestForJumps = 1e-5;
// Work, for one node of each other regime in a sweep.
constexpr double kWorkPerSwitch = 0.3;
// A lower rate would overstate the error that a sweep leaves.
constexpr double kLeastDiagonal = 1e-3;
// The corrector pays once the sweeps that it saves exceed regimes^2 over this.
constexpr double kCorrectorBreakEven = 50;
// An iteration that still changes by this much, or goes this far below 0, has no fixed point.
constexpr double kUnsettledChange = 1e-4;
constexpr double kMostNegative = 0.01;
// The numbers that the corrector stores, for each node and pair of regimes.
constexpr double kCorrectorEntries = 8;
// A change must fall to this share of the least so far to count as progress.
constexpr double kProgress = 0.8;

absl::Status TooCostly() { return absl::AbortedError("the mesh is too costly"); }

// The equations of one regime. Far jumps and other regimes enter through the source.
struct RegimeSystem {
  ObstacleSolver solver;
  FarJumps far;
  double leaving;  // By a switch or by ruin.
  std::vector<Choice> choices{};
  std::vector<double> diagonal{};
};

class MeshSolver {
 public:
  MeshSolver(const StandardForm& form, const Domain& domain, MeshValues start, double work_limit,
             Context& context)
      : form_(form),
        domain_(domain),
        work_limit_(work_limit),
        context_(context),
        size_(static_cast<int>(start.size())),
        obstacle_(size_),
        source_(size_) {
    solution_.at_nodes = std::move(start);
    stopped().resize(form.regimes() * size_);
  }

  absl::StatusOr<MeshSolution> Run() && {
    PERPETUA_RETURN_IF_ERROR(Assemble());
    SetRows();
    while (values().size() < stopped().size()) {
      values().insert(values().end(), obstacle_.begin(), obstacle_.end());
    }
    PERPETUA_RETURN_IF_ERROR(Solve());
    return std::move(solution_);
  }

 private:
  std::vector<double>& values() { return solution_.at_nodes.values; }
  std::vector<uint8_t>& stopped() { return solution_.at_nodes.stopped; }
  const std::vector<double>& nodes() const { return solution_.at_nodes.nodes; }

  absl::Status Spend(double work) {
    solution_.work += work;
    if (solution_.work > work_limit_) return TooCostly();
    return context_.Spend(work);
  }

  absl::Status Assemble() {
    const double least_diagonal = std::max(0.0, form_.LowestRate());
    // Boundaries lie in the money, and not in a tail that grows.
    Interval rough{.upper = 0};
    if (domain_.lower.exponent) rough.lower = domain_.core.lower - 1;
    const double misfit =
        kMisfitPerTolerance * std::min(form_.problem().tolerance, kLoosestForJumps);
    systems_.reserve(form_.regimes());
    for (int regime = 0; regime < form_.regimes(); ++regime) {
      const Motion& motion = form_.motion(regime);
      const double switching = -form_.Switching(regime, regime);
      const double far_intensity = kFarShare * (least_diagonal + switching);
      std::optional<Generator> generator =
          Discretize(motion, nodes(),
                     {far_intensity, /*matches_skew=*/true, rough, kMaxEntries - solution_.entries,
                      work_limit_ - solution_.work, form_.Kink(), misfit,
                      ExactModesOf(form_, domain_, regime)});
      if (!generator) {
        PERPETUA_RETURN_IF_ERROR(Spend(5 * kMaxEntries));
        return TooCostly();
      }
      const RegimeSystem& system = systems_.emplace_back(RegimeSystem{
          ObstacleSolver(std::move(generator->band), nodes(), form_.HasHalfLineRegions()),
          std::move(generator->far), switching + motion.ruin});
      lagged_intensity_ = std::max(lagged_intensity_, generator->far_intensity + system.leaving);
      fastest_switching_ = std::max(fastest_switching_, switching);
      const size_t entries = system.solver.Entries() + system.far.Entries();
      solution_.entries += entries;
      const double work = generator->work + 2.0 * system.solver.Entries();
      PERPETUA_RETURN_IF_ERROR(Spend(work));
      // It takes twice that. The limit on effort was tuned with the smaller count.
      PERPETUA_RETURN_IF_ERROR(context_.Spend(work));
    }
    return absl::OkStatus();
  }

  void SetRows() {
    const std::vector<double>& y = nodes();
    for (int i = 0; i < size_; ++i) obstacle_[i] = form_.Payoff(y[i]).value;
    for (int regime = 0; regime < form_.regimes(); ++regime) {
      RegimeSystem& system = systems_[regime];
      std::vector<double> rates(size_, form_.Rate(regime, y[0]));
      system.choices.resize(size_);
      // Saying what is known keeps ties, as at a rate of 0, from breaking the region up.
      const bool takes_cap = !form_.HasHalfLineRegions() && form_.NeverWaitsAtCap(regime);
      const double stops_below = takes_cap ? form_.Kink() : -kInfinity;
      for (int i = 0; i + 1 < size_; ++i) {
        if (i > 0 && !form_.HasConstantRates()) {
          const double reach = 0.25 * (y[i + 1] - y[i - 1]);
          const double half = std::min({reach, y[i] - y[i - 1], y[i + 1] - y[i]});
          rates[i] = form_.CellRate(regime, y[i], {y[i] - half, y[i] + half});
        }
        const bool may_stop = form_.MayExercise(regime, obstacle_[i], rates[i]);
        system.choices[i] = may_stop ? Choice::kFree : Choice::kWait;
        if (y[i] <= stops_below || y[i] > domain_.vanishes_above[regime])
          system.choices[i] = Choice::kStop;
      }
      if (domain_.lower.stops[regime]) system.choices.front() = Choice::kStop;
      system.choices.back() = domain_.upper.stops[regime] ? Choice::kStop : Choice::kWait;
      rates.back() = form_.Rate(regime, y.back());
      system.diagonal = std::move(rates);
      for (double& entry : system.diagonal) entry += kLeastShift + system.leaving;
      system.solver.SetDiagonal(system.diagonal);
    }
  }

  // Solves each regime in turn, given the latest values of all.
  absl::Status Sweep() {
    const auto spend = [this](double work) { return Spend(work); };
    for (int regime = 0; regime < form_.regimes() && solution_.is_finite; ++regime) {
      RegimeSystem& system = systems_[regime];
      const std::span<double> own(&values()[regime * size_], size_);
      std::ranges::fill(source_, 0);
      system.far.AddTo(own, source_);
      for (int other = 0; other < form_.regimes(); ++other) {
        const double rate = form_.Switching(regime, other);
        if (rate > 0) AddMultiple(rate, &values()[other * size_], source_.data(), size_);
      }
      if (const double ruin = form_.motion(regime).ruin; ruin > 0) {
        for (double& entry : source_) entry += ruin * own[0];
      }
      PERPETUA_ASSIGN_OR_RETURN(
          solution_.is_finite,
          system.solver.Solve(source_, obstacle_, system.choices,
                              {&stopped()[regime * size_], own.size()}, own, spend));
      PERPETUA_RETURN_IF_ERROR(Spend(system.solver.TakeWork() + system.far.WorkPerUse() +
                                     size_ * (6 + kWorkPerSwitch * form_.regimes())));
    }
    return absl::OkStatus();
  }

  // Solves min((rate - generator) v, v - payoff) = 0 from the values in place.
  absl::Status Solve() {
    if (lagged_intensity_ == 0) return Sweep();
    // What a sweep leaves of the error is at most this multiple of the change that it made.
    const double least_diagonal = std::max(form_.LowestRate(), kLeastDiagonal);
    double leverage = lagged_intensity_ / least_diagonal;
    // The corrector's factorization costs about regimes^2 / 16 sweeps.
    const bool corrects = CorrectorEntries() < kMaxEntries &&
                          fastest_switching_ / least_diagonal >
                              2 + form_.regimes() * form_.regimes() / kCorrectorBreakEven;
    if (corrects) {
      PrepareCorrector();
      leverage = std::min(leverage, kCorrectedLeverage);
    }
    const double allowed = kIterationShare * form_.problem().tolerance;
    const double goal = std::max(allowed / leverage, kRoundingChange);
    PERPETUA_ASSIGN_OR_RETURN(const LastSweep last, Iterate(goal));
    const double change = last.change;
    solution_.iteration_error = change * (last.is_cycling ? kCycleLeverage : leverage);
    // Only a negative rate can leave the iteration without a fixed point, or with a negative one.
    if (form_.LowestRate() < 0 && (!(change < std::max(goal, kUnsettledChange)) ||
                                   std::ranges::min(values()) < -kMostNegative)) {
      solution_.is_finite = false;
    }
    return absl::OkStatus();
  }

  double CorrectorEntries() const {
    return kCorrectorEntries * size_ * form_.regimes() * form_.regimes();
  }

  void PrepareCorrector() {
    corrector_.emplace(form_, domain_, nodes());
    for (int regime = 0; regime < form_.regimes(); ++regime) {
      corrector_->SetRegime(regime, systems_[regime].diagonal, systems_[regime].choices);
    }
  }

  struct LastSweep {
    double change;
    bool is_cycling = false;
  };

  // Sweeps until the change is within `goal`, or stops falling.
  absl::StatusOr<LastSweep> Iterate(double goal) {
    double record = kInfinity;
    int hops = 0;
    for (int sweep = 1, idle = 0;; ++sweep, ++idle) {
      residual_ = values();
      const auto stops_before = idle > 2 ? std::ranges::count(stopped(), 1) : -1;
      PERPETUA_RETURN_IF_ERROR(Sweep());
      if (!solution_.is_finite) return LastSweep{kInfinity};
      if (corrector_) {
        PERPETUA_RETURN_IF_ERROR(Spend(corrector_->Correct(residual_, stopped(), values())));
      }
      const double change = MeasureChange();
      if (change < kProgress * record) {
        record = change;
        idle = hops = 0;
      }
      if (stops_before >= 0 && std::abs(std::ranges::count(stopped(), 1) - stops_before) == 1)
        ++hops;
      if (corrector_ && hops >= kHopsOfACycle && change < form_.problem().tolerance)
        return LastSweep{change, true};
      if (!(change > goal) || sweep == kMaxSweeps || idle == kMaxIdleSweeps)
        return LastSweep{change};
      PERPETUA_RETURN_IF_ERROR(Spend(accelerator_.Advance(residual_, values())));
    }
  }

  // Turns the values before a sweep, in residual_, into its relative changes. Returns the largest.
  double MeasureChange() {
    double largest = 0;
    double poison = 0;
    for (size_t i = 0; i < residual_.size(); ++i) {
      const double value = values()[i];
      residual_[i] = value - residual_[i];
      if (std::abs(value) > 1) residual_[i] /= std::abs(value);
      largest = std::max(largest, std::abs(residual_[i]));
      poison += 0 * value;
    }
    return largest + poison;
  }

  const StandardForm& form_;
  const Domain& domain_;
  double work_limit_;
  Context& context_;
  int size_;
  std::vector<RegimeSystem> systems_;
  double lagged_intensity_ = 0;
  double fastest_switching_ = 0;
  std::vector<double> obstacle_;
  std::vector<double> source_;
  std::vector<double> residual_;
  Accelerator accelerator_;
  std::optional<SwitchingCorrector> corrector_;
  MeshSolution solution_;
};

}  // namespace

absl::StatusOr<MeshSolution> SolveOnMesh(const StandardForm& form, const Domain& domain,
                                         MeshValues start, double work_limit, Context& context) {
  return MeshSolver(form, domain, std::move(start), work_limit, context).Run();
}

double CurvatureAt(std::span<const double> nodes, std::span<const double> values, size_t node) {
  const double before = nodes[node] - nodes[node - 1];
  const double after = nodes[node + 1] - nodes[node];
  const double bend =
      (values[node + 1] - values[node]) * before - (values[node] - values[node - 1]) * after;
  return 2 * std::abs(bend) / (before * after * (before + after));
}

}  // namespace perpetua::grid
