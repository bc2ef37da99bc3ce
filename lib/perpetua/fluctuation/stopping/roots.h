#ifndef PERPETUA_FLUCTUATION_STOPPING_ROOTS_H_
#define PERPETUA_FLUCTUATION_STOPPING_ROOTS_H_

#include <Eigen/Core>
#include <optional>
#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "perpetua/model/process.h"
#include "perpetua/numerics/complex_functions.h"

namespace perpetua::stopping {

// A regime with a constant rate, whose jumps pass through their phases in order, as those of Kou,
// of Erlang and of Cox do. Its exponent is a ratio of polynomials.
struct RationalRegime {
  struct Phase {
    struct Link {
      int to;  // A later phase.
      double chance;
    };

    double pole;       // The rate of leaving it, which is negative for jumps down.
    double intensity;  // Of the jumps that start in it.
    absl::InlinedVector<Link, 1> links{};
  };

  // With m the mean of exp(z jump) from a phase: (m - 1) / z, its slope, and 1 / (pole - z).
  struct Moment {
    Complex excess;
    Complex slope;
    Complex inverse;
  };
  using Moments = absl::InlinedVector<Moment, 4>;

  // Nothing for any other regime.
  static std::optional<RationalRegime> Of(const Regime& regime);

  bool Creeps(int direction) const { return diffusion > 0 || direction * drift > 0; }

  // For each phase. A z on a pole stands for one within rounding of it.
  Moments MomentsAt(Complex z) const;

  double diffusion;
  double drift;
  double rate;
  absl::InlinedVector<Phase, 2> phases{};
};

// The solutions shape * exp(root x) of the pricing equation where a set of regimes waits, with a
// complex rate added to theirs. The roots on each side of the imaginary axis are those of that
// side's Wiener-Hopf factor. They are followed from one rate to the next by Aberth's method (1973),
// which keeps their digits however many decades they span.
class Roots {
 public:
  // The process and the regimes must outlive it.
  Roots(const Process& process, std::span<const RationalRegime> regimes, std::vector<int> members);

  const std::vector<int>& members() const { return members_; }
  std::span<const Complex> roots() const { return roots_; }
  const Eigen::MatrixXcd& shapes() const { return shapes_; }  // A column for each root.

  // Requires a rate at which no discounted value grows. False if the roots do not settle.
  bool MoveTo(Complex rate);

  // The shape of the solution for the source `source` * exp(z x).
  Eigen::VectorXcd Response(double z, const Eigen::VectorXcd& source);

  double TakeWork() { return std::exchange(work_, 0); }

 private:
  void Guess();
  // Sets the matrix, rate less generator, and the slopes of its diagonal. Returns the sum of
  // 1 / (z - pole).
  Complex SetMatrix(Complex z);
  bool Settle();

  const Process& process_;
  std::span<const RationalRegime> regimes_;
  std::vector<int> members_;
  Complex rate_;
  std::vector<Complex> roots_;
  std::vector<Complex> earlier_;  // At the rate before.
  Eigen::MatrixXcd shapes_;
  Eigen::MatrixXcd matrix_;
  Eigen::VectorXcd slopes_;
  double work_ = 0;
};

}  // namespace perpetua::stopping

#endif  // PERPETUA_FLUCTUATION_STOPPING_ROOTS_H_
