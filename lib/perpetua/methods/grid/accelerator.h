#ifndef PERPETUA_METHODS_GRID_ACCELERATOR_H_
#define PERPETUA_METHODS_GRID_ACCELERATOR_H_

#include <span>
#include <vector>

namespace perpetua::grid {

// Speeds up the iteration x <- f(x) by Anderson's (1965) method: the next point is the combination
// of recent images whose residuals combine to the least. On a linear map this is GMRES.
class Accelerator {
 public:
  // Takes f(x) in `image` and a scaled f(x) - x in `residual`, and leaves the next point in
  // `image`. Returns the work done.
  double Advance(std::span<const double> residual, std::span<double> image);

 private:
  void AddDirection(std::span<const double> residual, std::span<const double> image);

  // Orthonormal changes of the residual, and the matching changes of the image.
  std::vector<std::vector<double>> residual_steps_;
  std::vector<std::vector<double>> image_steps_;
  size_t directions_ = 0;
  std::vector<double> last_residual_;
  std::vector<double> last_image_;
  double least_square_ = 0;
};

}  // namespace perpetua::grid

#endif  // PERPETUA_METHODS_GRID_ACCELERATOR_H_
