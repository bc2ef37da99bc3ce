#include "perpetua/pricing/solution.h"

namespace perpetua {
namespace {

class CurveSolution final : public Solution {
 public:
  CurveSolution(SolutionSummary summary, std::vector<Curve> curves)
      : Solution(std::move(summary)), curves_(std::move(curves)) {}

  void EvaluateWaiting(int regime, std::span<const double> points, JetColumns out) const override {
    curves_[regime].Evaluate(points, out);
  }

  size_t Bytes() const override {
    size_t bytes = sizeof(*this) + SummaryBytes();
    for (const Curve& curve : curves_) bytes += curve.Bytes();
    return bytes;
  }

 private:
  std::vector<Curve> curves_;
};

}  // namespace

size_t Solution::SummaryBytes() const {
  size_t bytes = 0;
  for (const auto& regions : summary_.regions) {
    bytes += sizeof(std::vector<Interval>) + regions.capacity() * sizeof(Interval);
  }
  for (const Warning& warning : summary_.warnings) bytes += sizeof warning + warning.message.size();
  return bytes;
}

SolutionPtr MakeSolution(SolutionSummary summary, std::vector<Curve> curves) {
  return std::make_shared<CurveSolution>(std::move(summary), std::move(curves));
}

}  // namespace perpetua
