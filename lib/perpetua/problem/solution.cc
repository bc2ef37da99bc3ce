#include "perpetua/problem/solution.h"

#include <array>

namespace perpetua {
namespace {

template <typename Curves>
class CurveSolution final : public Solution {
 public:
  CurveSolution(SolutionSummary&& summary, Curves&& curves)
      : Solution(std::move(summary)), curves_(std::move(curves)) {}

  void EvaluateWaiting(int regime, std::span<const double> points, JetColumns out) const override {
    curves_[regime].Evaluate(points, out);
  }

  bool PrefersWholeVectors() const override { return true; }

  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + SummaryBytes();
    for (const Curve& curve : curves_) bytes += curve.Bytes();
    return bytes;
  }

 private:
  Curves curves_;
};

}  // namespace

size_t Solution::SummaryBytes() const {
  size_t bytes = 0;
  for (const auto& regions : summary_.regions) {
    bytes += sizeof regions + regions.capacity() * sizeof(Interval);
  }
  for (const Warning& warning : summary_.warnings) bytes += sizeof warning + warning.message.size();
  return bytes;
}

SolutionPtr MakeSolution(SolutionSummary&& summary, std::vector<Curve> curves) {
  return std::make_shared<CurveSolution<std::vector<Curve>>>(std::move(summary), std::move(curves));
}

SolutionPtr MakeSolution(SolutionSummary&& summary, Curve&& curve) {
  using One = std::array<Curve, 1>;
  return std::make_shared<CurveSolution<One>>(std::move(summary), One{std::move(curve)});
}

}  // namespace perpetua
