#include "perpetua/quotes/fit/parameters.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/strip.h"
#include "perpetua/base/status_macros.h"
#include "perpetua/model/limits.h"
#include "perpetua/model/validation.h"

namespace perpetua::fit {
namespace {

struct NamedKnob {
  std::string path;
  double number;
  Dial dial;
  bool is_free_by_default;
};

absl::Status UnknownPathError(const std::string& path, std::span<const NamedKnob> knobs,
                              const Field& field) {
  constexpr size_t kMostListed = 12;  // Keeps a message readable.
  std::vector<std::string> known;
  for (const NamedKnob& knob : knobs) {
    if (knob.is_free_by_default && known.size() < kMostListed) known.push_back(knob.path);
  }
  return field.Error(absl::StrCat("is \"", path,
                                  "\"; it must name a number of the model that can be fitted",
                                  known.empty() ? "" : ", such as ", absl::StrJoin(known, ", ")));
}

// The user's bounds within `valid`. An end that is not given is the usual one, unless the start or
// the other end is beyond that.
absl::StatusOr<Interval> BoundsOf(const FitParameter& parameter, Interval usual, Interval valid,
                                  double start, const Field& field) {
  if (parameter.lower) PERPETUA_RETURN_IF_ERROR(field["lower"].RequireFinite(*parameter.lower));
  if (parameter.upper) PERPETUA_RETURN_IF_ERROR(field["upper"].RequireFinite(*parameter.upper));
  usual = {std::min(usual.lower, start), std::max(usual.upper, start)};
  const bool is_below = parameter.upper.value_or(kInfinity) <= usual.lower;
  const bool is_above = parameter.lower.value_or(-kInfinity) >= usual.upper;
  const Interval bounds{
      std::max(parameter.lower.value_or(is_below ? -kInfinity : usual.lower), valid.lower),
      std::min(parameter.upper.value_or(is_above ? kInfinity : usual.upper), valid.upper)};
  if (bounds.lower <= bounds.upper) return bounds;
  return parameter.lower > bounds.upper
             ? field["lower"].Error(*parameter.lower, "be at most " + NumberText(bounds.upper))
             : field["upper"].Error(bounds.upper, "be at least " + NumberText(bounds.lower));
}

}  // namespace

absl::StatusOr<Parameters> Parameters::Of(const CalibrateRequest& request) {
  Model model = request.model;
  std::vector<NamedKnob> knobs;
  std::vector<FitParameter> defaults;
  ForEachKnob(model, request.market, [&](const Knob& knob) {
    knobs.push_back({knob.field.Path(), knob.number, knob.dial, knob.is_free_by_default});
    if (knob.is_free_by_default) defaults.push_back({{knobs.back().path}});
  });
  const Field list("parameters");
  PERPETUA_RETURN_IF_ERROR(list.RequireAtMost(request.parameters.size(), kMaxFitParameters));
  const std::vector<FitParameter>& wanted =
      request.parameters.empty() ? defaults : request.parameters;
  if (wanted.empty() || wanted.size() > kMaxFitParameters) {
    return list.Error(absl::StrCat("is empty, which frees ", wanted.size(),
                                   " numbers of this model; it must name from 1 to ",
                                   kMaxFitParameters));
  }
  Parameters parameters(request);
  parameters.owners_.resize(knobs.size());
  for (const FitParameter& parameter : wanted) {
    const Field field = list.At(parameters.size());
    const Field paths = field["paths"];
    if (parameter.paths.empty()) return paths.Error("is empty; it must name at least one field");
    const NamedKnob* first = nullptr;
    Interval valid;
    for (size_t i = 0; i < parameter.paths.size(); ++i) {
      const std::string path(absl::StripPrefix(parameter.paths[i], "model."));
      const auto knob = std::ranges::find(knobs, path, &NamedKnob::path);
      if (knob == knobs.end()) return UnknownPathError(parameter.paths[i], knobs, paths.At(i));
      std::optional<int>& owner = parameters.owners_[knob - knobs.begin()];
      if (owner)
        return paths.At(i).Error(
            absl::StrCat("is \"", path, "\", which parameters[", *owner, "] names already"));
      owner = parameters.size();
      if (first == nullptr) first = &*knob;
      valid = {std::max(valid.lower, knob->dial.valid.lower),
               std::min(valid.upper, knob->dial.valid.upper)};
    }
    const Dial& dial = first->dial;
    // A rate of decay of 0 only marks a side that never jumps.
    const bool is_idle = first->number == 0 && !dial.usual.Contains(0) && !dial.is_squared;
    const double start = is_idle ? dial.typical : first->number;
    PERPETUA_ASSIGN_OR_RETURN(const Interval bounds,
                              BoundsOf(parameter, dial.usual, valid, start, field));
    parameters.free_.push_back({first->path, dial, start, bounds});
  }
  return parameters;
}

double Parameters::Free::Coordinate(double number) const {
  return dial.CoordinateOf(std::clamp(number, bounds.lower, bounds.upper));
}

double Parameters::Number(int index, const Vector& point) const {
  const Free& free = free_[index];
  // The user's own numbers come back without rounding.
  for (const double given : {free.bounds.lower, free.bounds.upper, free.start}) {
    if (point[index] == free.Coordinate(given))
      return std::clamp(given, free.bounds.lower, free.bounds.upper);
  }
  return std::clamp(free.dial.NumberAt(point[index]), free.bounds.lower, free.bounds.upper);
}

Box Parameters::Bounds() const {
  Box box{Vector(size()), Vector(size())};
  for (int i = 0; i < size(); ++i) {
    box.lower[i] = free_[i].Coordinate(-kInfinity);
    box.upper[i] = free_[i].Coordinate(kInfinity);
  }
  return box;
}

Vector Parameters::Start() const {
  return Vector::NullaryExpr(size(),
                             [&](Eigen::Index i) { return free_[i].Coordinate(free_[i].start); });
}

Vector Parameters::Typical() const {
  return Vector::NullaryExpr(size(), [&](Eigen::Index i) {
    return free_[i].Coordinate(free_[i].dial.typical != 0 ? free_[i].dial.typical : free_[i].start);
  });
}

std::optional<Model> Parameters::ModelAt(const Vector& point) const {
  Model model = request_->model;
  auto owner = owners_.begin();
  ForEachKnob(model, request_->market, [&](const Knob& knob) {
    if (*owner) knob.number = Number(**owner, point);
    ++owner;
  });
  Rebalance(model);
  if (!ValidateModel(model, Field()).ok()) return std::nullopt;
  return model;
}

}  // namespace perpetua::fit
