#ifndef PERPETUA_NUMERICS_BISECT_H_
#define PERPETUA_NUMERICS_BISECT_H_

#include <cmath>

namespace perpetua {

// A predicate holds at `inside`, and not at `outside`. Either may be the larger.
struct Bracket {
  double Middle() const { return 0.5 * (inside + outside); }

  double inside;
  double outside;
};

// Halves the bracket `steps` times, or until its width is within `share` of its outer end. Where a
// smooth function has a root, sign_change.h is faster.
template <typename Predicate>
Bracket Bisect(Predicate holds, Bracket bracket, int steps, double share = 0) {
  for (; steps > 0; --steps) {
    if (std::abs(bracket.outside - bracket.inside) <= share * std::abs(bracket.outside)) break;
    const double middle = bracket.Middle();
    (holds(middle) ? bracket.inside : bracket.outside) = middle;
  }
  return bracket;
}

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_BISECT_H_
