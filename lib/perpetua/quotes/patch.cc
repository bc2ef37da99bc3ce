#include "perpetua/quotes/patch.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <numeric>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/bisect.h"
#include "perpetua/numerics/sparse_polynomial.h"

namespace perpetua {
namespace {

using Shape = SparsePolynomial::Shape;
constexpr int kRows = SparsePolynomial::kMostRows;

// A cubic in the volatility gives a vega, and its last term an error. A position leaves out most of
// the strike's first effect, so that says nothing of its second.
constexpr Shape kLeastShapeAtOneStrike = {4};
constexpr Shape kLeastShape = {4, 2, 1};
constexpr int kMeasuredInFirstRow = 3;  // Its middle and ends, whose errors stand for the others.
constexpr int kMostSolves = 20;
// As shares of the allowed error: solves that take more are too loose, and the next ones aim lower.
constexpr double kMostNoise = 0.7;
constexpr double kNoiseAimedAt = 0.3;
constexpr double kMostTightening = 0.05;
// The doubt allowed in a slope, which gives delta and vega: a share of it, and a little more.
constexpr double kSlopeError = 0.01;
constexpr double kLeastSlopeError = 1e-4;
constexpr double kMostOverhang = 1.02;  // Of the range's half-width.
constexpr double kWorkPerReading = 150;

// A margin on the distance from which one step reaches a crossing.
constexpr double kNearnessMargin = 0.3;

// A level's way across the patch, in s for the volatility and t for the inverse strike.
struct Track {
  Level* level;
  double t;
  SparsePolynomial position{};
  SparsePolynomial inverse_slope{};
  SparsePolynomial vega{};
  double error = 0;  // The largest of the solves'.
};

// What a track says so far. Errors are shares of the allowed one.
struct Reading {
  bool IsMet() const { return is_sound && misfit + noise <= 1; }
  // More solves cannot get below their own noise.
  bool IsDrowned() const { return noise > kMostNoise && misfit < noise; }

  double s;
  double slope;
  bool is_sound;      // The volatility is on the patch.
  bool is_elsewhere;  // It surely is not.
  double misfit;      // Of the interpolation.
  double noise;       // Of the solves.
  int worst_row;
};

class PatchSolver {
 public:
  PatchSolver(const SeriesSetting& setting, const Patch& patch, Context& context)
      : setting_(setting),
        context_(context),
        middle_(std::midpoint(patch.volatilities.lower, patch.volatilities.upper)),
        radius_(patch.volatilities.Width() / 2),
        needs_shift_(!setting.scale.IsUniform()) {
    const auto inverse_strike = [](const Level* level) { return 1 / level->target->strike; };
    const auto [low, high] = std::ranges::minmax(patch.levels, {}, inverse_strike);
    middle_inverse_strike_ = std::midpoint(inverse_strike(low), inverse_strike(high));
    inverse_strike_radius_ = setting.has_cash ? inverse_strike(high) - middle_inverse_strike_ : 0;
    tracks_.reserve(patch.levels.size());
    for (Level* level : patch.levels) {
      tolerance_ = std::min(tolerance_, level->tolerance);
      const double offset = inverse_strike(level) - middle_inverse_strike_;
      open_.push_back(&tracks_.emplace_back(
          Track{level, inverse_strike_radius_ > 0 ? offset / inverse_strike_radius_ : 0}));
    }
  }

  // A track stays until the end, since a term that happens to vanish for one is seen in the others.
  absl::Status Run() {
    std::vector<Reading> readings;
    for (int solves = 1, row = 0;; ++solves) {
      PERPETUA_RETURN_IF_ERROR(AddAnchor(row));
      if (open_.empty()) return absl::OkStatus();
      const Shape& least = inverse_strike_radius_ > 0 ? kLeastShape : kLeastShapeAtOneStrike;
      row = static_cast<int>(std::ranges::mismatch(shape_, least, std::greater_equal()).in1 -
                             shape_.begin());
      if (row < kRows) continue;
      PERPETUA_RETURN_IF_ERROR(context_.Spend(kWorkPerReading * open_.size()));
      readings.clear();
      std::array<int, kRows> votes{};
      for (const Track* track : open_) {
        if (const std::optional<int> wanted = RowWanted(readings.emplace_back(Read(*track))))
          ++votes[*wanted];
      }
      row = static_cast<int>(std::ranges::max_element(votes) - votes.begin());
      if (votes[row] == 0 || solves == kMostSolves) break;
    }
    for (size_t i = 0; i < open_.size(); ++i) Conclude(*open_[i], readings[i]);
    return absl::OkStatus();
  }

