#ifndef PERPETUA_MODEL_JUMP_KINKS_H_
#define PERPETUA_MODEL_JUMP_KINKS_H_

#include <optional>
#include <vector>

#include "perpetua/model/jump_kernel.h"
#include "perpetua/numerics/interval.h"

// Jumps of fixed sizes copy each kink of a function of the process to new places. Polynomial panels
// converge fast only if they end there.

namespace perpetua {

// A place where some derivative jumps, and a rough measure of by how much.
struct Kink {
  double position;
  double strength;
};

// The positive places from which a few jumps land on one of `sources`, strongest first.
std::vector<Kink> FindKinks(const JumpKernel& kernel, double diffusion, double drift,
                            const std::vector<double>& sources);

// The kink at which to cut `panel`, if it holds any: a strong one, not too near an end.
std::optional<double> BestCut(const std::vector<Kink>& kinks, Interval panel);

// Where to cut a panel whose polynomial is too rough.
double SplitPoint(const LegendrePanel& panel, const std::vector<Kink>& kinks);

}  // namespace perpetua

#endif  // PERPETUA_MODEL_JUMP_KINKS_H_
