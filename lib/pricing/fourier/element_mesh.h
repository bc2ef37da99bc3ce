#ifndef PERPETUA_PRICING_FOURIER_ELEMENT_MESH_H_
#define PERPETUA_PRICING_FOURIER_ELEMENT_MESH_H_

#include <vector>

#include "perpetua/model/jump_kernel.h"
#include "perpetua/pricing/fourier/oriented_process.h"
#include "perpetua/pricing/fourier/profile.h"

// Where the element method puts its panels.

namespace perpetua::fourier {

// A distance at which a derivative of the value jumps, and a rough measure of by how much.
struct Kink {
  double position;
  double strength;
};

// The strongest kinks, first: the distances from which a few jumps of fixed sizes land on one of
// `sources`, the kinks of the exterior.
std::vector<Kink> FindKinks(const OrientedProcess& process, const JumpKernel& kernel,
                            const std::vector<double>& sources);

// The distance over which the value changes between jumps. Infinite if nothing moves it down.
double LayerWidth(const OrientedProcess& process, double intensity);

// Breaks from 0 to where the value should have settled into a multiple of exp(tail_rate * x).
std::vector<double> FirstBreaks(const OrientedProcess& process, const JumpKernel& kernel,
                                double tail_rate, double tolerance);

// Where to cut a panel whose polynomial is too rough.
double SplitPoint(const Segment& panel, const std::vector<Kink>& kinks);

}  // namespace perpetua::fourier

#endif  // PERPETUA_PRICING_FOURIER_ELEMENT_MESH_H_
