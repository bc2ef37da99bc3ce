// Laws whose rates span many decades, against the roots of their exponent. With mixed exponential
// claims those lie between the rates, so bisection finds each to its last digit.

#include <algorithm>
#include <cmath>
#include <vector>

#include "gmock/gmock.h"
#include "perpetua/fluctuation/analytics.h"
#include "perpetua/pricing/price.h"
#include "tests/support/random_models.h"
#include "tests/support/status_matchers.h"

namespace perpetua {
namespace {

// A surplus with one claim a year.
class Insurer {
 public:
  explicit Insurer(int seed, double rate = 0) : rate_(rate) {
    Random random(seed);
    const int phases = seed % 3 == 0 ? 2 : 3 + seed % 25;
    const double decades = random.Uniform(4, 16);
    const double tail = random.Uniform(1, 1.5);
    double total = 0;
    for (int i = 0; i < phases; ++i) {
      rates_.push_back(std::pow(10, decades * (static_cast<double>(i) / (phases - 1) - 1)));
      total += shares_.emplace_back(std::pow(rates_[i], tail));
    }
    for (int i = 0; i < phases; ++i) premium_ += (shares_[i] /= total) / rates_[i];
    premium_ *= random.Uniform(1.05, 3);
    if (seed % 2 == 1) volatility_ = random.LogUniform(0.05, 3);
    if (seed % 5 > 2) rate_ = rates_[0] * random.LogUniform(0.01, 100);
    FindRoots();
  }

  Levy AsLevy() const {
    const size_t size = rates_.size();
    std::vector<double> subgenerator(size * size);
    for (size_t i = 0; i < size; ++i) subgenerator[i * (size + 1)] = -rates_[i];
    return {.rate = rate_,
            .volatility = volatility_,
            .jumps = Jumps{1, PhaseType{0, {}, {shares_, subgenerator}}},
            .log_drift = premium_};
  }

  std::vector<double> Surpluses() const { return {0.5, std::sqrt(1 / rates_[0]), 1 / rates_[0]}; }

  double W(double x) const {
    long double sum = std::exp(growth_ * x) / Slope(growth_);
    for (const long double root : roots_) sum += std::exp(root * x) / Slope(root);
    return static_cast<double>(sum);
  }

  double Ruin(double x) const { return Tail(x, 0); }

  // The perpetual put of strike 1, from the law of the minimum (Mordecki, 2002).
  double Threshold() const { return 1 - Tail(0, 1); }
  double Put(double spot) const { return Tail(std::log(spot / Threshold()), 1); }

 private:
  double Tail(double x, double exponent) const {
    const long double pull = rate_ > 0 ? rate_ / growth_ : Slope(0);
    long double sum = 0;
    for (const long double root : roots_)
      sum += (rate_ / root - pull) * std::exp(root * x) / Slope(root) / (1 - exponent * root);
    return static_cast<double>(sum);
  }
  // The exponent less the rate.
  long double Excess(long double z) const {
    long double sum = premium_ + volatility_ * volatility_ * z / 2;
    for (size_t i = 0; i < rates_.size(); ++i) sum -= shares_[i] / (rates_[i] + z);
    return sum * z - rate_;
  }

  long double Slope(long double z) const {
    long double sum = premium_ + volatility_ * volatility_ * z;
    for (size_t i = 0; i < rates_.size(); ++i)
      sum -= shares_[i] * rates_[i] / ((rates_[i] + z) * (rates_[i] + z));
    return sum;
  }

  long double Root(long double negative, long double positive) const {
    for (int step = 0; step < 200; ++step) {
      const long double middle = (negative + positive) / 2;
      (Excess(middle) < 0 ? negative : positive) = middle;
    }
    return negative;
  }

  void FindRoots() {
    if (rate_ > 0) growth_ = Root(0, 1e3);
    for (size_t i = 0; i < rates_.size(); ++i)
      roots_.push_back(Root(i == 0 ? 0 : -rates_[i - 1], -rates_[i]));
    if (volatility_ > 0) roots_.push_back(Root(-rates_.back(), -1e9));
  }

