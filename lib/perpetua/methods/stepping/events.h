#ifndef PERPETUA_METHODS_STEPPING_EVENTS_H_
#define PERPETUA_METHODS_STEPPING_EVENTS_H_

#include <span>
#include <vector>

#include "perpetua/methods/stepping/profile.h"
#include "perpetua/methods/stepping/setting.h"

namespace perpetua::stepping {

// The value at one time, in every regime.
struct Slice {
  std::vector<Profile> profiles;  // None at the last date, where the payoff or the tail takes over.
  Kinks kinks{};                  // The thresholds, and the kinks that are still sharp.
};

// What is left at the last date.
Slice LastSlice(const Setting& setting);

// The value just before the events of a date, given that just after. It keeps references to its
// arguments. Dividends and exercise act on functions, not on nodes, so they add no error of their
// own.
class ValueBefore {
 public:
  ValueBefore(const Setting& setting, const Events& events, const Slice& after);

  // At rising points.
  void Sample(int regime, std::span<const double> points, std::span<double> values) const;

  // Where a point just after the dividend was just before it, and the slope of that map.
  double Undropped(double y) const;
  double Squeeze(double y) const;

  // Rising. Those that an earlier leg has already met have no strength.
  std::span<const Kink> kinks() const { return kinks_; }

  // Where one exercises at the first chance that the date gives.
  const RegionList& regions(int regime) const { return regions_[regime]; }

 private:
  // How much of the date has been applied, going back in time.
  enum class Stage { kAfter, kExercisedAfter, kDropped, kExercisedBefore };

  void SampleAt(Stage stage, int regime, std::span<const double> points,
                std::span<double> values) const;
  double ValueAt(Stage stage, int regime, double y) const;
  void FindRegions(Stage waiting, int regime);
  void AddCorners(Stage stage);

  const Setting& setting_;
  const Events& events_;
  const Slice& after_;
  Kinks kinks_;
  std::vector<RegionList> regions_;
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_EVENTS_H_
