#ifndef PERPETUA_NUMERICS_SAFE_RANGE_H_
#define PERPETUA_NUMERICS_SAFE_RANGE_H_

// Bounds that keep arithmetic within the range of a double. None of them affects accuracy.

namespace perpetua {

// Stand-ins for 0 and infinity, where a quotient or a difference must stay defined.
inline constexpr double kNearZero = 1e-300;
inline constexpr double kNearInfinity = 1e300;

// A product of three numbers within these is a double.
inline constexpr double kSafeSmall = 1e-100;
inline constexpr double kSafeLarge = 1e100;

// So is a product of two within these.
inline constexpr double kLeastFactor = 1e-150;
inline constexpr double kMostFactor = 1e150;

// The largest argument for exp(), and the largest that leaves room to multiply the result.
inline constexpr double kLastExponent = 700;
inline constexpr double kSafeExponent = 600;

}  // namespace perpetua

#endif  // PERPETUA_NUMERICS_SAFE_RANGE_H_
