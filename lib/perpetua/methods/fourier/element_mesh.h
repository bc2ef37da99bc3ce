#ifndef PERPETUA_METHODS_FOURIER_ELEMENT_MESH_H_
#define PERPETUA_METHODS_FOURIER_ELEMENT_MESH_H_

#include <vector>

#include "perpetua/methods/fourier/oriented_process.h"
#include "perpetua/model/jump_kernel.h"
#include "perpetua/model/jump_kinks.h"

// Where the element method puts its panels.

namespace perpetua::fourier {

// The distance over which the value changes between jumps. Infinite if nothing moves it down.
double LayerWidth(const OrientedProcess& process, double intensity);

// Breaks from 0 to where the value should have settled into a multiple of exp(tail_rate * x).
std::vector<double> FirstBreaks(const OrientedProcess& process, const JumpKernel& kernel,
                                double tail_rate, double tolerance);

// Adds breaks up to `end`. Panels must resolve a value that grows, or the scheme is not stable.
void ExtendBreaks(double end, double tail_rate, std::vector<double>& breaks);

}  // namespace perpetua::fourier

#endif  // PERPETUA_METHODS_FOURIER_ELEMENT_MESH_H_
