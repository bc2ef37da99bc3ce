#include "perpetua/methods/grid/accelerator.h"

#include <algorithm>
#include <cmath>

#include "perpetua/numerics/row_kernels.h"

namespace perpetua::grid {
namespace {

constexpr size_t kMaxDirections = 60;  // Each costs two vectors and a product at every step.

// A new direction that keeps less of its square than this is rounding.
constexpr double kLeastNewShare = 1e-14;
// Work, for one node of one direction.
constexpr double kWorkPerDirection = 1.5;

}  // namespace

void Accelerator::AddDirection(std::span<const double> residual, std::span<const double> image) {
  const int size = static_cast<int>(residual.size());
  if (directions_ == kMaxDirections) directions_ = 0;
  if (directions_ == residual_steps_.size()) {
    residual_steps_.emplace_back();
    image_steps_.emplace_back();
  }
  std::vector<double>& residual_step = residual_steps_[directions_];
  std::vector<double>& image_step = image_steps_[directions_];
  residual_step.assign(residual.begin(), residual.end());
  image_step.assign(image.begin(), image.end());
  AddMultiple(-1, last_residual_.data(), residual_step.data(), size);
  AddMultiple(-1, last_image_.data(), image_step.data(), size);
  const double full_square = Dot(residual_step.data(), residual_step.data(), size);
  for (size_t k = 0; k < directions_; ++k) {
    const double overlap = Dot(residual_steps_[k].data(), residual_step.data(), size);
    AddMultiple(-overlap, residual_steps_[k].data(), residual_step.data(), size);
    AddMultiple(-overlap, image_steps_[k].data(), image_step.data(), size);
  }
  const double square = Dot(residual_step.data(), residual_step.data(), size);
  if (!(square > kLeastNewShare * full_square)) {
    directions_ = 0;
    return;
  }
  const double scale = 1 / std::sqrt(square);
  for (double& entry : residual_step) entry *= scale;
  for (double& entry : image_step) entry *= scale;
  ++directions_;
}

double Accelerator::Advance(std::span<const double> residual, std::span<double> image) {
  const int size = static_cast<int>(residual.size());
  const double square = Dot(residual.data(), residual.data(), size);
  // A residual that grows shows a change of stopping set, after which the history misleads.
  if (last_residual_.empty() || square > 4 * least_square_) {
    directions_ = 0;
    least_square_ = square;
  } else {
    AddDirection(residual, image);
    least_square_ = std::min(least_square_, square);
  }
  last_residual_.assign(residual.begin(), residual.end());
  last_image_.assign(image.begin(), image.end());
  for (size_t k = 0; k < directions_; ++k) {
    const double overlap = Dot(residual_steps_[k].data(), residual.data(), size);
    AddMultiple(-overlap, image_steps_[k].data(), image.data(), size);
  }
  return size * (4 + kWorkPerDirection * directions_);
}

}  // namespace perpetua::grid
