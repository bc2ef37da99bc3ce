#ifndef PERPETUA_MODEL_LIMITS_H_
#define PERPETUA_MODEL_LIMITS_H_

#include <cstddef>

namespace perpetua {

inline constexpr size_t kMaxPoints = 1'000'000;  // Spots, strikes or points in a call.
inline constexpr size_t kMaxRegimes = 32;
inline constexpr size_t kMaxStates = 256;         // Regimes and phases of a model together.
inline constexpr size_t kMaxTableEntries = 1024;  // Discrete jumps, or points of a table.
// Assets may repeat one another's risks, so a market may have more of them than sources of jumps.
inline constexpr size_t kMaxAssets = 2 * kMaxTableEntries;
// Dividends, points of a curve, exercise times, or region times.
inline constexpr size_t kMaxDates = 1024;
inline constexpr size_t kMaxRuleRegions = 128;
inline constexpr size_t kMaxChainQuotes = 200'000;
inline constexpr size_t kMaxFitQuotes = 20'000;
inline constexpr size_t kMaxFitParameters = 64;
inline constexpr size_t kMaxLatticeNodes = 2'000'000;

}  // namespace perpetua

#endif  // PERPETUA_MODEL_LIMITS_H_
