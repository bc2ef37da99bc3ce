#ifndef PERPETUA_MODEL_CONTRACT_H_
#define PERPETUA_MODEL_CONTRACT_H_

#include <cstdint>
#include <optional>
#include <vector>

namespace perpetua {

enum class OptionType { kPut, kCall };

// Later releases may add values, so a switch needs a default case.
enum class ExerciseStyle { kAmerican, kEuropean, kBermudan };

// An option. A put pays min(max(strike - spot^power, 0), cap), and a call the mirror
// image. With neither `maturity` nor `steps` it is perpetual.
struct Contract {
  OptionType type = OptionType::kPut;
  std::optional<double> strike{};  // Absent only when a request gives a chain of strikes.
  double power = 1;
  std::optional<double> cap{};
  std::optional<double> maturity{};  // In years.
  std::optional<int64_t> steps{};    // The maturity on a lattice.
  ExerciseStyle exercise = ExerciseStyle::kAmerican;
  std::vector<double> exercise_times{};  // A Bermudan's, rising. The maturity is always one.
  double first_exercise = 0;             // An American's.
};

}  // namespace perpetua

#endif  // PERPETUA_MODEL_CONTRACT_H_
