#ifndef PERPETUA_QUOTES_FIT_PARAMETERS_H_
#define PERPETUA_QUOTES_FIT_PARAMETERS_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/numerics/dense.h"
#include "perpetua/numerics/least_squares.h"
#include "perpetua/quotes/calibrate.h"
#include "perpetua/quotes/fit/knobs.h"

namespace perpetua::fit {

// The free numbers of a request's model, as a point in a box. It must not outlive the request.
class Parameters {
 public:
  // The request's model and market must be valid.
  static absl::StatusOr<Parameters> Of(const CalibrateRequest& request);

  int size() const { return static_cast<int>(free_.size()); }
  const std::string& Path(int index) const { return free_[index].path; }
  double Number(int index, const Vector& point) const;

  Box Bounds() const;
  Vector Start() const;
  // With the values that are common in markets, and the start's for numbers that have none.
  Vector Typical() const;

  // Nothing if the numbers are not valid together. Safe across threads.
  std::optional<Model> ModelAt(const Vector& point) const;

 private:
  struct Free {
    double Coordinate(double number) const;

    std::string path;  // The first.
    Dial dial;
    double start;
    Interval bounds;
  };

  explicit Parameters(const CalibrateRequest& request) : request_(&request) {}

  const CalibrateRequest* request_;
  std::vector<Free> free_;
  std::vector<std::optional<int>> owners_;  // For each knob, in order: its index in free_.
};

}  // namespace perpetua::fit

#endif  // PERPETUA_QUOTES_FIT_PARAMETERS_H_