 private:
  absl::Status AddAnchor(int row) {
    const double s = SparsePolynomial::kPoints[shape_[row]];
    const double t = SparsePolynomial::kPoints[row];
    const double volatility = std::max(middle_ + radius_ * s, 0.0);
    std::vector<Level*> levels;
    std::vector<Crossing> crossings;
    for (const Track* track : open_) {
      const Level& level = *levels.emplace_back(track->level);
      crossings.push_back({shape_[0] > 1
                               ? track->position.At(shape_, s, t).value
                               : level.position + level.sway * (volatility - level.volatility)});
    }
    const double strike = 1 / (middle_inverse_strike_ + inverse_strike_radius_ * t);
    PERPETUA_ASSIGN_OR_RETURN(
        std::optional<Anchor> anchor,
        SolveAnchor(setting_, {volatility, strike, tolerance_, true, levels}, context_));
    if (anchor) {
      anchor->measures_error = shape_[row] < (row == 0 ? kMeasuredInFirstRow : 1);
      // The step's error is its cube, and a volatility's is less than that share of itself.
      const double nearness =
          kNearnessMargin *
          std::cbrt(std::clamp(setting_.tolerance, SeriesSetting::kRepricing, 1.0));
      PERPETUA_RETURN_IF_ERROR(FindCrossings(*anchor, levels, nearness, crossings, context_));
      is_at_limit_ |= anchor->is_at_limit;
    }
    for (size_t i = 0; i < open_.size(); ++i) {
      Track& track = *open_[i];
      if (!anchor || std::isnan(crossings[i].position)) {
        Lose(*track.level);
        open_[i] = nullptr;
        continue;
      }
      track.position.Add(shape_, row, crossings[i].position);
      track.inverse_slope.Add(shape_, row, 1 / crossings[i].slope);
      if (needs_shift_) track.vega.Add(shape_, row, crossings[i].vega);
      track.error = std::max(track.error, crossings[i].error);
    }
    std::erase(open_, nullptr);
    ++shape_[row];
    return absl::OkStatus();
  }

  // At another strike, exercising at another time may be worth more than the level.
  void Lose(Level& level) const {
    if (level.Steepen(setting_.spot())) return;
    level.strike_span = inverse_strike_radius_ / 2;
    if (inverse_strike_radius_ == 0) level.volatility = std::numeric_limits<double>::quiet_NaN();
  }

  // The s at which the track passes its level's position, or a guess at it beyond the patch.
  double Locate(const Track& track) const {
    constexpr int kMostSteps = 8;
    constexpr double kLastStep = 1e-5;  // It leaves about its square.
    constexpr double kFarthest = 4;
    constexpr int kHalvings = 40;
    const Level& level = *track.level;
    const auto excess = [&](double s) {
      return level.side * (level.position - track.position.At(shape_, s, track.t).value);
    };
    double s = std::clamp((level.volatility - middle_) / radius_, -1.0, 1.0);
    for (int i = 0; i < kMostSteps; ++i) {
      const auto [position, slope] = track.position.At(shape_, s, track.t);
      if (!(level.side * slope < 0)) break;
      const double step = (level.position - position) / slope;
      if (std::abs(s) >= kMostOverhang && s * step > 0)
        return std::clamp(s + step, -kFarthest, kFarthest);
      if (std::abs(step) < kLastStep) return s + step;
      s = std::clamp(s + step, -kMostOverhang, kMostOverhang);
    }
    // The track is flat here, so any point at which it is passed will do.
    if (excess(-1) >= 0) return -kFarthest;
    if (excess(1) <= 0) return kFarthest;
    return Bisect([&](double point) { return excess(point) < 0; }, {-1, 1}, kHalvings).Middle();
  }

