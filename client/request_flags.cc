#include "client/request_flags.h"

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"
#include "client/book/number.h"
#include "client/dividends_file.h"
#include "client/messages.h"
#include "client/text.h"
#include "perpetua/base/status_macros.h"

// Flags are named after fields and set through reflection, so a new jump law or discount needs no
// change here, if its fields are numbers.
namespace perpetua::client {
namespace {

using google::protobuf::FieldDescriptor;
using Names = std::initializer_list<const char*>;

constexpr Names kLatticeFlags = {"up-factor", "up-probability", "discount-factor", "min-spot",
                                 "max-spot"};
constexpr Names kLevyNumberFlags = {"rate", "volatility", "dividend-yield", "log-drift"};
constexpr Names kMarketFlags = {"market",       "rates",    "yields",
                                "volatilities", "dividend", "dividends"};
constexpr Names kLevyShapeFlags = {"jumps", "discount", "generator"};

std::string FieldName(absl::string_view word) { return absl::StrReplaceAll(word, {{"-", "_"}}); }

std::string FirstGiven(const Flags& flags, std::initializer_list<Names> lists) {
  for (const Names& names : lists) {
    for (const char* name : names) {
      if (flags.Has(name)) return name;
    }
  }
  return "";
}

// The comma-separated items of all of a flag's values.
std::vector<std::string> Items(const Flags& flags, const std::string& name) {
  std::vector<std::string> items;
  for (const std::string& value : flags.All(name)) {
    for (const absl::string_view item : absl::StrSplit(value, ',')) items.emplace_back(Trim(item));
  }
  return items;
}

absl::Status StoreNumber(double number, const FieldDescriptor& field, Message& message) {
  const auto& reflection = *message.GetReflection();
  if (field.is_repeated()) {
    reflection.AddDouble(&message, &field, number);
  } else if (reflection.HasField(message, &field)) {
    return Invalid(field.name(), " takes one value, and the decimal mark is a point");
  } else if (field.cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE) {
    reflection.SetDouble(&message, &field, number);
  } else if (number != std::floor(number) || std::abs(number) > INT32_MAX) {
    return Invalid(field.name(), " is ", Exact(number), "; it must be a whole number below 2^31");
  } else if (field.cpp_type() == FieldDescriptor::CPPTYPE_INT32) {
    reflection.SetInt32(&message, &field, static_cast<int32_t>(number));
  } else {
    reflection.SetInt64(&message, &field, static_cast<int64_t>(number));
  }
  return absl::OkStatus();
}

// A strike of 90% would be read as 0.9, and not as a share of the spot.
absl::Status CheckSigns(const WrittenNumber& number, const FieldDescriptor& field) {
  const auto is_among = [&](Names names) { return std::ranges::count(names, field.name()) > 0; };
  const bool is_money = is_among({"strike", "strikes", "spots", "cap", "min_spot", "max_spot",
                                  "amount", "lower", "upper", "rebate"});
  if (number.has_currency && !is_money) return Invalid("it cannot be money");
  if (number.is_percentage && (is_money || is_among({"maturity", "power", "steps", "regime", "time",
                                                     "times", "exercise_times", "first_exercise",
                                                     "region_times", "funding_period"}))) {
    return Invalid("it cannot be in %");
  }
  return absl::OkStatus();
}

// Sets the number at a path such as "up.initial", or adds it to the list there.
absl::Status SetNumber(absl::string_view path, absl::string_view text, Message& message) {
  const auto [head, rest] =
      std::pair<std::string, std::string>(absl::StrSplit(path, absl::MaxSplits('.', 1)));
  const FieldDescriptor* field = message.GetDescriptor()->FindFieldByName(FieldName(head));
  if (field == nullptr || (field->message_type() == nullptr && !rest.empty())) {
    return Invalid(Quote(path), " is unknown; ",
                   Suggest(head, FieldNames(*message.GetDescriptor())));
  }
  if (field->message_type() != nullptr) {
    return SetNumber(rest, text, *message.GetReflection()->MutableMessage(&message, field));
  }
  const absl::StatusOr<WrittenNumber> number = ReadNumber(text, DecimalMark::kPoint);
  const absl::Status status = number.ok() ? CheckSigns(*number, *field) : number.status();
  if (!status.ok()) return Invalid(path, " is ", Quote(text), "; ", status.message());
  if (text.size() > 1 && text[0] == '0' && absl::ascii_isdigit(text[1])) {
    return Invalid(Quote(text), " starts with 0; commas separate values, and not digits");
  }
  return StoreNumber(number->value, *field, message);
}

absl::Status SetFromFlag(const Flags& flags, const std::string& name, absl::string_view path,
                         Message& message) {
  for (const std::string& item : Items(flags, name)) {
    PERPETUA_RETURN_IF_ERROR(InContext("--" + name + ": ", SetNumber(path, item, message)));
  }
  return absl::OkStatus();
}

absl::Status SetFromFlags(const Flags& flags, Names names, Message& message) {
  for (const char* name : names) {
    PERPETUA_RETURN_IF_ERROR(SetFromFlag(flags, name, FieldName(name), message));
  }
  return absl::OkStatus();
}

// Reads "KIND:field=1,list=2,3" into a Jumps or a Discount, whose oneof has the member KIND.
absl::Status ReadChoice(absl::string_view text, Message& message) {
  auto [kind, settings] =
      std::pair<std::string, std::string>(absl::StrSplit(text, absl::MaxSplits(':', 1)));
  kind = kind == "kou" ? "double_exponential" : kind == "merton" ? "normal" : FieldName(kind);
  std::vector<std::string> kinds = FieldNames(*message.GetDescriptor());
  std::erase(kinds, "intensity");
  if (std::ranges::count(kinds, kind) == 0) {
    return Invalid(Quote(kind), " is unknown; ", Suggest(kind, kinds));
  }
  if (kind == "constant") return SetNumber(kind, settings, message);

  std::string path;
  for (absl::string_view item : absl::StrSplit(settings, ',')) {
    if (const size_t equals = item.find('='); equals != absl::string_view::npos) {
      const absl::string_view name = Trim(item.substr(0, equals));
      path = absl::StrCat(name == "intensity" ? "" : kind + ".", name);
      item.remove_prefix(equals + 1);
    }
    if (path.empty()) return Invalid("write it as ", kind, ":FIELD=VALUE,FIELD=VALUE");
    PERPETUA_RETURN_IF_ERROR(SetNumber(path, Trim(item), message));
  }
  return absl::OkStatus();
}

// The value of a flag in one regime. A single value serves every regime. Empty for none.
absl::StatusOr<std::string> InRegime(const std::vector<std::string>& values, const char* name,
                                     size_t regime, size_t count) {
  if (values.size() > 1 && values.size() != count) {
    return Invalid("--", name, " has ", values.size(), " values, but ",
                   count == 1 ? "without --generator there is one regime"
                              : absl::StrCat("--generator has ", count, " regimes"));
  }
  if (values.empty()) return std::string();
  const std::string& value = values[values.size() == 1 ? 0 : regime];
  if (value.empty()) return Invalid("--", name, " has an empty value");
  return value == "none" ? "" : value;
}

absl::Status ReadLevy(const Flags& flags, size_t regime, size_t count, v1::Levy& levy) {
  for (const char* name : kLevyNumberFlags) {
    PERPETUA_ASSIGN_OR_RETURN(const auto text, InRegime(Items(flags, name), name, regime, count));
    if (!text.empty()) PERPETUA_RETURN_IF_ERROR(SetNumber(name, text, levy));
  }
  PERPETUA_ASSIGN_OR_RETURN(const auto jumps, InRegime(flags.All("jumps"), "jumps", regime, count));
  if (!jumps.empty()) {
    PERPETUA_RETURN_IF_ERROR(InContext("--jumps: ", ReadChoice(jumps, *levy.mutable_jumps())));
  }
  PERPETUA_ASSIGN_OR_RETURN(auto discount,
                            InRegime(flags.All("discount"), "discount", regime, count));
  if (discount.empty()) return absl::OkStatus();
  if (!absl::ascii_isalpha(discount[0])) discount = "constant:" + discount;
  return InContext("--discount: ", ReadChoice(discount, *levy.mutable_discount()));
}

absl::Status ReadRegimes(const Flags& flags, v1::RegimeSwitching& model) {
  PERPETUA_RETURN_IF_ERROR(SetFromFlags(flags, {"generator"}, model));
  const int count = static_cast<int>(std::sqrt(model.generator_size()));
  if (count * count != model.generator_size()) {
    return Invalid("--generator has ", model.generator_size(), " values; it must be square");
  }
  for (int regime = 0; regime < count; ++regime) {
    PERPETUA_RETURN_IF_ERROR(ReadLevy(flags, regime, count, *model.add_regimes()));
  }
  return absl::OkStatus();
}

absl::Status ReadContract(const Flags& flags, v1::Contract& contract) {
  if (flags.Has("put") == flags.Has("call")) return Invalid("give one of --put and --call");
  v1::Payoff& payoff = flags.Has("put") ? *contract.mutable_put() : *contract.mutable_call();
  PERPETUA_RETURN_IF_ERROR(SetFromFlags(flags, {"strike", "power", "cap"}, payoff));
  if (flags.Has("exercise")) {
    std::string name = absl::AsciiStrToUpper(flags.Get("exercise"));
    if (!absl::StartsWith(name, "EXERCISE_")) name = "EXERCISE_" + name;
    v1::Exercise exercise = v1::EXERCISE_UNSPECIFIED;
    if (!v1::Exercise_Parse(name, &exercise)) {
      return Invalid("--exercise is ", Quote(flags.Get("exercise")),
                     "; give american, european or bermudan");
    }
    contract.set_exercise(exercise);
  }
  if (flags.Has("funding-period") && !flags.Has("exercise"))
    contract.set_exercise(v1::EXERCISE_EUROPEAN);
  if (flags.Has("knock-in")) contract.mutable_barrier()->set_knock_in(true);
  PERPETUA_RETURN_IF_ERROR(SetFromFlag(flags, "lower-barrier", "barrier.lower", contract));
  PERPETUA_RETURN_IF_ERROR(SetFromFlag(flags, "upper-barrier", "barrier.upper", contract));
  PERPETUA_RETURN_IF_ERROR(SetFromFlag(flags, "rebate", "barrier.rebate", contract));
  return SetFromFlags(
      flags, {"maturity", "steps", "exercise-times", "first-exercise", "funding-period"}, contract);
}

// Reads [REGIME=]LOWER:UPPER, in which an open end is left empty.
absl::Status ReadRegion(absl::string_view text, v1::ExerciseRegion& region) {
  const size_t equals = text.find('=');
  const bool has_regime = equals != absl::string_view::npos;
  if (has_regime)
    PERPETUA_RETURN_IF_ERROR(SetNumber("regime", Trim(text.substr(0, equals)), region));
  const std::vector<absl::string_view> ends =
      absl::StrSplit(text.substr(has_regime ? equals + 1 : 0), ':');
  if (ends.size() != 2)
    return Invalid(Quote(text), " is no region; write LOWER:UPPER, such as :80 or 120:");
  if (!Trim(ends[0]).empty()) PERPETUA_RETURN_IF_ERROR(SetNumber("lower", Trim(ends[0]), region));
  return Trim(ends[1]).empty() ? absl::OkStatus() : SetNumber("upper", Trim(ends[1]), region);
}

// Calls `read` with the two sides of each TIME:VALUE in a flag.
template <typename Read>
absl::Status ReadPairs(const Flags& flags, const std::string& name, Read read) {
  for (const std::string& item : Items(flags, name)) {
    const std::vector<absl::string_view> sides = absl::StrSplit(item, ':');
    if (sides.size() != 2)
      return Invalid("--", name, " has ", Quote(item), "; write each as YEARS:VALUE");
    PERPETUA_RETURN_IF_ERROR(InContext("--" + name + ": ", read(Trim(sides[0]), Trim(sides[1]))));
  }
  return absl::OkStatus();
}

absl::Status AddDividendsOfOne(const Flags& flags, v1::Market& market) {
  PERPETUA_ASSIGN_OR_RETURN(const auto markets, ReadDividendsFile(flags));
  if (markets.size() > 1)
    return Invalid(flags.Get("dividends"), " has several underlyings; keep the rows of one");
  if (!markets.empty()) market.MergeFrom(markets.begin()->second);
  return absl::OkStatus();
}

absl::Status ReadMethod(const std::string& text, v1::PriceRequest& request) {
  std::string name = absl::AsciiStrToUpper(FieldName(text));
  if (!absl::StartsWith(name, "METHOD_")) name = "METHOD_" + name;
  v1::Method method = v1::METHOD_UNSPECIFIED;
  if (!v1::Method_Parse(name, &method)) {
    return Invalid("--method is ", Quote(text), "; give power_law, or leave it out for the best");
  }
  request.set_method(method);
  return absl::OkStatus();
}

}  // namespace

absl::Status ReadModelFlags(const Flags& flags, v1::Model& model) {
  const std::string levy = FirstGiven(flags, {kLevyNumberFlags, kLevyShapeFlags});
  const std::string lattice = FirstGiven(flags, {kLatticeFlags});
  if (flags.Has("model")) {
    if (levy.empty() && lattice.empty()) return ReadJsonFile(flags.Get("model"), model);
    return Invalid("--model holds the whole model, so leave out --", levy.empty() ? lattice : levy);
  }
  if (!lattice.empty()) {
    if (levy.empty()) return SetFromFlags(flags, kLatticeFlags, *model.mutable_lattice());
    return Invalid("--", lattice, " describes a lattice, which takes no --", levy);
  }
  if (flags.Has("generator")) return ReadRegimes(flags, *model.mutable_regime_switching());
  return ReadLevy(flags, 0, 1, *model.mutable_levy());
}

absl::Status ReadMarketFlags(const Flags& flags, v1::Market& market) {
  if (flags.Has("market")) PERPETUA_RETURN_IF_ERROR(ReadJsonFile(flags.Get("market"), market));
  for (const std::string name : {"rates", "yields", "volatilities"}) {
    if (flags.Has(name) &&
        market.GetReflection()->HasField(market, market.GetDescriptor()->FindFieldByName(name))) {
      return Invalid("--market has ", name, ", so leave out --", name);
    }
    PERPETUA_RETURN_IF_ERROR(
        ReadPairs(flags, name, [&](absl::string_view time, absl::string_view value) {
          PERPETUA_RETURN_IF_ERROR(SetNumber(name + ".times", time, market));
          return SetNumber(name + ".values", value, market);
        }));
  }
  if ((market.dividends_size() > 0) + flags.Has("dividend") + flags.Has("dividends") > 1) {
    return Invalid(
        "give dividends by only one of --dividend, --dividends and --market, so that none counts "
        "twice");
  }
  return ReadPairs(flags, "dividend", [&](absl::string_view time, absl::string_view size) {
    v1::Dividend& dividend = *market.add_dividends();
    PERPETUA_RETURN_IF_ERROR(SetNumber("time", time, dividend));
    return SetNumber(absl::StrContains(size, '%') ? "fraction" : "amount", size, dividend);
  });
}

absl::Status ReadNumberFlags(const Flags& flags, std::initializer_list<const char*> names,
                             Message& message) {
  return SetFromFlags(flags, names, message);
}

absl::StatusOr<std::vector<double>> ReadListFlag(const Flags& flags, const std::string& name) {
  v1::TermCurve list;
  PERPETUA_RETURN_IF_ERROR(SetFromFlag(flags, name, "values", list));
  return std::vector(list.values().begin(), list.values().end());
}

absl::StatusOr<std::vector<double>> ReadAmountsFlag(const Flags& flags, const std::string& name) {
  std::vector<double> amounts;
  for (const std::string& item : Items(flags, name)) {
    v1::Dividend money;
    PERPETUA_RETURN_IF_ERROR(InContext("--" + name + ": ", SetNumber("amount", item, money)));
    amounts.push_back(money.amount());
  }
  return amounts;
}

absl::Status ReadEffortFlags(const Flags& flags, v1::PriceRequest& request) {
  request.set_sensitivities(flags.Has("sensitivities"));
  return SetFromFlags(flags, {"tolerance"}, request);
}

absl::StatusOr<v1::PriceRequest> RequestFromFlags(const Flags& flags) {
  v1::PriceRequest request;
  PERPETUA_RETURN_IF_ERROR(ReadContract(flags, *request.mutable_contract()));
  PERPETUA_RETURN_IF_ERROR(ReadModelFlags(flags, *request.mutable_model()));
  PERPETUA_RETURN_IF_ERROR(SetFromFlag(flags, "spot", "spots", request));
  PERPETUA_RETURN_IF_ERROR(SetFromFlags(flags, {"strikes", "regime", "region-times"}, request));
  for (const std::string& item : Items(flags, "rule"))
    PERPETUA_RETURN_IF_ERROR(InContext("--rule: ", ReadRegion(item, *request.add_rule())));
  if (!FirstGiven(flags, {kMarketFlags}).empty())
    PERPETUA_RETURN_IF_ERROR(ReadMarketFlags(flags, *request.mutable_market()));
  if (flags.Has("dividends"))
    PERPETUA_RETURN_IF_ERROR(AddDividendsOfOne(flags, *request.mutable_market()));
  PERPETUA_RETURN_IF_ERROR(ReadEffortFlags(flags, request));
  if (flags.Has("method")) PERPETUA_RETURN_IF_ERROR(ReadMethod(flags.Get("method"), request));
  return request;
}

}  // namespace perpetua::client
