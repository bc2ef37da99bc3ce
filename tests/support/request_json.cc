#include "tests/support/request_json.h"

#include <optional>
#include <string_view>
#include <vector>

#include "perpetua/model/field.h"
#include "perpetua/model/jump_measure.h"
#include "perpetua/model/validation.h"

namespace perpetua {
namespace {

// A JSON object, built field by field. Absent values and empty lists are left out.
class Object {
 public:
  Object& Raw(std::string_view name, std::string_view json) {
    fields_.append(fields_.empty() ? "\"" : ",\"").append(name).append("\":").append(json);
    return *this;
  }
  Object& Add(std::string_view name, std::optional<double> number) {
    return number ? Raw(name, NumberText(*number)) : *this;
  }
  Object& Add(std::string_view name, const Object& object) { return Raw(name, object.Text()); }
  Object& Add(std::string_view name, const std::vector<double>& numbers) {
    std::string list;
    for (const double number : numbers) list += (list.empty() ? "[" : ",") + NumberText(number);
    return numbers.empty() ? *this : Raw(name, list + "]");
  }
  std::string Text() const { return "{" + fields_ + "}"; }

 private:
  std::string fields_;
};

template <typename Law>
Object TwoSided(const Law& law) {
  Object object = Object().Add("up_probability", law.up_probability);
  if (law.up_rate != 0) object.Add("up_rate", law.up_rate);
  if (law.down_rate != 0) object.Add("down_rate", law.down_rate);
  return object;
}

template <typename Law>
Object Bell(const Law& law) {
  return Object().Add("mean", law.mean).Add("stddev", law.stddev);
}

// Adds the field of a oneof.
struct Adder {
  void operator()(const DoubleExponential& law) { to.Add("double_exponential", TwoSided(law)); }
  void operator()(const PhaseType& law) {
    Object object = Object().Add("up_probability", law.up_probability);
    for (const PhaseTypeSide* side : {&law.up, &law.down}) {
      if (side->initial.empty()) continue;
      object.Add(side == &law.up ? "up" : "down",
                 Object().Add("initial", side->initial).Add("subgenerator", side->subgenerator));
    }
    to.Add("phase_type", object);
  }
  void operator()(const NormalJumps& law) { to.Add("normal", Bell(law)); }
  void operator()(const DiscreteReturns& law) {
    to.Add("discrete_returns",
           Object().Add("returns", law.returns).Add("probabilities", law.probabilities));
  }
  void operator()(const DiscreteJumps& law) {
    to.Add("discrete", Object().Add("sizes", law.sizes).Add("probabilities", law.probabilities));
  }
  void operator()(const TruncatedNormalReturns& law) {
    to.Add("truncated_normal_returns", Bell(law));
  }
  void operator()(const TruncatedExponentialReturns& law) {
    to.Add("truncated_exponential_returns", TwoSided(law));
  }
  void operator()(const Cgmy& law) {
    to.Add("cgmy", Object().Add("c", law.c).Add("g", law.g).Add("m", law.m).Add("y", law.y));
  }
  void operator()(const VarianceGamma& law) {
    to.Add("variance_gamma",
           Object().Add("sigma", law.sigma).Add("nu", law.nu).Add("theta", law.theta));
  }
  void operator()(const NormalInverseGaussian& law) {
    to.Add("normal_inverse_gaussian",
           Object().Add("alpha", law.alpha).Add("beta", law.beta).Add("delta", law.delta));
  }
  void operator()(const ConstantDiscount& discount) { to.Add("constant", discount.rate); }
  void operator()(const PowerDiscount& discount) {
    to.Add("power", Object()
                        .Add("coefficient", discount.coefficient)
                        .Add("exponent", discount.exponent)
                        .Add("shift", discount.shift));
  }
  void operator()(const ArctanDiscount& discount) {
    to.Add("arctan",
           Object().Add("coefficient", discount.coefficient).Add("shift", discount.shift));
  }
  void operator()(const TableDiscount& discount) {
    to.Add("table", Object().Add("spots", discount.spots).Add("rates", discount.rates));
  }

