#include "perpetua/quotes/fit/search.h"

#include <algorithm>
#include <array>
#include <functional>
#include <random>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/cache/parts.h"
#include "perpetua/pricing/price_alone.h"
#include "perpetua/quotes/fit/stand_in.h"
#include "perpetua/quotes/quote_checks.h"

namespace perpetua::fit {
namespace {

// Errors in volatility. Nothing is looked for beyond a fit that is as good as the first, and a gain
// below the second, or below that share of the error, is not worth another round of true prices.
constexpr double kGoodEnough = 3e-5;
constexpr double kLeastGain = 1e-5;
constexpr double kLeastRelativeGain = 2e-3;

constexpr Descent::Options kFirstDescent = {25, 1, 1e-2, kLeastGain};
constexpr Descent::Options kLastDescent = {60, 0.3, kLeastRelativeGain / 4, kLeastGain / 20};

// Other starts race in heats, each with so many runners and steps.
struct Heat {
  size_t runners;
  int steps;
};
constexpr std::array<Heat, 2> kHeats = {{{8, 6}, {3, 15}}};
constexpr double kScatter = 1.2;  // Of other starts, in each coordinate: a factor of about 3.

constexpr int kMostRounds = 8;
// No round starts once the rounds have taken this much, so that a large chain gets an answer within
// the default budget.
constexpr double kMostWorkOfRounds = 0.35 * Context::kDefaultBudget;
// The first true prices only correct the stand-in, and may be this rough.
constexpr double kRoughTolerance = 3e-4;

class Searcher {
 public:
  Searcher(const PriceRequest& setting, std::span<const Quote> quotes,
           const Observations& observations, const Parameters& parameters, StandIn stand_in,
           Context& context)
      : setting_(setting),
        quotes_(quotes),
        observations_(observations),
        parameters_(parameters),
        box_(parameters.Bounds()),
        stand_in_(std::move(stand_in)),
        context_(context) {}

  absl::StatusOr<Fit> Run() {
    PERPETUA_ASSIGN_OR_RETURN(Descent first, DescendOn(stand_in_.Thinned(), parameters_.Start(),
                                                       kFirstDescent, context_));
    if (first.norm == kInfinity) {
      PERPETUA_ASSIGN_OR_RETURN(first, Race(parameters_.Start()));
    }
    PERPETUA_RETURN_IF_ERROR(Try(first.point, kRoughTolerance).status());
    PERPETUA_ASSIGN_OR_RETURN(Descent descent,
                              DescendOn(stand_in_, first.point, kLastDescent, context_));
    if (descent.norm > kGoodEnough && parameters_.size() > 1) {
      PERPETUA_ASSIGN_OR_RETURN(const Descent winner, Race(descent.point));
      PERPETUA_ASSIGN_OR_RETURN(const Descent rival,
                                DescendOn(stand_in_, winner.point, kLastDescent, context_));
      if (IsGain(descent.norm, rival.norm)) descent = rival;
    }
    PERPETUA_ASSIGN_OR_RETURN(Fit best, Polish(descent.point));
    const auto errors = ErrorsOn(stand_in_);
    PERPETUA_ASSIGN_OR_RETURN(const std::optional<Vector> at_best, errors(best.point, context_));
    if (at_best) {
      PERPETUA_ASSIGN_OR_RETURN(best.jacobian,
                                Jacobian(errors, box_, best.point, *at_best, context_));
    }
    return best;
  }

 private:
  static bool IsGain(double before, double after) {
    return before - after > kLeastGain + kLeastRelativeGain * before;
  }

  std::function<absl::StatusOr<std::optional<Vector>>(const Vector&, Context&)> ErrorsOn(
      const StandIn& stand_in) const {
    return [this, &stand_in](const Vector& point,
                             Context& context) -> absl::StatusOr<std::optional<Vector>> {
      const std::optional<Model> model = parameters_.ModelAt(point);
      if (!model) return std::nullopt;
      return stand_in.Errors(*model, context);
    };
  }

  absl::StatusOr<Descent> DescendOn(const StandIn& stand_in, const Vector& start,
                                    const Descent::Options& options, Context& context) const {
    return Descend(ErrorsOn(stand_in), box_, start, options, context);
  }

  // The true errors, which also correct the stand-in.
  absl::StatusOr<Fit> Try(const Vector& point, std::optional<double> tolerance) {
    PriceRequest request = setting_;
    std::optional<Model> model = parameters_.ModelAt(point);
    if (!model)
      return Field("parameters")
          .Error("gives no valid model near the start; check its bounds and shared paths");
    request.model = *std::move(model);
    request.tolerance = tolerance;
    std::vector<size_t> places;
    places.reserve(observations_.used.size());
    for (const Observation& observation : observations_.used) places.push_back(observation.place);
    Fit fit{point};
    PERPETUA_ASSIGN_OR_RETURN(fit.priced, PriceQuotes(request, quotes_, places, context_));
    PERPETUA_ASSIGN_OR_RETURN(fit.errors, observations_.ErrorsOf(fit.priced.prices, context_));
    fit.rms = observations_.RootMeanSquare(fit.errors);
    PERPETUA_RETURN_IF_ERROR(stand_in_.Correct(request.model, fit.errors, context_));
    return fit;
  }

