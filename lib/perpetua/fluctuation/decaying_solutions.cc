#include "perpetua/fluctuation/decaying_solutions.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/memoize.h"
#include "perpetua/fluctuation/mesh.h"
#include "perpetua/fluctuation/modal_segment.h"
#include "perpetua/fluctuation/panel_segment.h"
#include "perpetua/fluctuation/transport.h"

namespace perpetua {
namespace {

constexpr double kTolerance = 2e-10;  // Well inside the default for a discount function.
// A solution that starts at a fine cell's upper end is up to exp(this) times larger at its lower.
constexpr double kLayersPerCell = 4.8;
constexpr int kMaxFineCells = 200;
constexpr int kMaxRounds = 12;

// The tolerances that the marching may add up to.
constexpr double kTolerancesOfMarch = 10;

// Adds a panel's series to `curve` in two halves, since a curve's panels have fewer terms.
void AddHalves(const PanelSegment::JetSeries& series, Interval domain, Curve& curve) {
  constexpr int kPoints = Curve::kPanelPoints;
  using Table = Eigen::Matrix<double, legendre::kTerms, 2 * kPoints>;
  static const Table table = [] {
    Table polynomials;
    for (int j = 0; j < polynomials.cols(); ++j) {
      polynomials.col(j) =
          legendre::At((j < kPoints ? 0.25 : 0.75) + 0.25 * Curve::PanelPoints()[j % kPoints]);
    }
    return polynomials;
  }();
  const double middle = domain.lower + 0.5 * domain.Width();
  curve.Reserve(1);
  for (const int half : {0, 1}) {
    std::array<Jet, kPoints> samples;
    for (int j = 0; j < kPoints; ++j) {
      const auto polynomials = table.col(half * kPoints + j);
      samples[j] = {series.col(0).dot(polynomials), series.col(1).dot(polynomials),
                    series.col(2).dot(polynomials)};
    }
    curve.AddPanel(half == 0 ? Interval{domain.lower, middle} : Interval{middle, domain.upper},
                   samples);
  }
}

class Builder {
 public:
  Builder(const Process& process, double tile, Context& context)
      : embedding_(process),
        tile_{tile, tile + 1},
        mesh_(embedding_, 0, tile_, kInfinity),
        context_(context) {
    const bool creeps_down = embedding_.Creeps(0, kDown);
    const bool creeps_up = embedding_.Creeps(0, kUp);
    if (creeps_down || creeps_up) matched_rows_.push_back(0);
    if (creeps_down && creeps_up) matched_rows_.push_back(embedding_.SlopeRow(0));
    for (int k = 0; k < embedding_.phases(); ++k) matched_rows_.push_back(embedding_.PhaseRow(k));
    result_->creeps_down = creeps_down;
    if (creeps_down) state_rows_[0] = 0;
    for (const JumpSide& side : embedding_.sides()) {
      if (side.direction != kDown) continue;
      result_->down_rate = side.exit_rates[0];
      state_rows_[1] = embedding_.PhaseRow(side.first_phase);
    }
  }

  absl::StatusOr<std::shared_ptr<const DecayingSolutions>> Build() {
    const double layer = mesh_.ThinnestLayer(1, tile_.upper, kDown);
    const double fine_cells = std::ceil(1 / std::min(0.5, kLayersPerCell * layer));
    if (fine_cells > kMaxFineCells) return result_;
    mesh_.Split(tile_, static_cast<int>(fine_cells));
    const double last =
        std::max(tile_.upper + 1, mesh_.Seams().empty() ? tile_.upper : mesh_.Seams().back());
    const std::array<double, 1> rates = {mesh_.RateAt(0, kInfinity)};
    PERPETUA_ASSIGN_OR_RETURN(const auto system, FactorFluidSystem(embedding_, 1, rates, context_));
    tail_ = MakeModalSegment(
        DriveModes(embedding_, *system, rewards_, kOneRegimeWaits, rates, kUp, kUsualSpan),
        {.lower = last});
    for (int round = 0; round < kMaxRounds; ++round) {
      PERPETUA_RETURN_IF_ERROR(LayPanels(last));
      SweepBack();
      if (Refine()) continue;
      Collect();
      break;
    }
    return result_;
  }

 private:
  struct Link {
    std::shared_ptr<const PanelSegment> panel;
    Matrix unknowns{};  // For each unit state at the lower end.
    Eigen::Matrix2d to_next = Eigen::Matrix2d::Zero();
    // The states at the lower end of the solutions that must be accurate here.
    Eigen::Matrix2d arriving = Eigen::Matrix2d::Identity();
  };

  absl::Status LayPanels(double last) {
    std::vector<double> ends = {tile_.lower};
    mesh_.Divide(tile_, 1, {}, ends);
    result_->fine_cells = static_cast<int>(ends.size());
    ends.push_back(tile_.upper);
    mesh_.Divide({tile_.upper, last}, 1, {&tile_.upper, 1}, ends);
    ends.push_back(last);
    links_.clear();
    links_.reserve(ends.size());
    for (size_t k = 1; k < ends.size(); ++k) {
      auto& panel = panels_[{ends[k - 1], ends[k]}];
      if (!panel) {
        PERPETUA_RETURN_IF_ERROR(context_.Spend(PanelWork(embedding_)));
        panel = std::make_shared<const PanelSegment>(embedding_, rewards_, kOneRegimeWaits,
                                                     mesh_.Rates(), Interval{ends[k - 1], ends[k]});
      }
      links_.push_back({panel});
    }
    return absl::OkStatus();
  }