  std::vector<double> rates_;  // Rising.
  std::vector<double> shares_;
  double premium_ = 0;
  double volatility_ = 0;
  double rate_ = 0;
  long double growth_ = 0;
  std::vector<long double> roots_;
};

class ManyScalesTest : public testing::TestWithParam<int> {
 protected:
  const Insurer insurer_{GetParam()};
  const Levy levy_ = insurer_.AsLevy();
  const std::vector<double> starts_ = insurer_.Surpluses();
  Context context_;
};

TEST_P(ManyScalesTest, RuinKeepsItsDigits) {
  const RegimeSwitching twins{{levy_, levy_}, {-0.5, 0.5, 2, -2}};
  for (const FirstPassageRequest& request :
       {FirstPassageRequest{levy_, {0}, starts_}, FirstPassageRequest{twins, {0, 0}, starts_, 1}}) {
    const FirstPassage passage = Ok(EvaluateFirstPassage(request, context_));
    EXPECT_THAT(passage.warnings, testing::IsEmpty());
    for (size_t k = 0; k < starts_.size(); ++k)
      EXPECT_NEAR(passage.values[k], insurer_.Ruin(starts_[k]),
                  std::min(passage.error_estimate, 1e-10));
  }
}

TEST_P(ManyScalesTest, APerpetualPutKeepsItsDigits) {
  for (const double rate : {0.05, 1e-9}) {
    const Insurer market(GetParam(), rate);
    const std::vector<double> spots = {1.5 * market.Threshold(), 3, 1e6};
    const PriceResult result = Ok(Price({market.AsLevy(), {.strike = 1}, spots}, context_));
    EXPECT_THAT(result.warnings, testing::IsEmpty());
    for (size_t k = 0; k < spots.size(); ++k)
      EXPECT_NEAR(result.prices[k], market.Put(spots[k]), 1e-9);
  }
}

TEST_P(ManyScalesTest, ExitKeepsItsDigits) {
  const double upper = 2 * starts_.back();
  const TwoSidedExit exit = Ok(EvaluateTwoSidedExit({levy_, 0, upper, starts_}, context_));
  EXPECT_THAT(exit.warnings, testing::IsEmpty());
  for (size_t k = 0; k < starts_.size(); ++k) {
    EXPECT_NEAR(exit.up[k], insurer_.W(starts_[k]) / insurer_.W(upper),
                std::min(exit.error_estimate, 1e-10));
    EXPECT_NEAR(exit.up[k] + exit.down[k] + exit.killed[k], 1, 1e-10);
  }
}

TEST_P(ManyScalesTest, ScaleFunctionsKeepTheirDigits) {
  const ScaleFunctions scale = Ok(EvaluateScaleFunctions({levy_, starts_}, context_));
  EXPECT_THAT(scale.warnings, testing::IsEmpty());
  for (size_t k = 0; k < starts_.size(); ++k) {
    EXPECT_NEAR(scale.w[k] / insurer_.W(starts_[k]), 1, 1e-9);
    EXPECT_NEAR(scale.w[k], insurer_.W(starts_[k]), scale.error_estimate);
  }
}

TEST_P(ManyScalesTest, TheFactorizationGivesRuinAtOnce) {
  Levy levy = levy_;
  levy.volatility = levy.rate = 0;
  const auto& claims = std::get<PhaseType>(levy.jumps->law).down;
  const std::vector<double> entry = Ok(Factorize(levy, context_)).down.entry;
  for (size_t i = 0; i < entry.size(); ++i) {
    const double mean = -1 / claims.subgenerator[i * (entry.size() + 1)];
    EXPECT_NEAR(entry[i], claims.initial[i] * mean / *levy.log_drift, 1e-11);
  }
}

INSTANTIATE_TEST_SUITE_P(, ManyScalesTest,
                         testing::Range(0, CountFromEnvironment("PERPETUA_SCALE_CASES", 20)));

}  // namespace
}  // namespace perpetua
