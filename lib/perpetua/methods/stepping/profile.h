#ifndef PERPETUA_METHODS_STEPPING_PROFILE_H_
#define PERPETUA_METHODS_STEPPING_PROFILE_H_

#include <cstdint>
#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "perpetua/methods/stepping/mesh.h"
#include "perpetua/model/payoff.h"
#include "perpetua/numerics/jet.h"
#include "perpetua/problem/solution.h"

namespace perpetua::stepping {

// A place where the value is not smooth, with the jumps in its slope and in its curvature.
struct Kink {
  double position;
  double strength;
  double bend = 0;
  double step = 0;  // In the value itself.
};
using Kinks = absl::InlinedVector<Kink, 4>;

// What exercising pays, continued below 0 out of the money so that it has no corner at the strike.
Jet Gain(const Payoff& payoff, double y);

// One regime's values on a mesh, and where it exercises.
struct NodeValues {
  std::vector<double> values;
  std::vector<uint8_t> stopped;
  std::vector<double> trends{};  // Of the values as the leg grows, if it starts today.
};

// Those values as a function of y. Between nodes it is a spline of fourth order, whose curvature is
// linear in each cell. No piece of it reaches across a kink or into an exercise region, and
// thresholds lie between nodes.
class Profile {
 public:
  struct Options {
    bool keeps_kinks;                 // Whether the mesh's kinks are still sharp.
    bool fits_smoothly;               // Whether the value may meet the payoff with the same slope.
    std::span<const double> corners;  // Those of the mesh's kinks that always are.
  };

  Profile(const Mesh& mesh, const NodeValues& at_nodes, const Payoff& payoff, Options options);

  // The value of waiting. It is continued for a cell or two into an exercise region, and is the
  // payoff beyond that.
  Jet Waiting(double y) const;

  // The same, continued all the way from the nearest threshold.
  double Continued(double y) const;

  // The value at rising points: with exercise, or else as Waiting gives it.
  void Sample(std::span<const double> points, std::span<double> values,
              bool with_exercise = true) const;

  // The waiting value's slope and curvature at rising points, which is quick at nodes.
  struct Shape {
    double first;
    double curvature;
    bool waits;
  };
  std::vector<Shape> ShapesAt(std::span<const double> points) const;

  const RegionList& regions() const { return regions_; }
  std::span<const Kink> kinks() const { return kinks_; }  // At thresholds.
  std::span<const double> nodes() const { return nodes_; }
  size_t HeapBytes() const;

 private:
  // value + weight expm1(t) - curvature t - bend (t + t^2 / 2), at y = start + t.
  struct Cell {
    double Value(double t, double grown) const {
      return value + weight * grown - t * (curvature + bend * (1 + 0.5 * t));
    }
    Jet At(double y) const;

    double start = 0;
    double value = 0;
    double weight = 0;
    double curvature = 0;
    double bend = 0;
    bool waits = false;
  };

  const Cell& CellAt(double y) const;
  void FitPiece(const Mesh& mesh, std::span<const double> values, int first, int last,
                std::span<double> curvatures);
  void AddRegion(const NodeValues& at_nodes, int first, int last, bool fits_smoothly);
  double FindThreshold(int stopped, int side, bool fits_smoothly);

  Payoff payoff_;
  std::vector<double> nodes_;
  std::vector<Cell> cells_;
  RegionList regions_;
  Kinks kinks_;
};

size_t BytesOf(std::span<const Profile> profiles);
size_t BytesOf(std::span<const RegionList> lists);

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_PROFILE_H_