  // The segment's unknowns, then the state at its upper end, for each unit state at its lower end.
  // `next` is the trace at the upper end for each unit state there, and is empty for the tail.
  Matrix SolveSegment(const Segment& segment, const Matrix& next) const {
    const int count = segment.unknowns();
    Matrix system = Matrix::Zero(count + 2, count + 2);
    Matrix right = Matrix::Zero(count + 2, 2);
    int equation = 0;
    for (const int j : {0, 1}) {
      if (state_rows_[j] < 0 || next.size() == 0) system(equation++, count + j) = 1;
      if (state_rows_[j] < 0) continue;
      system.row(equation).head(count) = segment.EndTrace(kDown).row(state_rows_[j]).head(count);
      right(equation++, j) = 1;
    }
    for (size_t k = 0; k < matched_rows_.size() && next.size() > 0; ++k, ++equation) {
      system.row(equation).head(count) = segment.EndTrace(kUp).row(matched_rows_[k]).head(count);
      system.row(equation).tail<2>() = -next.row(matched_rows_[k]);
    }
    return SolveLinear(system, right);
  }

  void SweepBack() {
    const auto lower_trace = [](const Segment& segment, const Matrix& unknowns) -> Matrix {
      return segment.EndTrace(kDown).leftCols(unknowns.rows()).lazyProduct(unknowns);
    };
    tail_unknowns_ = SolveSegment(*tail_, {}).topRows(tail_->unknowns());
    Matrix next = lower_trace(*tail_, tail_unknowns_);
    for (auto link = links_.rbegin(); link != links_.rend(); ++link) {
      const Matrix solved = SolveSegment(*link->panel, next);
      link->unknowns = solved.topRows(link->panel->unknowns());
      link->to_next = solved.bottomRows<2>();
      next = lower_trace(*link->panel, link->unknowns);
    }
    for (size_t k = result_->fine_cells + 1; k < links_.size(); ++k) {
      links_[k].arriving = links_[k - 1].to_next * links_[k - 1].arriving;
    }
  }

  bool Refine() {
    bool refined = false;
    result_->error = 0;
    for (const Link& link : links_) {
      const Matrix unknowns = link.unknowns.lazyProduct(link.arriving);
      const double error = std::max(link.panel->Error(ColumnOf(unknowns, 0), 1),
                                    link.panel->Error(ColumnOf(unknowns, 1), 1));
      result_->error = unknowns.allFinite() ? std::max(result_->error, error) : kInfinity;
      if (error > kTolerance && mesh_.Split(link.panel->domain(), 2)) refined = true;
    }
    return refined;
  }

  void Collect() {
    for (const int j : {0, 1}) {
      std::optional<std::vector<Exponential>> terms =
          ExponentialsOf(*tail_, 0, ColumnOf(tail_unknowns_, j));
      if (!terms || !(result_->error < kTolerancesOfMarch * kTolerance)) return;
      result_->tail[j] = *std::move(terms);
    }
    result_->cells.resize(links_.size());
    double fit_error = 0;
    for (int k = 0; k < std::ssize(links_); ++k) {
      const Link& link = links_[k];
      DecayingSolutions::Cell& cell = result_->cells[k];
      cell.domain = link.panel->domain();
      cell.to_next = link.to_next;
      Eigen::RowVector2d misfit;
      for (const int j : {0, 1}) {
        const PanelSegment::JetSeries series = link.panel->SeriesOf(0, ColumnOf(link.unknowns, j));
        AddHalves(series, cell.domain, cell.curves[j]);
        misfit[j] =
            cell.curves[j].At(cell.domain.lower).value - series.col(0).dot(legendre::AtEnd(kDown));
        cell.values.col(j) = series.col(0);
        cell.slopes.col(j) = series.col(1);
      }
      fit_error = std::max(fit_error, (misfit * link.arriving).cwiseAbs().sum());
      cell.after_down_jump.setZero();
      if (k >= result_->fine_cells || result_->down_rate == 0) continue;
      const ScalarTransport jump =
          SolveTransport(1 / result_->down_rate, kDown, cell.domain.Width());
      cell.after_down_jump = jump.leftCols<legendre::kTerms>().lazyProduct(cell.values);
      cell.after_down_jump.col(1) += jump.col(legendre::kTerms);
    }
    result_->error += fit_error;
  }

  Embedding embedding_;
  Rewards rewards_ = Rewards::None();
  Interval tile_;
  Mesh mesh_;
  Context& context_;
  std::vector<int> matched_rows_;             // The rows of the trace that are continuous.
  std::array<int, 2> state_rows_ = {-1, -1};  // Those that make up the state, or -1.
  std::map<std::pair<double, double>, std::shared_ptr<const PanelSegment>> panels_;
  std::vector<Link> links_;
  std::shared_ptr<const Segment> tail_;
  Matrix tail_unknowns_;
  std::shared_ptr<DecayingSolutions> result_ = std::make_shared<DecayingSolutions>();
};

}  // namespace

size_t DecayingSolutions::Bytes() const {
  size_t bytes = sizeof(*this) + (tail[0].capacity() + tail[1].capacity()) * sizeof(Exponential);
  for (const Cell& cell : cells)
    bytes += sizeof cell + cell.curves[0].Bytes() + cell.curves[1].Bytes();
  return bytes;
}

absl::StatusOr<std::shared_ptr<const DecayingSolutions>> FindDecayingSolutions(
    const Process& process, double tile, Context& context) {
  Key key("decaying solutions");
  process.AddToKey(key);
  return Memoize<DecayingSolutions>(key.Add(tile), context,
                                    [&] { return Builder(process, tile, context).Build(); });
}

}  // namespace perpetua
