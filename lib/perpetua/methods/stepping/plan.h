#ifndef PERPETUA_METHODS_STEPPING_PLAN_H_
#define PERPETUA_METHODS_STEPPING_PLAN_H_

#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "perpetua/methods/stepping/events.h"
#include "perpetua/methods/stepping/mesh.h"
#include "perpetua/methods/stepping/setting.h"

namespace perpetua::stepping {

// The mesh and the steps of one leg, at the coarsest level. A plan holds choices and no parameters,
// so it serves nearby problems too.
struct LegPlan {
  // A mesh that moves with the spot's drift carries a kink along without blurring it.
  enum class Frame { kFixed, kDrift, kGrowth };

  // How fast the nodes move forward in time.
  double Speed(const Leg& leg) const;

  // The time from the leg's end, as a share of its length, after a share of the steps.
  double Elapsed(double share) const {
    const double rest = 1 - share;
    return share + share * rest * ((first_step - 1) * rest - (last_step - 1) * share);
  }

  // Moves the nodes with the kinks of a nearby problem. If only the nearest node moved, the error
  // would waver with the parameters, and spoil a difference.
  void Follow(const Setting& setting, const Leg& leg, std::span<const Kink> moved);

  Frame frame = Frame::kFixed;
  int leader = 0;                          // The regime that the frame follows.
  bool keeps_kinks = false;                // Whether nothing smooths them.
  std::vector<double> nodes{};             // At the leg's end.
  absl::InlinedVector<double, 4> kinks{};  // That the leg starts from, from the strongest.
  int steps = 1;
  // Over the mean step. Steps are short where a kink is fresh, and just before today's thresholds.
  double first_step = 1;
  double last_step = 1;
};

using Plan = std::vector<LegPlan>;  // In the order of Setting::legs.

// Near a threshold steps converge more slowly than cells do, so their number goes as this power of
// the cells'.
inline constexpr double kStepsPower = 1.75;

// How fine a plan should be.
struct Fineness {
  double scale;               // Cells are proportional to it, and steps nearly so.
  std::vector<Focus> foci{};  // Where today's error has asked for more.
  double steps = 1;           // Multiplies their number.
  double todays_steps = 1;    // Multiplies those of the leg that starts today.
};

// Plans the legs in turn, as the kinks that each starts from become known. It follows each kink
// back in time, and asks for cells that suit the width to which it has been smoothed.
class Planner {
 public:
  Planner(const Setting& setting, const Fineness& fineness);

  LegPlan Next(const Leg& leg, const ValueBefore& start);

  // Adds cells around today's thresholds to the plan that it gave last, once a rough solve has
  // found them. Returns false if there are none.
  bool AddThresholds(const Slice& today, LegPlan& plan);

  // The work, since the last call, of placing meshes that came out too large.
  double TakeWastedWork() { return std::exchange(wasted_work_, 0); }

 private:
  // A kink, or several that have run together.
  struct Feature {
    double position;
    double strength;
    double width = 0;
    double age = 0;
  };

  void ChooseFrame(const Leg& leg, LegPlan& plan) const;
  void PassDate(const Leg& leg, const ValueBefore& start);
  void Merge();
  double FollowFeatures(const Leg& leg, LegPlan& plan);
  double StepsForGrowth(const Leg& leg) const;
  void AddShapeFoci(const Leg& leg, const ValueBefore& start, double travel);
  void AddDiscountFoci(const Leg& leg, double travel);
  void AddEdgeFoci(const Leg& leg);
  void AddErrorFoci(const Leg& leg, double speed);
  void AddExerciseFoci(const Leg& leg, const LegPlan& plan);
  double StrengthOf(const Kink& kink, double width) const;
  double WidenedIn(int regime, const Leg& leg, double width, double age) const;
  double Widened(const Leg& leg, double width, double age) const;
  Focus FocusOn(Interval path, double strength, double width) const;
  Interval WaitingRange(const Slice& today, const LegPlan& plan, double travel) const;
  std::vector<double> Nodes(const Leg& leg, double travel, Interval needed = {});

  const Setting& setting_;
  const Fineness& fineness_;
  std::vector<Feature> features_;
  double margin_;
  std::vector<Focus> foci_;  // Of the leg in hand.
  double anchor_ = 0;
  std::vector<Kink> fresh_kinks_;  // Of that leg, from the strongest.
  std::vector<double> rate_kinks_;
  double wasted_work_ = 0;
  double edge_cell_ = 0;  // The widest that any edge has asked for.
};

// The edges, and a cap's kink while one may exercise. Each needs a node throughout a leg.
absl::InlinedVector<double, 8> LastingKinks(const Setting& setting, const Leg& leg);

// The distance from either end of a mesh within which that end may matter.
double EndMargin(const Setting& setting);

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_PLAN_H_
