#include "perpetua/quotes/scout.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <map>
#include <optional>
#include <vector>

#include "perpetua/base/status_macros.h"
#include "perpetua/pricing/volatility_search.h"

namespace perpetua {
namespace {

constexpr double kRoughTolerance = 1e-3;  // A scout only finds where to solve.
constexpr double kRoughNearness = 0.3;
// Beyond this deviation a price is too near its limit for its level to move smoothly.
constexpr double kHighestDeviation = 6;

// A level on its way up or down the ladder.
struct Walker {
  Level* level;
  std::optional<double> last_position{};
  int direction = 0;
};

}  // namespace

absl::Status Scout(const SeriesSetting& setting, std::span<Level* const> levels, double lowest,
                   Context& context) {
  if (levels.empty()) return absl::OkStatus();
  const auto volatility_at = [&](int rung) { return std::ldexp(lowest, rung); };
  const double highest = std::min(
      kHighestVolatility / 2, kHighestDeviation / std::sqrt(*setting.request.contract.maturity));
  const double top = std::max(std::floor(std::log2(highest / lowest)), 0.0);
  std::map<int, std::vector<Walker>> waiting;
  for (Level* level : levels) {
    const double rung = std::clamp(std::round(std::log2(level->volatility / lowest)), 0.0, top);
    waiting[static_cast<int>(rung)].push_back({level});
  }
  const double strike = levels[levels.size() / 2]->target->strike;
  std::map<int, std::optional<Anchor>> anchors;
  while (!waiting.empty()) {
    const auto next = waiting.extract(waiting.begin());
    const int rung = next.key();
    const std::vector<Walker>& walkers = next.mapped();
    if (!anchors.contains(rung)) {
      PERPETUA_ASSIGN_OR_RETURN(
          anchors[rung],
          SolveAnchor(setting, {volatility_at(rung), strike, kRoughTolerance, false, levels},
                      context));
    }
    std::vector<Level*> here;
    std::vector<Crossing> crossings;
    for (const Walker& walker : walkers) {
      here.push_back(walker.level);
      crossings.push_back({walker.last_position.value_or(walker.level->position)});
    }
    const std::optional<Anchor>& anchor = anchors[rung];
    if (anchor)
      PERPETUA_RETURN_IF_ERROR(FindCrossings(*anchor, here, kRoughNearness, crossings, context));
    for (size_t i = 0; i < walkers.size(); ++i) {
      Level& level = *here[i];
      const double position = crossings[i].position;
      const int direction = level.side * (position - level.position) > 0 ? 1 : -1;
      if (anchor && std::isnan(position) && level.Steepen(setting.spot())) {
        waiting[rung].push_back({&level});
      } else if (!anchor || std::isnan(position) || rung + direction > top) {
        level.volatility = std::numeric_limits<double>::quiet_NaN();
      } else if (direction == -walkers[i].direction) {
        level.sway = (*walkers[i].last_position - position) /
                     (volatility_at(rung + direction) - volatility_at(rung));
        level.volatility = volatility_at(rung) + (level.position - position) / level.sway;
      } else if (rung + direction < 0) {
        level.volatility = 0;
      } else {
        waiting[rung + direction].push_back({&level, position, direction});
      }
    }
  }
  return absl::OkStatus();
}

}  // namespace perpetua
