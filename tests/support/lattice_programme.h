#ifndef PERPETUA_TESTS_SUPPORT_LATTICE_PROGRAMME_H_
#define PERPETUA_TESTS_SUPPORT_LATTICE_PROGRAMME_H_

#include <glpk.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>
#include <optional>
#include <vector>

#include "perpetua/pricing/price.h"

namespace perpetua {

// A perpetual on a lattice as a linear programme: minimise the sum of the values, subject to
// v >= payoff and v[j] >= discount * (p v[j + 1] + (1 - p) v[j - 1]). It is all in this header
// because a benchmark uses it too.
struct LatticeProgramme {
  explicit LatticeProgramme(const PriceRequest& request)
      : lattice(std::get<Lattice>(request.model)) {
    const Contract& contract = request.contract;
    const auto spot_at = [&](int j) { return request.spots[0] * std::pow(lattice.up_factor, j); };
    while (spot_at(-anchor - 1) >= lattice.min_spot) ++anchor;
    for (int j = -anchor; spot_at(j) <= lattice.max_spot; ++j) {
      const double excess = std::pow(spot_at(j), contract.power) - *contract.strike;
      const double uncapped = std::max(0.0, contract.type == OptionType::kCall ? excess : -excess);
      spots.push_back(spot_at(j));
      payoffs.push_back(std::min(uncapped, contract.cap.value_or(uncapped)));
    }
  }

  // The values by GLPK's simplex method, or nothing if no finite values meet the constraints.
  // 1e-7 is GLPK's own tolerance.
  std::optional<std::vector<double>> Solve(double tolerance = 1e-7) const {
    const int size = static_cast<int>(payoffs.size());
    const std::unique_ptr<glp_prob, void (*)(glp_prob*)> owner(glp_create_prob(), glp_delete_prob);
    glp_prob* problem = owner.get();
    glp_add_cols(problem, size);
    glp_add_rows(problem, size - 2);
    const std::array weights{0.0, -lattice.discount_factor * (1 - lattice.up_probability), 1.0,
                             -lattice.discount_factor * lattice.up_probability};
    for (int j = 1; j <= size; ++j) {
      const bool is_end = j == 1 || j == size;
      glp_set_obj_coef(problem, j, 1);
      glp_set_col_bnds(problem, j, is_end ? GLP_FX : GLP_LO, payoffs[j - 1], payoffs[j - 1]);
      if (is_end) continue;
      const std::array columns{0, j - 1, j, j + 1};
      glp_set_mat_row(problem, j - 1, 3, columns.data(), weights.data());
      glp_set_row_bnds(problem, j - 1, GLP_LO, 0, 0);
    }
    glp_smcp options;
    glp_init_smcp(&options);
    options.msg_lev = GLP_MSG_OFF;
    options.tol_bnd = options.tol_dj = tolerance;
    glp_simplex(problem, &options);
    if (glp_get_status(problem) != GLP_OPT) return std::nullopt;
    std::vector<double> values(size);
    for (int j = 0; j < size; ++j) values[j] = glp_get_col_prim(problem, j + 1);
    return values;
  }

  Lattice lattice;
  int anchor = 0;  // The index of the request's spot.
  std::vector<double> spots;
  std::vector<double> payoffs;
};

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_LATTICE_PROGRAMME_H_
