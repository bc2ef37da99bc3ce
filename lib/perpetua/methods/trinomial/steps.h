#ifndef PERPETUA_METHODS_TRINOMIAL_STEPS_H_
#define PERPETUA_METHODS_TRINOMIAL_STEPS_H_

#include "perpetua/methods/trinomial/row.h"

namespace perpetua::trinomial {

// A time with constant parameters.
struct Stretch {
  double length;
  double rate;
  double yield;
  double variance;  // In a year.
  bool may_exercise;
};

// Takes the row back over the stretch, in equal steps. They are of fourth order if each has a
// variance of a third of the squared cell.
void TakeSteps(const Stretch& stretch, int steps, Row& row);

}  // namespace perpetua::trinomial

#endif  // PERPETUA_METHODS_TRINOMIAL_STEPS_H_
