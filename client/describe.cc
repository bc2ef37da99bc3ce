#include "client/describe.h"

#include <algorithm>
#include <iostream>

#include "client/text.h"

namespace perpetua::client {

int RegimeCount(const v1::Model& model) {
  return std::max(1, model.regime_switching().regimes_size());
}

std::string DescribeRegions(const v1::PriceResponse& response, int regime, int digits) {
  std::string text;
  for (const v1::ExerciseRegion& region : response.exercise_regions()) {
    if (region.regime() != regime) continue;
    const std::string lower = Rounded(region.lower(), digits);
    const std::string upper = Rounded(region.upper(), digits);
    if (!text.empty()) text += ", or ";
    if (region.has_upper()) {
      absl::StrAppend(&text, region.has_lower() ? lower + " <= " : "", "spot <= ", upper);
    } else {
      text += region.has_lower() ? "spot >= " + lower : "at any spot";
    }
  }
  return text.empty() ? "at no spot" : text;
}

v1::PriceResponse RegionsAt(const v1::PriceResponse& response, double time) {
  v1::PriceResponse then;
  for (const v1::LaterExerciseRegion& later : response.later_exercise_regions()) {
    if (later.time() != time) continue;
    v1::ExerciseRegion& region = *then.add_exercise_regions();
    region.set_regime(later.regime());
    if (later.has_lower()) region.set_lower(later.lower());
    if (later.has_upper()) region.set_upper(later.upper());
  }
  return then;
}

void PrintWarnings(const v1::PriceResponse& response) {
  for (const v1::Warning& warning : response.warnings()) {
    std::cerr << "perpetua: warning: " << warning.message() << '\n';
  }
}

}  // namespace perpetua::client
