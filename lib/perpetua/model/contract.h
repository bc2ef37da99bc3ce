#ifndef PERPETUA_MODEL_CONTRACT_H_
#define PERPETUA_MODEL_CONTRACT_H_

#include <cstdint>
#include <optional>
#include <vector>

namespace perpetua {

enum class OptionType { kPut, kCall };

// Later releases may add values, so a switch needs a default case.
enum class ExerciseStyle { kAmerican, kEuropean, kBermudan };

// Spots that are watched continuously. At the first touch or crossing of either, the option dies
// and pays `rebate`, or with `knock_in` is born.
struct Barrier {
  std::optional<double> lower{};
  std::optional<double> upper{};
  double rebate = 0;
  bool knock_in = false;
};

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
  std::optional<Barrier> barrier{};
  // In place of a European's maturity: the mean of an exponential one, which makes it everlasting.
  std::optional<double> funding_period{};
};

}  // namespace perpetua

#endif  // PERPETUA_MODEL_CONTRACT_H_
