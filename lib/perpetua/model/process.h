#ifndef PERPETUA_MODEL_PROCESS_H_
#define PERPETUA_MODEL_PROCESS_H_

#include <complex>
#include <memory>
#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "perpetua/cache/key.h"
#include "perpetua/model/discount_function.h"
#include "perpetua/model/jump_measure.h"
#include "perpetua/model/model.h"

namespace perpetua {

// A valid Levy with its defaults worked out.
struct Regime {
  explicit Regime(const Levy& levy);
  Regime(const Levy& levy, std::shared_ptr<const JumpMeasure> measure);  // Of its jumps.

  // psi(z) = log E[exp(z X_1); no bankruptcy], for Re z in the strip. It includes minus the
  // bankruptcy intensity, and does not include the discount rate.
  std::complex<double> Exponent(std::complex<double> z) const;
  double Exponent(double z) const { return Exponent(std::complex<double>(z)).real(); }
  Interval Strip() const { return jumps ? jumps->Strip() : Interval{}; }

  Levy source;   // What the caller gave.
  double drift;  // Of log spot, between jumps.
  double volatility;
  std::shared_ptr<const JumpMeasure> jumps;  // Null if there are none.
  DiscountFunction discount;
};

// The log spot and its regime, as solvers see them. One Levy is a process with one regime.
class Process {
 public:
  // Requires a valid model that is not a lattice.
  explicit Process(const Model& model);

  int size() const { return static_cast<int>(regimes_.size()); }
  const Regime& operator[](int regime) const { return regimes_[regime]; }
  std::span<const Regime> regimes() const { return regimes_; }

  // The generator's entry. The diagonal makes each row sum to 0.
  double Switching(int from, int to) const { return generator_[from * size() + to]; }

  // Whether the chain can get from one regime to the other, row-major. Each regime reaches itself.
  std::vector<bool> Reachability() const;

  // The regimes that one leads to, itself included, in rising order.
  std::vector<int> ReachableFrom(int regime) const;

  // The sets of regimes that reach one another. A set comes after every set that it can reach.
  std::vector<std::vector<int>> CommunicatingClasses() const;

  // The process on `regimes` alone, which the chain must be unable to leave.
  Process RestrictedTo(std::span<const int> regimes) const;

  // The process of a model that differs from this one's in neither jumps nor switching.
  Process WithSameJumps(const Model& model) const;

  // The process of X / length, with a clock that counts in units of `time`. Unless both are 1, it
  // requires constant rates and phase-type jumps.
  Process InUnitsOf(double length, double time) const;

  // OUT_OF_RANGE if a drift, a variance or a rate is too large for solvers to multiply.
  absl::Status RequireInRange() const;

  bool HasJumps() const;
  bool HasBankruptcy() const;
  bool HasOnlyPhaseTypeJumps() const;  // True without jumps.
  bool HasConstantRates() const;
  bool IsBlackScholes() const { return size() == 1 && !HasJumps() && HasConstantRates(); }

  // Adds what the law of the discounted process depends on.
  void AddToKey(Key& key) const;

 private:
  Process() = default;

  absl::InlinedVector<Regime, 1> regimes_;
  absl::InlinedVector<double, 4> generator_;
};

// The regimes of a model: one for a Levy, and none for a lattice.
std::span<const Levy> RegimesOf(const Model& model);
std::span<Levy> RegimesOf(Model& model);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_PROCESS_H_
