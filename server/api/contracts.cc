#include "server/api/contracts.h"

namespace perpetua::api {

namespace {

Barrier ReadBarrier(const v1::Barrier& barrier) {
  return {PERPETUA_OPTIONAL(barrier, lower), PERPETUA_OPTIONAL(barrier, upper), barrier.rebate(),
          barrier.knock_in()};
}

}  // namespace

Contract ReadContract(const v1::Contract& contract, const Field& field, Reader& reader) {
  if (contract.kind_case() == v1::Contract::KIND_NOT_SET) {
    reader.Refuse(field, "has neither put nor call; it must have one");
  }
  const v1::Payoff& payoff = contract.has_call() ? contract.call() : contract.put();
  return {.type = contract.has_call() ? OptionType::kCall : OptionType::kPut,
          .strike = PERPETUA_OPTIONAL(payoff, strike),
          .power = payoff.has_power() ? payoff.power() : 1,
          .cap = PERPETUA_OPTIONAL(payoff, cap),
          .maturity = PERPETUA_OPTIONAL(contract, maturity),
          .steps = PERPETUA_OPTIONAL(contract, steps),
          .exercise = contract.exercise() == v1::EXERCISE_EUROPEAN   ? ExerciseStyle::kEuropean
                      : contract.exercise() == v1::EXERCISE_BERMUDAN ? ExerciseStyle::kBermudan
                                                                     : ExerciseStyle::kAmerican,
          .exercise_times = ToVector(contract.exercise_times()),
          .first_exercise = contract.first_exercise(),
          .barrier = contract.has_barrier() ? std::optional(ReadBarrier(contract.barrier()))
                                            : std::nullopt,
          .funding_period = PERPETUA_OPTIONAL(contract, funding_period)};
}

}  // namespace perpetua::api
