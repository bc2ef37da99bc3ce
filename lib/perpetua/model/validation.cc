#include "perpetua/model/validation.h"

#include <algorithm>
#include <cmath>
#include <string>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/discount_function.h"
#include "perpetua/model/jump_measure.h"
#include "perpetua/model/limits.h"
#include "perpetua/model/market_validation.h"
#include "perpetua/model/process.h"

namespace perpetua {
namespace {

// Relative to the row's largest entry. It admits rates written to nine digits.
constexpr double kRowSumTolerance = 1e-8;

size_t PhaseCount(const Levy& levy) {
  if (!levy.jumps) return 0;
  if (const auto* law = std::get_if<PhaseType>(&levy.jumps->law)) {
    return law->up.initial.size() + law->down.initial.size();
  }
  if (const auto* law = std::get_if<DoubleExponential>(&levy.jumps->law)) {
    return (law->up_probability > 0 ? 1 : 0) + (law->up_probability < 1 ? 1 : 0);
  }
  return 0;
}

absl::Status ValidateStateCount(std::span<const Levy> regimes, const Field& field) {
  size_t states = regimes.size();
  for (const Levy& levy : regimes) states += PhaseCount(levy);
  if (states <= kMaxStates) return absl::OkStatus();
  return field.Error("has " + std::to_string(states) +
                     " regimes and phases together; the limit is " + std::to_string(kMaxStates));
}

absl::Status ValidateGenerator(std::span<const double> generator, size_t n, const Field& field) {
  if (generator.size() != n * n) {
    return field.Error("has " + std::to_string(generator.size()) + " entries; it must have " +
                       std::to_string(n * n) + ", one for each pair of regimes");
  }
  for (size_t row = 0; row < n; ++row) {
    double sum = 0;
    double largest = 0;
    for (size_t i = row * n; i < (row + 1) * n; ++i) {
      PERPETUA_RETURN_IF_ERROR(field.At(i).RequireFinite(generator[i]));
      if (i != row * (n + 1) && generator[i] < 0) {
        return field.At(i).Error(generator[i], "be 0 or more, as it is off the diagonal");
      }
      sum += generator[i];
      largest = std::max(largest, std::abs(generator[i]));
    }
    if (!(std::abs(sum) <= kRowSumTolerance * largest)) {
      return field.Error("has row " + std::to_string(row) + " summing to " + NumberText(sum) +
                         "; each row must sum to 0");
    }
  }
  return absl::OkStatus();
}

absl::Status ValidateSwitching(const RegimeSwitching& model, const Field& field) {
  const Field regimes = field["regimes"];
  if (model.regimes.empty()) return regimes.Error("is empty; it must have at least one regime");
  PERPETUA_RETURN_IF_ERROR(regimes.RequireAtMost(model.regimes.size(), kMaxRegimes));
  PERPETUA_RETURN_IF_ERROR(ValidateStateCount(model.regimes, field));
  for (size_t i = 0; i < model.regimes.size(); ++i) {
    PERPETUA_RETURN_IF_ERROR(ValidateLevy(model.regimes[i], regimes.At(i)));
  }
  return ValidateGenerator(model.generator, model.regimes.size(), field["generator"]);
}

absl::Status ValidateLattice(const Lattice& lattice, const Field& field) {
  PERPETUA_RETURN_IF_ERROR(field["up_factor"].RequireFinite(lattice.up_factor));
  if (lattice.up_factor <= 1) return field["up_factor"].Error(lattice.up_factor, "exceed 1");
  PERPETUA_RETURN_IF_ERROR(field["up_probability"].RequireProbability(lattice.up_probability));
  PERPETUA_RETURN_IF_ERROR(field["discount_factor"].RequirePositive(lattice.discount_factor));
  PERPETUA_RETURN_IF_ERROR(field["min_spot"].RequirePositive(lattice.min_spot));
  PERPETUA_RETURN_IF_ERROR(field["max_spot"].RequirePositive(lattice.max_spot));
  if (lattice.max_spot <= lattice.min_spot) {
    return field["max_spot"].Error(lattice.max_spot,
                                   "exceed min_spot, " + NumberText(lattice.min_spot));
  }
  const double steps =
      (std::log(lattice.max_spot) - std::log(lattice.min_spot)) / std::log(lattice.up_factor);
  if (steps < static_cast<double>(kMaxLatticeNodes)) return absl::OkStatus();
  return field["up_factor"].Error(
      "is " + NumberText(lattice.up_factor) + ", which gives " + NumberText(std::floor(steps) + 1) +
      " nodes from min_spot to max_spot; the limit is " + std::to_string(kMaxLatticeNodes));
}

absl::Status ValidateExercise(const Contract& contract, bool on_lattice, const Field& field) {
  const ExerciseStyle style = contract.exercise;
  if (contract.first_exercise != 0) {
    const Field first = field["first_exercise"];
    PERPETUA_RETURN_IF_ERROR(first.RequireNonNegative(contract.first_exercise));
    if (on_lattice || style != ExerciseStyle::kAmerican) {
      return first.Error(contract.first_exercise, on_lattice
                                                      ? "be left out on a lattice"
                                                      : "be left out unless exercise is American");
    }
    if (contract.first_exercise > contract.maturity.value_or(kInfinity)) {
      return first.Error(contract.first_exercise,
                         "be at most the maturity, " + NumberText(*contract.maturity));
    }
  }
  if (style != ExerciseStyle::kBermudan && !contract.exercise_times.empty()) {
    return field["exercise_times"].Error(
        "is given; it must be left out unless exercise is EXERCISE_BERMUDAN");
  }
  if (style == ExerciseStyle::kAmerican) return absl::OkStatus();
  if (on_lattice && style != ExerciseStyle::kEuropean) {
    return field["exercise"].Error("is EXERCISE_BERMUDAN; a lattice takes American or European");
  }
  if (!contract.maturity && !contract.steps && !contract.funding_period) {
    return field[on_lattice ? "steps" : "maturity"].Error(
        "is missing; it is required unless exercise is American");
  }
  return ValidateTimes(contract.exercise_times, contract.maturity, field["exercise_times"]);
}

absl::Status ValidateFunding(const Contract& contract, bool on_lattice, const Field& field) {
  const double period = *contract.funding_period;
  PERPETUA_RETURN_IF_ERROR(field.RequirePositive(period));
  if (on_lattice) return field.Error(period, "be left out on a lattice");
  if (contract.maturity) return field.Error(period, "be left out when there is a maturity");
  if (contract.exercise == ExerciseStyle::kEuropean) return absl::OkStatus();
  return field.Error(period, "be left out unless exercise is EXERCISE_EUROPEAN");
}

absl::Status ValidateBarrier(const Contract& contract, bool on_lattice, const Field& field) {
  const auto& [lower, upper, rebate, knock_in] = *contract.barrier;
  if (on_lattice) return field.Error("is given; it must be left out on a lattice");
  if (!lower && !upper) return field.Error("has neither lower nor upper; it must have one");
  if (lower) PERPETUA_RETURN_IF_ERROR(field["lower"].RequirePositive(*lower));
  if (upper) PERPETUA_RETURN_IF_ERROR(field["upper"].RequirePositive(*upper));
  if (lower && upper && *upper <= *lower)
    return field["upper"].Error(*upper, "exceed lower, " + NumberText(*lower));
  PERPETUA_RETURN_IF_ERROR(field["rebate"].RequireNonNegative(rebate));
  if (!knock_in) return absl::OkStatus();
  if (contract.exercise != ExerciseStyle::kEuropean)
    return field["knock_in"].Error(
        "is true; it must be false unless exercise is EXERCISE_EUROPEAN");
  return rebate == 0 ? absl::OkStatus() : field["rebate"].Error(rebate, "be 0 with knock_in");
}

template <typename Accepts, typename Refuse>
absl::Status ValidateList(std::span<const double> points, const Field& field, Accepts accepts,
                          Refuse refuse) {
  if (points.empty()) return field.Error("is empty; it must have at least one entry");
  PERPETUA_RETURN_IF_ERROR(field.RequireAtMost(points.size(), kMaxPoints));
  const auto bad = std::ranges::find_if_not(points, accepts);
  if (bad == points.end()) return absl::OkStatus();
  return (field.At(bad - points.begin()).*refuse)(*bad);
}

}  // namespace

absl::Status ValidateLevy(const Levy& levy, const Field& field) {
  PERPETUA_RETURN_IF_ERROR(field["rate"].RequireFinite(levy.rate));
  PERPETUA_RETURN_IF_ERROR(field["dividend_yield"].RequireFinite(levy.dividend_yield));
  PERPETUA_RETURN_IF_ERROR(field["volatility"].RequireNonNegative(levy.volatility));
  if (levy.log_drift) PERPETUA_RETURN_IF_ERROR(field["log_drift"].RequireFinite(*levy.log_drift));
  if (levy.jumps) {
    PERPETUA_RETURN_IF_ERROR(ValidateStateCount({&levy, 1}, field));
    PERPETUA_RETURN_IF_ERROR(ValidateJumps(*levy.jumps, field["jumps"], !levy.log_drift));
  }
  return levy.discount ? ValidateDiscount(*levy.discount, field["discount"]) : absl::OkStatus();
}

absl::Status ValidateModel(const Model& model, const Field& field) {
  if (const auto* levy = std::get_if<Levy>(&model)) return ValidateLevy(*levy, field["levy"]);
  if (const auto* lattice = std::get_if<Lattice>(&model)) {
    return ValidateLattice(*lattice, field["lattice"]);
  }
  return ValidateSwitching(std::get<RegimeSwitching>(model), field["regime_switching"]);
}

absl::Status ValidateContract(const Contract& contract, const Model& model, const Field& field) {
  const Field option = field[FieldName(contract.type)];
  if (contract.strike) PERPETUA_RETURN_IF_ERROR(option["strike"].RequirePositive(*contract.strike));
  PERPETUA_RETURN_IF_ERROR(option["power"].RequirePositive(contract.power));
  if (contract.cap) PERPETUA_RETURN_IF_ERROR(option["cap"].RequirePositive(*contract.cap));
  const bool on_lattice = std::holds_alternative<Lattice>(model);
  if (contract.maturity) {
    if (on_lattice) {
      return field["maturity"].Error(*contract.maturity,
                                     "be left out on a lattice, where steps takes its place");
    }
    PERPETUA_RETURN_IF_ERROR(field["maturity"].RequireNonNegative(*contract.maturity));
  }
  if (contract.steps) {
    const auto steps = static_cast<double>(*contract.steps);
    if (!on_lattice) {
      return field["steps"].Error(steps, "be left out unless the model is a lattice; use maturity");
    }
    PERPETUA_RETURN_IF_ERROR(field["steps"].RequireNonNegative(steps));
  }
  if (contract.funding_period)
    PERPETUA_RETURN_IF_ERROR(ValidateFunding(contract, on_lattice, field["funding_period"]));
  if (contract.barrier)
    PERPETUA_RETURN_IF_ERROR(ValidateBarrier(contract, on_lattice, field["barrier"]));
  return ValidateExercise(contract, on_lattice, field);
}

absl::Status ValidatePoints(std::span<const double> points, const Field& field) {
  return ValidateList(
      points, field, [](double x) { return std::isfinite(x); }, &Field::RequireFinite);
}

absl::Status ValidatePositivePoints(std::span<const double> points, const Field& field) {
  return ValidateList(
      points, field, [](double x) { return x > 0 && x < kInfinity; }, &Field::RequirePositive);
}

absl::StatusOr<int> ValidateRegime(std::optional<int> regime, const Model& model,
                                   const Field& field) {
  const int count = std::max(1, static_cast<int>(RegimesOf(model).size()));
  if (!regime) {
    if (count == 1) return 0;
    return field.Error("is missing; it is required when the model has several regimes");
  }
  if (*regime >= 0 && *regime < count) return *regime;
  return field.Error(*regime, "be from 0 to " + std::to_string(count - 1));
}

}  // namespace perpetua