  // The best of several starts: the typical numbers, and others scattered about those, about the
  // user's and about `found`.
  absl::StatusOr<Descent> Race(const Vector& found) const {
    constexpr int kMostDraws = 200;
    const std::array<Vector, 3> centres = {parameters_.Typical(), parameters_.Start(), found};
    std::mt19937_64 random;  // Its sequence is fixed by the standard.
    std::vector<Descent> runners;
    for (int draw = 0; draw < kMostDraws && runners.size() < kHeats[0].runners; ++draw) {
      Vector start = centres[draw % centres.size()];
      for (double& coordinate : start) {
        if (draw > 0) coordinate += kScatter * (static_cast<double>(random() >> 11) * 0x1p-52 - 1);
      }
      start = box_.Nearest(start);
      if (parameters_.ModelAt(start)) runners.push_back({start, kInfinity});
    }
    if (runners.empty()) return Descent{found, kInfinity};
    const StandIn thinned = stand_in_.Thinned();
    for (const Heat heat : kHeats) {
      runners.resize(std::min(runners.size(), heat.runners));
      Descent::Options options = kFirstDescent;
      options.most_steps = heat.steps;
      PERPETUA_RETURN_IF_ERROR(RunParts(runners.size(), context_, [&](size_t i, Context& own) {
        PERPETUA_ASSIGN_OR_RETURN(runners[i], DescendOn(thinned, runners[i].point, options, own));
        return absl::OkStatus();
      }));
      std::ranges::stable_sort(runners, {}, &Descent::norm);
    }
    return runners[0];
  }

  // Each round takes true prices, and descends from them. A step that the true prices do not bear
  // out is halved.
  absl::StatusOr<Fit> Polish(const Vector& start) {
    const double most_spent = context_.spent + kMostWorkOfRounds;
    PERPETUA_ASSIGN_OR_RETURN(Fit best, Try(start, std::nullopt));
    std::optional<Vector> overshot;
    for (int round = 1; round < kMostRounds; ++round) {
      Vector next;
      if (overshot) {
        next = (best.point + *overshot) / 2;
      } else {
        PERPETUA_ASSIGN_OR_RETURN(const Descent descent,
                                  DescendOn(stand_in_, best.point, kLastDescent, context_));
        best.has_converged = !IsGain(best.rms, descent.norm) && descent.norm < kInfinity;
        if (best.has_converged || descent.norm == kInfinity) break;
        next = descent.point;
      }
      if (context_.spent > most_spent) break;
      absl::StatusOr<Fit> fit = Try(next, std::nullopt);
      PERPETUA_RETURN_IF_ERROR(context_.Spend(0));
      overshot = next;
      if (!fit.ok() || !(fit->rms < best.rms)) continue;
      best = *std::move(fit);
      overshot.reset();
    }
    return best;
  }

  const PriceRequest& setting_;
  std::span<const Quote> quotes_;
  const Observations& observations_;
  const Parameters& parameters_;
  Box box_;
  StandIn stand_in_;
  Context& context_;
};

}  // namespace

absl::StatusOr<ModelPrices> PriceQuotes(const PriceRequest& setting, std::span<const Quote> quotes,
                                        std::span<const size_t> places, Context& context) {
  const std::vector<Series> all = SeriesOf(quotes, {places.begin(), places.end()});
  std::vector<PriceResult> results(all.size());
  // The longest maturities take longest, so threads end together if those go first.
  PERPETUA_RETURN_IF_ERROR(RunParts(all.size(), context, [&](size_t part, Context& own) {
    const size_t i = all.size() - 1 - part;
    PriceRequest request = setting;
    request.contract = quotes[all[i][0]].contract;
    request.contract.strike.reset();
    for (const size_t place : all[i]) request.strikes.push_back(*quotes[place].contract.strike);
    PERPETUA_ASSIGN_OR_RETURN(results[i], PriceAlone(request, own));
    return absl::OkStatus();
  }));
  ModelPrices priced{std::vector<double>(places.size())};
  for (size_t i = 0; i < all.size(); ++i) {
    for (size_t member = 0; member < all[i].size(); ++member)
      priced.prices[std::ranges::lower_bound(places, all[i][member]) - places.begin()] =
          results[i].prices[member];
    if (!results[i].warnings.empty() && priced.warnings.empty()) {
      priced.warnings.push_back(
          {results[i].warnings[0].code,
           "some prices may miss their tolerance, such as " + NameQuotes(all[i])});
    }
  }
  return priced;
}

absl::StatusOr<Fit> FindFit(const PriceRequest& setting, std::span<const Quote> quotes,
                            const Observations& observations, const Parameters& parameters,
                            Context& context) {
  PERPETUA_ASSIGN_OR_RETURN(StandIn stand_in, StandIn::Of(setting, observations, context));
  return Searcher(setting, quotes, observations, parameters, std::move(stand_in), context).Run();
}

}  // namespace perpetua::fit
