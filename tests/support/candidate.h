#ifndef PERPETUA_TESTS_SUPPORT_CANDIDATE_H_
#define PERPETUA_TESTS_SUPPORT_CANDIDATE_H_

#include <span>
#include <stdexcept>
#include <vector>

#include "perpetua/numerics/interval.h"
#include "perpetua/numerics/jet.h"
#include "tests/support/ceiling.h"
#include "tests/support/checker.h"

namespace perpetua {

// Thrown when a solution fails a check.
struct Rejection : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// A solution under test, in strikes and as a function of the log spot. Throws Rejection for an
// error, a number that is not finite, or regions out of order.
class Candidate {
 public:
  struct Sample {
    int regime;
    double x;
    double value;
  };

  Candidate(const OwnDynamics& dynamics, const Reward& reward, const Pricer& pricer);

  std::vector<Jet> At(int regime, std::span<const double> points) const;

  // The regimes in which it is not refused as unbounded.
  const std::vector<int>& finite_regimes() const { return finite_regimes_; }
  const std::vector<Interval>& regions(int regime) const { return regions_[regime]; }
  bool Exercises(int regime, double x) const;

  // Thresholds and kinks of all regimes, rising.
  const std::vector<double>& breaks() const { return breaks_; }

  // Values from the breaks out to `reach`, which is as far as doubles allow, and the rates at which
  // they grow on the two sides.
  const std::vector<Sample>& far_samples() const { return far_samples_; }
  Interval reach() const { return reach_; }
  Interval growth() const { return growth_; }

 private:
  absl::StatusOr<PriceResult> Call(int regime, std::span<const double> points) const;
  void ReadRegions(int regime, const PriceResult& result);
  void Explore(int regime, double side);

  const Reward& reward_;
  const Pricer& pricer_;
  std::vector<int> finite_regimes_;
  std::vector<std::vector<Interval>> regions_;
  std::vector<double> breaks_;
  std::vector<Sample> far_samples_;
  Interval reach_;
  Interval growth_{0, 0};
};

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_CANDIDATE_H_
