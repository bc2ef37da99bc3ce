#ifndef PERPETUA_NUMERICS_STAIRCASE_H_
#define PERPETUA_NUMERICS_STAIRCASE_H_

#include <optional>
#include <span>
#include <vector>

namespace perpetua {

// A linear system in which each equation links two neighbouring groups of unknowns, as the pieces
// of a boundary value problem do. Gaussian elimination with partial pivoting takes the groups from
// left to right, so the cost is linear in their number.
class Staircase {
 public:
  // Forgets the system, and starts one whose first group has `unknowns`.
  void Start(int unknowns);

  // Adds a group and room for `equations` that link it to the one before.
  void AddGroup(int unknowns, int equations);

  // Equation `index` of the latest link, zeroed: the coefficients of the earlier group, those of
  // the later group, and the constant. Their sum with the unknowns is 0.
  std::span<double> Equation(int index);

  // All the unknowns, in order. None if the counts do not match. A singular system gives numbers
  // that are not finite.
  std::optional<std::vector<double>> Solve();

 private:
  struct Link {
    size_t start;  // In `numbers_`, row by row.
    int rows;
    int left;
    int right;

    int Width() const { return left + right + 1; }
  };

  void Eliminate(const Link& link);

  std::vector<Link> links_;
  std::vector<double> numbers_;
  int carried_ = 0;
  bool is_square_ = true;
};

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_STAIRCASE_H_
