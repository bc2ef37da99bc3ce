#ifndef PERPETUA_METHODS_STEPPING_GENERATOR_H_
#define PERPETUA_METHODS_STEPPING_GENERATOR_H_

#include <cstddef>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/cache/context.h"
#include "perpetua/methods/stepping/implicit_step.h"

namespace perpetua::stepping {

// The generator on a mesh, discounting aside, as a band plus far jumps. The band reaches as far as
// it must for the rest to be rare within a step, so that iterating on them converges at once,
// whatever the intensity.
class Generator {
 public:
  // Columns `first` to `last`. Neither falls from one row to the next, so elimination fills
  // nothing.
  struct Row {
    int first;
    int last;
    ptrdiff_t origin;  // Column j is band()[origin + j].
  };

  static absl::StatusOr<Generator> Of(const StepSetting& setting, bool upwind, Context& context);

  std::span<const Row> rows() const { return rows_; }
  std::span<const double> band() const { return band_; }

  // The most far jumps a year from any node.
  double far_intensity() const { return far_intensity_; }

  // out += the far jumps' weights times `values`. Returns the work that it took.
  double AddFarJumps(std::span<const double> values, std::span<double> out);

 private:
  // Consecutive weights of one row, on one regime's nodes.
  struct Run {
    int row;
    int first_place;
    int count;
  };

  explicit Generator(int regimes) : regimes_(regimes) {}

  void AddFarRun(int row, std::span<const double> weights, int first, int end);
  void LayOutBand(const Process& process, std::span<const Run> near,
                  std::span<const double> weights);

  int regimes_;
  std::vector<Row> rows_;
  std::vector<double> band_;
  std::vector<Run> far_runs_;
  std::vector<double> far_weights_;
  double far_intensity_ = 0;
  std::vector<double> by_regime_;
};

}  // namespace perpetua::stepping

#endif  // PERPETUA_METHODS_STEPPING_GENERATOR_H_
