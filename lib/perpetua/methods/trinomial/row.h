#ifndef PERPETUA_METHODS_TRINOMIAL_ROW_H_
#define PERPETUA_METHODS_TRINOMIAL_ROW_H_

#include <array>
#include <optional>
#include <span>
#include <vector>

#include "perpetua/numerics/jet.h"

namespace perpetua::trinomial {

// The excess of a value over sign (spot - 1), at spots in a geometric progression. They run out of
// the money, so exercise is at the front, where the excess is 0.
struct Row {
  Row(double first_spot, double ratio, int size);

  int size() const { return static_cast<int>(bases.size()) - kPadding; }
  double Spot(int node) const { return scale * bases[node]; }

  static constexpr int kPadding = 16;  // After the last node of each list, for whole vectors.

  double ratio;
  double scale = 1;  // The nodes move with the spot's drift.
  std::vector<double> bases;
  std::vector<double> excesses;
  // Where exercise ends, in nodes, if that is known between them. The nodes just inside then hold
  // the waiting side's smooth continuation.
  std::optional<double> threshold{};
  static constexpr int kContinued = 3;
};

// A row as a function of the spot: quintic between nodes, and linear beyond the ends.
class RowFunction {
 public:
  explicit RowFunction(Row row);

  const Row& row() const { return row_; }

  double At(double spot) const;
  Jet JetAt(double spot) const;

  // Sets each number to the function at it. They must run the same way as the nodes.
  void Map(std::span<double> spots) const;

 private:
  static constexpr int kPoints = 6;
  using Terms = std::array<double, kPoints>;

  double Place(double spot) const;  // In nodes.
  bool IsExercised(double spot) const { return direction_ * (spot - threshold_spot_) < 0; }
  std::optional<Jet> Beyond(double spot) const;
  int FirstOfStencil(int cell) const;
  Terms DividedDifferences(int first) const;
  double Sum(const Terms& terms, double relative_spot) const;

  Row row_;
  double direction_;  // 1 if the spots rise.
  double inverse_log_ratio_;
  double threshold_spot_;
  Terms powers_;  // Of the ratio: a stencil's spots over its first.
  std::array<Terms, kPoints> inverse_gaps_;
};

}  // namespace perpetua::trinomial

#endif  // PERPETUA_METHODS_TRINOMIAL_ROW_H_
