#ifndef PERPETUA_METHODS_STEPPING_PHASE_FACTORS_H_
#define PERPETUA_METHODS_STEPPING_PHASE_FACTORS_H_

#include <cstddef>
#include <memory>

#include "perpetua/methods/stepping/implicit_step.h"

namespace perpetua::stepping {

// One regime's numbers among the unknowns, by place.
template <typename Number>
struct Strided {
  Number& operator[](ptrdiff_t place) const { return first[place * stride]; }

  Number* first;
  ptrdiff_t stride;
};

// The two Wiener-Hopf factors of one regime's step, when its jumps are sums of exponentials. The
// matrix is then five diagonals and a recurrence for each phase, and so are its factors. A pass
// takes the same time at any intensity.
class PhaseFactors {
 public:
  // Where exercise ends.
  struct Threshold {
    int first_waiting = 0;
    double response = 0;  // Of the next node to that one.
    double height = 0;    // What that node was raised by, for the others to see.
  };

  // If `is_reversed`, its places start from out of the money.
  static std::unique_ptr<PhaseFactors> Of(const StepSetting& setting, int regime, bool is_reversed);

  virtual ~PhaseFactors() = default;

  // Of pace + rates - generator. Returns false at a pivot that is not positive.
  virtual bool Factor(double pace, Strided<const double> rates) = 0;

  // The pass from the last place, for the right side scale * source.
  virtual void Eliminate(double scale, Strided<const double> source) = 0;

  // The pass from the first, which stops at the first `pinned` places and then for as long as that
  // pays. The obstacle may be null.
  virtual Threshold Substitute(Strided<const double> obstacle, int pinned,
                               Strided<double> values) = 0;

  // What waiting for one step would gain at most, at the places from `first` to before `end` that
  // the last pass stopped at. A large value is held to the same share of itself.
  virtual double MostGain(Strided<const double> obstacle, int first, int end) const = 0;

  // For each node, in the units of Context::Spend.
  virtual double WorkToFactor() const = 0;
  virtual double WorkToSolve() const = 0;
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_PHASE_FACTORS_H_
