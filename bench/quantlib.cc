#include "bench/quantlib.h"

#include <ql/exercise.hpp>
#include <ql/instruments/dividendvanillaoption.hpp>
#include <ql/instruments/vanillaoption.hpp>
#include <ql/pricingengines/vanilla/fdblackscholesvanillaengine.hpp>
#include <ql/pricingengines/vanilla/qdfpamericanengine.hpp>
#include <ql/quotes/simplequote.hpp>
#include <ql/termstructures/volatility/equityfx/blackconstantvol.hpp>
#include <ql/termstructures/yield/flatforward.hpp>
#include <ql/time/calendars/nullcalendar.hpp>
#include <ql/time/daycounters/actual365fixed.hpp>

namespace perpetua::bench {
namespace {

namespace ql = QuantLib;
using ql::ext::make_shared;

ql::Date Today() {
  static const ql::Date kToday = [] {
    const ql::Date today(2, ql::January, 2023);
    ql::Settings::instance().evaluationDate() = today;
    return today;
  }();
  return kToday;
}

ql::Handle<ql::YieldTermStructure> Flat(double rate) {
  return ql::Handle<ql::YieldTermStructure>(
      make_shared<ql::FlatForward>(Today(), rate, ql::Actual365Fixed()));
}

ql::Handle<ql::Quote> Spot(const PutTerms& terms) {
  return ql::Handle<ql::Quote>(make_shared<ql::SimpleQuote>(terms.spot));
}

template <typename Option = ql::VanillaOption, typename... Dividends>
Pricer PriceBy(const PutTerms& terms, const ql::ext::shared_ptr<ql::PricingEngine>& engine,
               const Dividends&... dividends) {
  const auto option = ql::ext::make_shared<Option>(
      make_shared<ql::PlainVanillaPayoff>(ql::Option::Put, terms.strike),
      make_shared<ql::AmericanExercise>(Today(), Today() + terms.days), dividends...);
  option->setPricingEngine(engine);
  return [option] {
    option->recalculate();
    return option->NPV();
  };
}

ql::ext::shared_ptr<ql::BlackScholesMertonProcess> ProcessOf(const PutTerms& terms) {
  const ql::Handle<ql::BlackVolTermStructure> volatility(make_shared<ql::BlackConstantVol>(
      Today(), ql::NullCalendar(), terms.volatility, ql::Actual365Fixed()));
  return make_shared<ql::BlackScholesMertonProcess>(Spot(terms), Flat(terms.dividend_yield),
                                                    Flat(terms.rate), volatility);
}

Pricer PriceBy(const PutTerms& terms, const ql::ext::shared_ptr<ql::QdFpIterationScheme>& scheme) {
  return PriceBy(terms, make_shared<ql::QdFpAmericanEngine>(ProcessOf(terms), scheme));
}

}  // namespace

Pricer QuantLibPut(const PutTerms& terms, Scheme scheme) {
  using Engine = ql::QdFpAmericanEngine;
  return PriceBy(terms, scheme == Scheme::kFast       ? Engine::fastScheme()
                        : scheme == Scheme::kAccurate ? Engine::accurateScheme()
                                                      : Engine::highPrecisionScheme());
}

Pricer QuantLibPut(const PutTerms& terms, LegendreScheme scheme) {
  return PriceBy(terms,
                 make_shared<ql::QdFpLegendreScheme>(scheme.integration_nodes, scheme.iterations,
                                                     scheme.boundary_nodes, scheme.pricing_nodes));
}

Pricer QuantLibDividendPut(const PutTerms& terms, const std::vector<CashDividend>& dividends,
                           int nodes) {
  std::vector<ql::Date> dates;
  std::vector<double> amounts;
  for (const auto& [days, amount] : dividends) {
    dates.push_back(Today() + days);
    amounts.push_back(amount);
  }
  return PriceBy<ql::DividendVanillaOption>(
      terms, make_shared<ql::FdBlackScholesVanillaEngine>(ProcessOf(terms), nodes, nodes), dates,
      amounts);
}

Task QuantLibYardstick() {
  return {[pricer = QuantLibPut({}, Scheme::kFast)] { benchmark::DoNotOptimize(pricer()); }};
}

}  // namespace perpetua::bench
