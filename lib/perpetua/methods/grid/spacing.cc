#include "perpetua/methods/grid/spacing.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace perpetua::grid {
namespace {

// Neighbouring cells of level 0 differ by at most the exponential of this.
constexpr double kGradation = 0.6;

// Jump weights are differences of a table, which smaller cells would drown in rounding.
constexpr double kLeastWidth = 2e-7;

// Far out, the least width grows by this for each unit of distance, to stay clear of rounding.
constexpr double kLeastWidthGrowth = 1e-3;

}  // namespace

Spacing::Spacing(std::vector<WidthAt> widths, std::vector<double> anchors)
    : anchors_(std::move(anchors)) {
  for (const double anchor : anchors_) widths.push_back({anchor, kInfinity});
  std::ranges::sort(widths, {}, &WidthAt::point);
  widths_.reserve(widths.size());
  for (auto [point, width] : widths) {
    width = std::max(width, kLeastWidth * std::max(1.0, kLeastWidthGrowth * std::abs(point)));
    if (!widths_.empty()) {
      WidthAt& last = widths_.back();
      width = std::min(width, last.width + kGradation * (point - last.point));
      if (point == last.point) widths_.pop_back();
    }
    widths_.push_back({point, width});
  }
  for (size_t i = widths_.size() - 1; i-- > 0;) {
    const WidthAt& next = widths_[i + 1];
    widths_[i].width =
        std::min(widths_[i].width, next.width + kGradation * (next.point - widths_[i].point));
  }
  counts_.assign(widths_.size(), 0);
  for (size_t i = 1; i < widths_.size(); ++i) {
    const auto [start, width] = widths_[i - 1];
    const double growth = widths_[i].width / width - 1;
    const double shrinkage = growth == 0 ? 1 : std::log1p(growth) / growth;
    counts_[i] = counts_[i - 1] + (widths_[i].point - start) / width * shrinkage;
  }
}

// At the first given point that is not below `point`.
double Spacing::CountAt(double point) const {
  const auto next = std::ranges::lower_bound(widths_, point, {}, &WidthAt::point);
  return next == widths_.end() ? Cells() : counts_[next - widths_.begin()];
}

double Spacing::CellsWithin(Interval interval) const {
  return CountAt(interval.upper) - CountAt(interval.lower);
}

double Spacing::Width(double point) const {
  const auto next = std::ranges::upper_bound(widths_, point, {}, &WidthAt::point);
  if (next == widths_.begin()) return next->width;
  const WidthAt& last = *(next - 1);
  if (next == widths_.end()) return last.width;
  return std::lerp(last.width, next->width, (point - last.point) / (next->point - last.point));
}

std::vector<double> Spacing::Nodes(int level) const {
  std::vector<double> nodes;
  const int split = 1 << level;
  nodes.reserve(static_cast<size_t>(Cells() + 8) * split);
  size_t piece = 0;
  const auto add = [&](double count) {
    while (piece + 1 < counts_.size() && counts_[piece + 1] <= count) ++piece;
    const auto [start, width] = widths_[piece];
    const double cells = count - counts_[piece];
    const bool inside = cells > 0 && piece + 1 < counts_.size();
    const double slope =
        inside ? (widths_[piece + 1].width - width) / (widths_[piece + 1].point - start) : 0;
    nodes.push_back(start + width * (slope == 0 ? cells : std::expm1(slope * cells) / slope));
  };
  const double first = CountAt(anchors_.front());
  const double last = CountAt(anchors_.back());
  const auto cells = [&](double count, double least) {
    return split * static_cast<int>(std::max(std::ceil(count), least));
  };
  for (int i = cells(first, 2); i > 0; --i) add(first - static_cast<double>(i) / split);
  if (anchors_.size() > 1) {
    nodes.push_back(anchors_.front());
    const int between = cells(last - first, 1);
    for (int i = 1; i < between; ++i) add(first + (last - first) * i / between);
  }
  nodes.push_back(anchors_.back());
  const int above = cells(Cells() - last, 2);
  for (int i = 1; i <= above; ++i) add(last + static_cast<double>(i) / split);
  return nodes;
}

}  // namespace perpetua::grid
