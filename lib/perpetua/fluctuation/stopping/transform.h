#ifndef PERPETUA_FLUCTUATION_STOPPING_TRANSFORM_H_
#define PERPETUA_FLUCTUATION_STOPPING_TRANSFORM_H_

#include <Eigen/Core>
#include <optional>
#include <vector>

#include "perpetua/fluctuation/stopping/claim.h"
#include "perpetua/fluctuation/stopping/roots.h"

namespace perpetua::stopping {

// The Laplace transform of a claim's value, by its time to expiry. That is the value of a perpetual
// claim at a complex rate. Between the claim's edges it is a sum of exponentials, which the
// conditions at those edges fix.
class Transform {
 public:
  // Amplitude * exp(rate (x - anchor)) on one stretch.
  struct Wave {
    int stretch;
    Complex rate;
    double anchor;
  };
  struct Waves {
    std::vector<Wave> waves{};      // By stretch, with its sources' first.
    Eigen::MatrixXcd amplitudes{};  // A row for each regime and a column for each wave.
  };

  struct Stretch {
    // A source (at_once + at_stops / rate) * exp(exponent (x - anchor)), by member.
    struct Source {
      double exponent;
      double anchor;
      Eigen::VectorXcd at_once;
      Eigen::VectorXcd at_stops;
    };

    Interval domain;
    int roots;  // Its place among the Roots.
    std::vector<Source> sources{};
  };

  // Requires what ValueByModes does. The arguments must outlive it.
  Transform(const Process& process, std::span<const RationalRegime> regimes, const Claim& claim);

  std::span<const Stretch> stretches() const { return stretches_; }
  size_t conditions() const { return conditions_.size(); }

  // Each rate should be near the last. Nothing if the roots fail.
  std::optional<Waves> At(Complex rate);

  double TakeWork();

 private:
  // At an edge, a regime's value, its slope, or its mean after a jump from one phase. That is the
  // same on both sides, or is `paid` / rate where only one side waits.
  struct Condition {
    static constexpr int kValue = -2;
    static constexpr int kSlope = -1;

    double x;
    int regime;
    int what;
    std::array<int, 2> stretches;  // Below and above, or -1.
    double paid;
  };

  void AddStretch(Interval domain);
  void AddConditions(int regime, int stretch, int side);
  Complex Trace(const Condition& condition, Complex rate) const;

  const Process& process_;
  std::span<const RationalRegime> regimes_;
  const Claim& claim_;
  std::vector<Roots> roots_;
  std::vector<Stretch> stretches_;
  std::vector<Condition> conditions_;
  double work_ = 0;
};

}  // namespace perpetua::stopping

#endif  // PERPETUA_FLUCTUATION_STOPPING_TRANSFORM_H_
