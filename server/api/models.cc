#include "server/api/models.h"

#include <variant>

#include "perpetua/model/jump_measure.h"
#include "perpetua/model/market_validation.h"

namespace perpetua::api {
namespace {

// For the two laws that have a rate on each side.
template <typename Law, typename Message>
Law ReadTwoRates(const Message& law, const Field& field, Reader& reader) {
  const double up_probability = PERPETUA_REQUIRED(reader, law, field, up_probability);
  // A probability out of range is the library's to report, so it asks for neither side.
  const bool valid = up_probability >= 0 && up_probability <= 1;
  if (valid && up_probability > 0) reader.Require(law.has_up_rate(), field, "up_rate");
  if (valid && up_probability < 1) reader.Require(law.has_down_rate(), field, "down_rate");
  return {up_probability, law.up_rate(), law.down_rate()};
}

template <typename Law, typename Message>
Law ReadNormal(const Message& law, const Field& field, Reader& reader) {
  return {PERPETUA_REQUIRED(reader, law, field, mean),
          PERPETUA_REQUIRED(reader, law, field, stddev)};
}

PhaseTypeSide ReadSide(const v1::PhaseTypeSide& side) {
  return {ToVector(side.initial()), ToVector(side.subgenerator())};
}

PhaseType ReadPhaseType(const v1::PhaseType& law, const Field& field, Reader& reader) {
  return {PERPETUA_REQUIRED(reader, law, field, up_probability), ReadSide(law.up()),
          ReadSide(law.down())};
}

Cgmy ReadCgmy(const v1::Cgmy& law, const Field& field, Reader& reader) {
  return {PERPETUA_REQUIRED(reader, law, field, c), PERPETUA_REQUIRED(reader, law, field, g),
          PERPETUA_REQUIRED(reader, law, field, m), PERPETUA_REQUIRED(reader, law, field, y)};
}

VarianceGamma ReadVarianceGamma(const v1::VarianceGamma& law, const Field& field, Reader& reader) {
  return {PERPETUA_REQUIRED(reader, law, field, sigma), PERPETUA_REQUIRED(reader, law, field, nu),
          PERPETUA_REQUIRED(reader, law, field, theta)};
}

NormalInverseGaussian ReadInverseGaussian(const v1::NormalInverseGaussian& law, const Field& field,
                                          Reader& reader) {
  return {PERPETUA_REQUIRED(reader, law, field, alpha), PERPETUA_REQUIRED(reader, law, field, beta),
          PERPETUA_REQUIRED(reader, law, field, delta)};
}

Jumps ReadJumps(const v1::Jumps& jumps, const Field& field, Reader& reader) {
  Jumps result{jumps.intensity(), ReadJumpLaw(jumps, field, reader)};
  if (TakesIntensity(result.law)) {
    reader.Require(jumps.has_intensity(), field, "intensity");
  } else if (jumps.has_intensity()) {
    reader.Refuse(field["intensity"],
                  "is " + NumberText(jumps.intensity()) +
                      "; it must be left out, as this law sets its own rate of jumps");
  }
  return result;
}

Discount ReadDiscount(const v1::Discount& discount, const Field& field, Reader& reader) {
  switch (discount.kind_case()) {
    case v1::Discount::kConstant:
      return ConstantDiscount{discount.constant()};
    case v1::Discount::kPower:
      return PowerDiscount{PERPETUA_REQUIRED(reader, discount.power(), field["power"], coefficient),
                           PERPETUA_REQUIRED(reader, discount.power(), field["power"], exponent),
                           discount.power().shift()};
    case v1::Discount::kArctan:
      return ArctanDiscount{
          PERPETUA_REQUIRED(reader, discount.arctan(), field["arctan"], coefficient),
          discount.arctan().shift()};
    case v1::Discount::kTable:
      return TableDiscount{ToVector(discount.table().spots()), ToVector(discount.table().rates())};
    case v1::Discount::KIND_NOT_SET:
      break;
  }
  reader.Refuse(field, "is empty; it must have one of constant, power, arctan and table");
  return {};
}

RegimeSwitching ReadSwitching(const v1::RegimeSwitching& model, const Field& field, Reader& reader,
                              Supplied supplied) {
  // The library refuses a curve of volatilities here, which says more than a missing field would.
  if (supplied.volatility)
    supplied = {supplied.rate, supplied.dividend_yield, false, true};
  else if (model.regimes_size() > 1)
    supplied.sought_volatility = false;
  const Field regimes = field["regimes"];
  RegimeSwitching result{{}, ToVector(model.generator())};
  result.regimes.reserve(model.regimes_size());
  for (const v1::Levy& levy : model.regimes()) {
    result.regimes.push_back(ReadLevy(levy, regimes.At(result.regimes.size()), reader, supplied));
  }
  return result;
}

Lattice ReadLattice(const v1::Lattice& lattice, const Field& field, Reader& reader) {
  return {PERPETUA_REQUIRED(reader, lattice, field, up_factor),
          PERPETUA_REQUIRED(reader, lattice, field, up_probability),
          PERPETUA_REQUIRED(reader, lattice, field, discount_factor),
          PERPETUA_REQUIRED(reader, lattice, field, min_spot),
          PERPETUA_REQUIRED(reader, lattice, field, max_spot)};
}

template <typename Law, typename Message>
void WriteTwoRates(const Law& law, Writer& writer, Message& out) {
  out.set_up_probability(writer.Number(law.up_probability));
  if (law.up_rate != 0) out.set_up_rate(writer.Number(law.up_rate));
  if (law.down_rate != 0) out.set_down_rate(writer.Number(law.down_rate));
}

template <typename Law, typename Message>
void WriteNormal(const Law& law, Writer& writer, Message& out) {
  out.set_mean(writer.Number(law.mean));
  out.set_stddev(writer.Number(law.stddev));
}

void WriteSide(const PhaseTypeSide& side, Writer& writer, v1::PhaseTypeSide& out) {
  writer.Numbers(side.initial, out.mutable_initial());
  writer.Numbers(side.subgenerator, out.mutable_subgenerator());
}

// One overload of Write for each alternative of JumpLaw, Discount and Model.

void Write(const DoubleExponential& law, Writer& writer, v1::Jumps& out) {
  WriteTwoRates(law, writer, *out.mutable_double_exponential());
}

void Write(const PhaseType& law, Writer& writer, v1::Jumps& out) {
  v1::PhaseType& message = *out.mutable_phase_type();
  message.set_up_probability(writer.Number(law.up_probability));
  if (!law.up.initial.empty()) WriteSide(law.up, writer, *message.mutable_up());
  if (!law.down.initial.empty()) WriteSide(law.down, writer, *message.mutable_down());
}

void Write(const NormalJumps& law, Writer& writer, v1::Jumps& out) {
  WriteNormal(law, writer, *out.mutable_normal());
}

void Write(const DiscreteReturns& law, Writer& writer, v1::Jumps& out) {
  writer.Numbers(law.returns, out.mutable_discrete_returns()->mutable_returns());
  writer.Numbers(law.probabilities, out.mutable_discrete_returns()->mutable_probabilities());
}

void Write(const DiscreteJumps& law, Writer& writer, v1::Jumps& out) {
  writer.Numbers(law.sizes, out.mutable_discrete()->mutable_sizes());
  writer.Numbers(law.probabilities, out.mutable_discrete()->mutable_probabilities());
}

void Write(const TruncatedNormalReturns& law, Writer& writer, v1::Jumps& out) {
  WriteNormal(law, writer, *out.mutable_truncated_normal_returns());
}

void Write(const TruncatedExponentialReturns& law, Writer& writer, v1::Jumps& out) {
  WriteTwoRates(law, writer, *out.mutable_truncated_exponential_returns());
}

void Write(const Cgmy& law, Writer& writer, v1::Jumps& out) {
  out.mutable_cgmy()->set_c(writer.Number(law.c));
  out.mutable_cgmy()->set_g(writer.Number(law.g));
  out.mutable_cgmy()->set_m(writer.Number(law.m));
  out.mutable_cgmy()->set_y(writer.Number(law.y));
}

void Write(const VarianceGamma& law, Writer& writer, v1::Jumps& out) {
  out.mutable_variance_gamma()->set_sigma(writer.Number(law.sigma));
  out.mutable_variance_gamma()->set_nu(writer.Number(law.nu));
  out.mutable_variance_gamma()->set_theta(writer.Number(law.theta));
}

void Write(const NormalInverseGaussian& law, Writer& writer, v1::Jumps& out) {
  out.mutable_normal_inverse_gaussian()->set_alpha(writer.Number(law.alpha));
  out.mutable_normal_inverse_gaussian()->set_beta(writer.Number(law.beta));
  out.mutable_normal_inverse_gaussian()->set_delta(writer.Number(law.delta));
}

void Write(const ConstantDiscount& discount, Writer& writer, v1::Discount& out) {
  out.set_constant(writer.Number(discount.rate));
}

void Write(const PowerDiscount& discount, Writer& writer, v1::Discount& out) {
  out.mutable_power()->set_coefficient(writer.Number(discount.coefficient));
  out.mutable_power()->set_exponent(writer.Number(discount.exponent));
  out.mutable_power()->set_shift(writer.Number(discount.shift));
}

void Write(const ArctanDiscount& discount, Writer& writer, v1::Discount& out) {
  out.mutable_arctan()->set_coefficient(writer.Number(discount.coefficient));
  out.mutable_arctan()->set_shift(writer.Number(discount.shift));
}

void Write(const TableDiscount& discount, Writer& writer, v1::Discount& out) {
  writer.Numbers(discount.spots, out.mutable_table()->mutable_spots());
  writer.Numbers(discount.rates, out.mutable_table()->mutable_rates());
}

void WriteLevy(const Levy& levy, Writer& writer, v1::Levy& out) {
  out.set_rate(writer.Number(levy.rate));
  if (levy.dividend_yield != 0) out.set_dividend_yield(writer.Number(levy.dividend_yield));
  out.set_volatility(writer.Number(levy.volatility));
  if (levy.log_drift) out.set_log_drift(writer.Number(*levy.log_drift));
  if (levy.jumps) {
    v1::Jumps& jumps = *out.mutable_jumps();
    std::visit([&](const auto& law) { Write(law, writer, jumps); }, levy.jumps->law);
    if (TakesIntensity(levy.jumps->law)) jumps.set_intensity(writer.Number(levy.jumps->intensity));
  }
  if (levy.discount) {
    std::visit([&](const auto& kind) { Write(kind, writer, *out.mutable_discount()); },
               *levy.discount);
  }
}

void Write(const Levy& levy, Writer& writer, v1::Model& out) {
  WriteLevy(levy, writer, *out.mutable_levy());
}

void Write(const RegimeSwitching& model, Writer& writer, v1::Model& out) {
  v1::RegimeSwitching& message = *out.mutable_regime_switching();
  for (const Levy& levy : model.regimes) WriteLevy(levy, writer, *message.add_regimes());
  writer.Numbers(model.generator, message.mutable_generator());
}

void Write(const Lattice& lattice, Writer& writer, v1::Model& out) {
  v1::Lattice& message = *out.mutable_lattice();
  message.set_up_factor(writer.Number(lattice.up_factor));
  message.set_up_probability(writer.Number(lattice.up_probability));
  message.set_discount_factor(writer.Number(lattice.discount_factor));
  message.set_min_spot(writer.Number(lattice.min_spot));
  message.set_max_spot(writer.Number(lattice.max_spot));
}

}  // namespace

JumpLaw ReadJumpLaw(const v1::Jumps& jumps, const Field& field, Reader& reader) {
  switch (jumps.law_case()) {
    case v1::Jumps::kDoubleExponential:
      return ReadTwoRates<DoubleExponential>(jumps.double_exponential(),
                                             field["double_exponential"], reader);
    case v1::Jumps::kPhaseType:
      return ReadPhaseType(jumps.phase_type(), field["phase_type"], reader);
    case v1::Jumps::kNormal:
      return ReadNormal<NormalJumps>(jumps.normal(), field["normal"], reader);
    case v1::Jumps::kDiscreteReturns:
      return DiscreteReturns{ToVector(jumps.discrete_returns().returns()),
                             ToVector(jumps.discrete_returns().probabilities())};
    case v1::Jumps::kDiscrete:
      return DiscreteJumps{ToVector(jumps.discrete().sizes()),
                           ToVector(jumps.discrete().probabilities())};
    case v1::Jumps::kTruncatedNormalReturns:
      return ReadNormal<TruncatedNormalReturns>(jumps.truncated_normal_returns(),
                                                field["truncated_normal_returns"], reader);
    case v1::Jumps::kTruncatedExponentialReturns:
      return ReadTwoRates<TruncatedExponentialReturns>(
          jumps.truncated_exponential_returns(), field["truncated_exponential_returns"], reader);
    case v1::Jumps::kCgmy:
      return ReadCgmy(jumps.cgmy(), field["cgmy"], reader);
    case v1::Jumps::kVarianceGamma:
      return ReadVarianceGamma(jumps.variance_gamma(), field["variance_gamma"], reader);
    case v1::Jumps::kNormalInverseGaussian:
      return ReadInverseGaussian(jumps.normal_inverse_gaussian(), field["normal_inverse_gaussian"],
                                 reader);
    case v1::Jumps::LAW_NOT_SET:
      break;
  }
  reader.Refuse(field, "has no law; it must have one, such as double_exponential");
  return {};
}

Levy ReadLevy(const v1::Levy& levy, const Field& field, Reader& reader, Supplied supplied) {
  if (!supplied.rate) reader.Require(levy.has_rate(), field, "rate");
  if (supplied.rate && levy.has_rate()) reader.Refuse(field["rate"], ReplacedByCurve("rates"));
  if (supplied.dividend_yield && levy.has_dividend_yield()) {
    reader.Refuse(field["dividend_yield"], ReplacedByCurve("yields"));
  }
  if (supplied.volatility && levy.has_volatility()) {
    reader.Refuse(field["volatility"], ReplacedByCurve("volatilities"));
  }
  Levy result{.rate = levy.rate(),
              .dividend_yield = levy.dividend_yield(),
              .volatility = levy.volatility(),
              .log_drift = PERPETUA_OPTIONAL(levy, log_drift)};
  if (levy.has_jumps()) {
    result.jumps = ReadJumps(levy.jumps(), field["jumps"], reader);
  } else if (!supplied.volatility && !supplied.sought_volatility) {
    reader.Require(levy.has_volatility(), field, "volatility");
  }
  if (levy.has_discount()) {
    result.discount = ReadDiscount(levy.discount(), field["discount"], reader);
  }
  return result;
}

Model ReadModel(const v1::Model& model, const Field& field, Reader& reader, Supplied supplied) {
  switch (model.kind_case()) {
    case v1::Model::kLevy:
      return ReadLevy(model.levy(), field["levy"], reader, supplied);
    case v1::Model::kRegimeSwitching:
      return ReadSwitching(model.regime_switching(), field["regime_switching"], reader, supplied);
    case v1::Model::kLattice:
      return ReadLattice(model.lattice(), field["lattice"], reader);
    case v1::Model::KIND_NOT_SET:
      break;
  }
  reader.Refuse(field,
                "is missing or empty; it must have one of levy, regime_switching and lattice");
  return {};
}

Market ReadMarket(const v1::Market& market, const Field& field, Reader& reader) {
  const auto curve = [](bool present, const v1::TermCurve& given) -> std::optional<TermCurve> {
    if (!present) return std::nullopt;
    return TermCurve{ToVector(given.times()), ToVector(given.values())};
  };
  Market result{curve(market.has_rates(), market.rates()),
                curve(market.has_yields(), market.yields()),
                curve(market.has_volatilities(), market.volatilities())};
  const Field dividends = field["dividends"];
  for (const v1::Dividend& dividend : market.dividends()) {
    const Field entry = dividends.At(result.dividends.size());
    result.dividends.push_back(
        {PERPETUA_REQUIRED(reader, dividend, entry, time), dividend.amount(), dividend.fraction()});
    if (!dividend.has_amount() && !dividend.has_fraction()) {
      reader.Refuse(entry, "has neither amount nor fraction; it must have one or both");
    }
  }
  return result;
}

void WriteModel(const Model& model, Writer& writer, v1::Model& out, Supplied supplied) {
  std::visit([&](const auto& kind) { Write(kind, writer, out); }, model);
  const auto leave_to_curves = [&](v1::Levy& levy) {
    if (supplied.rate) levy.clear_rate();
    if (supplied.volatility) levy.clear_volatility();
  };
  if (out.has_levy()) leave_to_curves(*out.mutable_levy());
  if (out.has_regime_switching()) {
    for (v1::Levy& levy : *out.mutable_regime_switching()->mutable_regimes()) leave_to_curves(levy);
  }
}

}  // namespace perpetua::api