  // It also improves the level's volatility and sway.
  Reading Read(const Track& track) const {
    Level& level = *track.level;
    const double place = Locate(track);
    const double s = std::clamp(place, -kMostOverhang, kMostOverhang);
    const double slope = 1 / track.inverse_slope.At(shape_, s, track.t).value;
    level.volatility = std::max(middle_ + radius_ * place, std::min(middle_ - radius_, 0.0));
    level.sway = track.position.At(shape_, s, track.t).slope / radius_;
    const auto doubts = track.position.Doubts(shape_, s, track.t);
    const auto slope_doubts = track.inverse_slope.Doubts(shape_, s, track.t);
    const double doubt = std::accumulate(doubts.begin(), doubts.end(), 0.0);
    const double allowed = setting_.AllowedError(-level.sway * slope);
    // A tail grows exponentially, so an error as large as the level is not linear.
    const double misfit = level.value * std::expm1(doubt * std::abs(slope) / level.value) / allowed;
    const double slope_misfit = std::accumulate(slope_doubts.begin(), slope_doubts.end(), 0.0) *
                                slope * slope / (kSlopeError * std::abs(slope) + kLeastSlopeError);
    const auto& worse = slope_misfit > misfit ? slope_doubts : doubts;
    return {.s = s,
            .slope = slope,
            .is_sound = place == s && slope * level.side > 0 && level.volatility >= 0,
            .is_elsewhere = std::abs(place - s) * radius_ * std::abs(level.sway) > doubt,
            .misfit = std::max(misfit, slope_misfit),
            .noise = track.error / allowed,
            .worst_row = static_cast<int>(std::ranges::max_element(worse) - worse.begin())};
  }

  std::optional<int> RowWanted(const Reading& reading) const {
    if (reading.IsMet() || reading.is_elsewhere || reading.IsDrowned()) return std::nullopt;
    int row = reading.worst_row;
    if (row == kRows) return std::nullopt;
    while (row > 0 && shape_[row] == shape_[row - 1]) --row;
    return shape_[row] < SparsePolynomial::kMostColumns ? std::optional(row) : std::nullopt;
  }

  void Conclude(const Track& track, const Reading& reading) const {
    Level& level = *track.level;
    if (reading.IsMet()) return Settle(track, reading.s, reading.slope);
    if (reading.is_elsewhere) return;
    if (reading.is_sound && reading.IsDrowned() && is_at_limit_) {
      Settle(track, reading.s, reading.slope);
      level.target->warnings.push_back(VolatilityToleranceWarning());
    } else if (reading.noise > kMostNoise && !is_at_limit_) {
      level.tolerance = tolerance_ * std::max(kNoiseAimedAt / reading.noise, kMostTightening);
    }
    if (reading.IsDrowned()) return;
    if (reading.worst_row == 0) level.volatility_span = std::sqrt(level.volatility_span);
    if (reading.worst_row > 0) level.strike_span = inverse_strike_radius_ / 2;
  }

  void Settle(const Track& track, double s, double slope) const {
    const Level& level = *track.level;
    Target& target = *level.target;
    const double vega = -level.sway * slope;
    target.Find(level.volatility);
    // Below the level that was followed, the time value falls as exp(-c / volatility^2).
    const double share = level.time_value / level.value;
    if (share < 1 && vega > 0) {
      target.volatility /=
          std::sqrt(1 - 2 * std::log(share) * level.value / (vega * level.volatility));
    }
    target.delta = level.weight * level.carry.Slope() + share * slope / std::exp(level.position);
    target.vega = share * target.strike *
                  std::max(needs_shift_ ? track.vega.At(shape_, s, track.t).value : vega, 0.0);
  }

  const SeriesSetting& setting_;
  Context& context_;
  double middle_;
  double radius_;
  bool needs_shift_;
  double tolerance_ = kInfinity;
  double middle_inverse_strike_;
  double inverse_strike_radius_;
  std::vector<Track> tracks_;
  std::vector<Track*> open_;
  Shape shape_{};
  bool is_at_limit_ = false;
};

}  // namespace

absl::Status ImplyOnPatch(const SeriesSetting& setting, const Patch& patch, Context& context) {
  return PatchSolver(setting, patch, context).Run();
}

}  // namespace perpetua
