#ifndef PERPETUA_PROBLEM_DEFAULT_TOLERANCES_H_
#define PERPETUA_PROBLEM_DEFAULT_TOLERANCES_H_

// The tolerance of a request that gives none, as a fraction of the strike. Each is what its kind of
// method reaches before digits become dear. The time engine's plans are tuned at the last two.

namespace perpetua {

inline constexpr double kExactTolerance = 1e-9;
inline constexpr double kCollocationTolerance = 1e-8;
inline constexpr double kQuadratureTolerance = 1e-7;
inline constexpr double kDiffusionMeshTolerance = 1e-6;
inline constexpr double kMeshTolerance = 1e-5;

}  // namespace perpetua

#endif  // PERPETUA_PROBLEM_DEFAULT_TOLERANCES_H_
