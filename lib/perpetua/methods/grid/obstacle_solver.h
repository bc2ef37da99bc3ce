#ifndef PERPETUA_METHODS_GRID_OBSTACLE_SOLVER_H_
#define PERPETUA_METHODS_GRID_OBSTACLE_SOLVER_H_

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"

namespace perpetua::grid {

// A matrix whose row i is stored from column `first` to before column `end`. No row starts to the
// right of the row after it.
struct BandMatrix {
  struct Row {
    int first;
    int end;
    ptrdiff_t origin;  // Column j is entries[origin + j].
  };

  // The padding keeps every row's origin inside the entries.
  explicit BandMatrix(int size = 0) : rows(size), entries(size) {}

  // Returns the row's origin, which is valid until the next row is added.
  double* AddRow(int row, int first, int end) {
    rows[row] = {first, end, std::ssize(entries) - first};
    entries.resize(entries.size() + end - first);
    return entries.data() + rows[row].origin;
  }

  std::vector<Row> rows;
  std::vector<double> entries;
};

// What may be done at a node.
enum class Choice : uint8_t { kWait, kFree, kStop };

// Solves min((A + diag(d)) v - b, v - obstacle) = 0, for a matrix that is near an M-matrix.
//
// Elimination runs from the last row to the first, which is the Wiener-Hopf factorization of the
// mesh. A stopping set that is a half-line is then found during substitution (Brennan and Schwartz,
// 1977). Any other is found by policy iteration, which refactors only the rows before a change.
//
// That puts each boundary on a node, with an error of second order that varies erratically with
// the mesh. Lift() removes it.
class ObstacleSolver {
 public:
  // Keeps a reference to `nodes`.
  ObstacleSolver(BandMatrix matrix, std::span<const double> nodes, bool half_line);

  void SetDiagonal(std::span<const double> diagonal);

  // `stopped` holds a guess, and receives the stopping set. Returns false at a pivot that is not
  // positive, which means that waiting is worth infinity on this mesh. Work is passed to
  // `spend` between rounds of policy iteration.
  absl::StatusOr<bool> Solve(std::span<const double> source, std::span<const double> obstacle,
                             std::span<const Choice> choices, std::span<uint8_t> stopped,
                             std::span<double> values,
                             absl::FunctionRef<absl::Status(double)> spend);

  // The same without an obstacle, and with v = 0 in the rows that are `pinned`. Needs no nodes.
  bool SolveLinear(std::span<const double> source, std::span<const uint8_t> pinned,
                   std::span<double> values);

  // The work done since the last call, in the units of a Context.
  double TakeWork();

  size_t Entries() const { return 2 * matrix_.entries.size(); }

 private:
  struct Correction {
    double seen = 0;  // By the waiting nodes.
    double kept = 0;  // In the node's own value.
  };

  void Pin(int row, bool pinned);
  bool Factor();
  void Eliminate(std::span<const double> source, std::span<const double> obstacle);
  double Reduced(int row, const double* values, double previous) const;
  void Substitute(std::span<double> values) const;
  void SubstituteAbove(std::span<const double> obstacle, std::span<const Choice> choices,
                       std::span<uint8_t> stopped, std::span<double> values) const;
  void LiftBoundaries(std::span<const double> source, std::span<const double> obstacle,
                      std::span<double> values);
  Correction Lift(int node, int direction, std::span<const double> obstacle,
                  std::span<const double> values) const;
  bool ImprovePolicy(std::span<const double> source, std::span<const double> obstacle,
                     std::span<const Choice> choices, std::span<const double> values,
                     bool may_stop);

  BandMatrix matrix_;
  std::span<const double> nodes_;
  bool half_line_;
  std::vector<double> diagonal_;
  // Above the diagonal, the multipliers. On it, the inverse pivot. Below it, the reduced row over
  // the pivot.
  std::vector<double> factors_;
  std::vector<double> eliminated_;
  std::vector<double> lifted_;
  std::vector<uint8_t> pinned_;  // Rows that say v = obstacle.
  int stale_rows_;               // The factors of the rows before this one are out of date.
  double work_ = 0;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_OBSTACLE_SOLVER_H_
