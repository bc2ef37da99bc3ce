#ifndef PERPETUA_MODEL_OUTCOME_H_
#define PERPETUA_MODEL_OUTCOME_H_

#include <optional>
#include <string>

// The words in which every method reports what it found.

namespace perpetua {

// Later releases may add values to these two lists, so a switch needs a default case.
enum class Method {
  kUnspecified,       // In a request: the best method for the problem.
  kPowerLaw,          // Aase's formula. The only method that a request can ask for.
  kClosedForm,        // A formula in the roots of a polynomial, or no solve at all.
  kWienerHopf,        // The matrix factorization, for regimes with phase-type jumps.
  kCollocation,       // Spectral elements: for a discount function, a barrier or a rule.
  kFourier,           // The scalar factorization for any jumps, or a European's integral.
  kIntegralEquation,  // The exercise boundary's equation, for Black-Scholes with a maturity.
  kGrid,              // The general method, for every other problem.
  kLattice,
};

enum class WarningCode {
  kToleranceNotMet,
  kLatticeTruncated,
  kApproximation,
  kDoubtfulQuote,  // It has no bid, is repeated, or seems stale.
  kQuoteLeftOut,
  kParameterOnBound,
  kParameterNotDetermined,
  kNotConverged,
};

struct Warning {
  WarningCode code = WarningCode::kToleranceNotMet;
  std::string message;
};

// Spots at which to exercise today. An open end is absent.
struct ExerciseRegion {
  int regime = 0;
  std::optional<double> lower{};
  std::optional<double> upper{};
};

// Spots at which to exercise at a later time.
struct LaterExerciseRegion {
  double time = 0;
  int regime = 0;
  std::optional<double> lower{};
  std::optional<double> upper{};
};

}  // namespace perpetua

#endif  // PERPETUA_MODEL_OUTCOME_H_