  Object& to;
};

Object LevyObject(const Levy& levy, const Market& market) {
  Object object;
  if (!market.rates) object.Add("rate", levy.rate);
  if (!market.volatilities) object.Add("volatility", levy.volatility);
  if (levy.dividend_yield != 0) object.Add("dividend_yield", levy.dividend_yield);
  object.Add("log_drift", levy.log_drift);
  if (levy.jumps) {
    Object jumps;
    if (levy.jumps->intensity != 0 || TakesIntensity(levy.jumps->law)) {
      jumps.Add("intensity", levy.jumps->intensity);
    }
    std::visit(Adder{jumps}, levy.jumps->law);
    object.Add("jumps", jumps);
  }
  if (levy.discount) {
    Object discount;
    std::visit(Adder{discount}, *levy.discount);
    object.Add("discount", discount);
  }
  return object;
}

Object ContractObject(const Contract& contract) {
  Object option = Object().Add("strike", contract.strike).Add("cap", contract.cap);
  if (contract.power != 1) option.Add("power", contract.power);
  Object object = Object().Add(FieldName(contract.type), option).Add("maturity", contract.maturity);
  if (contract.exercise == ExerciseStyle::kEuropean)
    object.Raw("exercise", "\"EXERCISE_EUROPEAN\"");
  if (contract.exercise == ExerciseStyle::kBermudan)
    object.Raw("exercise", "\"EXERCISE_BERMUDAN\"");
  object.Add("exercise_times", contract.exercise_times);
  if (contract.first_exercise != 0) object.Add("first_exercise", contract.first_exercise);
  object.Add("funding_period", contract.funding_period);
  if (const std::optional<Barrier>& barrier = contract.barrier) {
    object.Add("barrier", Object()
                              .Add("lower", barrier->lower)
                              .Add("upper", barrier->upper)
                              .Add("rebate", barrier->rebate)
                              .Raw("knock_in", barrier->knock_in ? "true" : "false"));
  }
  return contract.steps ? object.Raw("steps", std::to_string(*contract.steps)) : object;
}

Object MarketObject(const Market& market) {
  Object object;
  for (const auto& [name, curve] : {std::pair{"rates", market.rates},
                                    {"yields", market.yields},
                                    {"volatilities", market.volatilities}}) {
    if (curve) object.Add(name, Object().Add("times", curve->times).Add("values", curve->values));
  }
  std::string dividends;
  for (const auto& [time, amount, fraction] : market.dividends) {
    dividends += dividends.empty() ? "" : ",";
    dividends += Object().Add("time", time).Add("amount", amount).Add("fraction", fraction).Text();
  }
  return dividends.empty() ? object : object.Raw("dividends", "[" + dividends + "]");
}

std::string ModelText(const Model& model, const Market& market) {
  if (const auto* levy = std::get_if<Levy>(&model)) {
    return Object().Add("levy", LevyObject(*levy, market)).Text();
  }
  if (const auto* lattice = std::get_if<Lattice>(&model)) {
    Object object = Object().Add("up_factor", lattice->up_factor);
    object.Add("up_probability", lattice->up_probability);
    object.Add("discount_factor", lattice->discount_factor);
    object.Add("min_spot", lattice->min_spot).Add("max_spot", lattice->max_spot);
    return Object().Add("lattice", object).Text();
  }
  const auto& switching = std::get<RegimeSwitching>(model);
  std::string regimes;
  for (const Levy& levy : switching.regimes) {
    regimes += (regimes.empty() ? "" : ",") + LevyObject(levy, market).Text();
  }
  Object object = Object().Raw("regimes", "[" + regimes + "]");
  return Object().Add("regime_switching", object.Add("generator", switching.generator)).Text();
}

}  // namespace

std::string ToJson(const Model& model) { return ModelText(model, {}); }

std::string ToJson(const PriceRequest& request) {
  Object object = Object().Raw("model", ModelText(request.model, request.market));
  if (const Object market = MarketObject(request.market); market.Text() != "{}")
    object.Add("market", market);
  object.Add("region_times", request.region_times);
  object.Add("contract", ContractObject(request.contract));
  object.Add("spots", request.spots).Add("strikes", request.strikes);
  object.Add("regime", request.regime).Add("tolerance", request.tolerance);
  if (request.method == Method::kPowerLaw) object.Raw("method", "\"METHOD_POWER_LAW\"");
  std::string rule;
  for (const auto& [regime, lower, upper] : request.rule) {
    rule += (rule.empty() ? "" : ",") +
            Object().Add("regime", regime).Add("lower", lower).Add("upper", upper).Text();
  }
  if (!rule.empty()) object.Raw("rule", "[" + rule + "]");
  if (request.sensitivities) object.Raw("sensitivities", "true");
  return object.Text();
}

}  // namespace perpetua
