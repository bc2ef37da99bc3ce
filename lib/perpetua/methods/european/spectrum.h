#ifndef PERPETUA_METHODS_EUROPEAN_SPECTRUM_H_
#define PERPETUA_METHODS_EUROPEAN_SPECTRUM_H_

#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/european/kernels.h"
#include "perpetua/methods/european/terminal_law.h"

namespace perpetua::european {

// With z = line + i frequency, T(z) the law's transform and s = y + center (Lewis, 2001),
//
//   E[D min(exp(y + Y), 1)] = 1 / pi  Re integral over frequency > 0 of exp(z s) T(z) / (z (1 -
//   z)).
//
// T is smooth on the scale of the frequency itself, however slowly it fades, so a few panels that
// double in width serve every maturity and every s. Their three polynomials are the integrand, z
// times it, and T, all over pi exp(line s + log_unit).
struct Spectrum {
  double line = 0;
  double log_unit = 0;
  std::vector<std::vector<Panel>> panels{};  // For each regime.
  double error = 0;                          // Of the first integral.
};

absl::StatusOr<Spectrum> FindSpectrum(const TerminalLaw& law, double tolerance, Context& context);

}  // namespace perpetua::european

#endif  // PERPETUA_METHODS_EUROPEAN_SPECTRUM_H_
