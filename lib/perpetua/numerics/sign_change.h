#ifndef PERPETUA_NUMERICS_SIGN_CHANGE_H_
#define PERPETUA_NUMERICS_SIGN_CHANGE_H_

#include <functional>
#include <optional>

namespace perpetua {

// Walks from `start`, where `function` is positive, toward `limit` in steps that double from
// `step`, and returns the first place found at which it stops being positive. A value that is not a
// number counts as negative. Nothing if the function is still positive at `limit`, which is finite.
// The place is found to `tolerance` or to rounding, whichever is larger.
std::optional<double> FindSignChange(const std::function<double(double)>& function, double start,
                                     double limit, double step, double tolerance = 0);

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_SIGN_CHANGE_H_
