#include "perpetua/model/discount_function.h"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <string>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/model/limits.h"

namespace perpetua {
namespace {

// The index of the table's first point above `spot`.
size_t PointAbove(const TableDiscount& table, double spot) {
  return std::ranges::upper_bound(table.spots, spot) - table.spots.begin();
}

// The slope by the spot just below the table's point `above`.
double TableSlope(const TableDiscount& table, size_t above) {
  if (above == 0 || above == table.spots.size()) return 0;
  return (table.rates[above] - table.rates[above - 1]) /
         (table.spots[above] - table.spots[above - 1]);
}

std::optional<double> ConstantRate(const Discount& discount) {
  if (const auto* power = std::get_if<PowerDiscount>(&discount)) {
    if (power->coefficient == 0 || power->exponent == 0) return power->coefficient + power->shift;
  } else if (const auto* arctan = std::get_if<ArctanDiscount>(&discount)) {
    if (arctan->coefficient == 0) return arctan->shift;
  } else if (const auto* table = std::get_if<TableDiscount>(&discount)) {
    if (std::ranges::min(table->rates) == std::ranges::max(table->rates)) return table->rates[0];
  }
  return std::nullopt;
}

absl::Status ValidateTable(const TableDiscount& table, const Field& field) {
  const Field spots = field["spots"];
  const Field rates = field["rates"];
  PERPETUA_RETURN_IF_ERROR(spots.RequireAtMost(table.spots.size(), kMaxTableEntries));
  if (table.spots.empty()) return spots.Error("is empty; a table needs at least one point");
  if (table.rates.size() != table.spots.size()) {
    return rates.Error("has " + std::to_string(table.rates.size()) +
                       " entries; it must have the same length as spots, " +
                       std::to_string(table.spots.size()));
  }
  for (size_t i = 0; i < table.spots.size(); ++i) {
    PERPETUA_RETURN_IF_ERROR(spots.At(i).RequireNonNegative(table.spots[i]));
    PERPETUA_RETURN_IF_ERROR(rates.At(i).RequireFinite(table.rates[i]));
    if (i > 0 && table.spots[i] <= table.spots[i - 1]) {
      return spots.At(i).Error(table.spots[i], "exceed the spot before it, " +
                                                   NumberText(table.spots[i - 1]) +
                                                   ": spots are sorted in increasing order");
    }
  }
  return absl::OkStatus();
}

}  // namespace

DiscountFunction::DiscountFunction(Discount discount) : discount_(std::move(discount)) {
  if (const auto rate = ConstantRate(discount_)) discount_ = ConstantDiscount{*rate};
}

double DiscountFunction::At(double x) const {
  if (const auto* power = std::get_if<PowerDiscount>(&discount_)) {
    return power->coefficient * std::exp(power->exponent * x) + power->shift;
  }
  if (const auto* arctan = std::get_if<ArctanDiscount>(&discount_)) {
    return arctan->coefficient * std::atan(std::exp(x)) + arctan->shift;
  }
  if (const auto* table = std::get_if<TableDiscount>(&discount_)) {
    const double spot = std::exp(x);
    const size_t above = PointAbove(*table, spot);
    if (above == 0) return table->rates.front();
    if (above == table->spots.size()) return table->rates.back();
    return table->rates[above - 1] + TableSlope(*table, above) * (spot - table->spots[above - 1]);
  }
  return std::get<ConstantDiscount>(discount_).rate;
}

std::vector<double> DiscountFunction::Kinks() const {
  std::vector<double> kinks;
  if (const auto* table = std::get_if<TableDiscount>(&discount_)) {
    for (size_t i = 0; i < table->spots.size(); ++i) {
      if (table->spots[i] > 0 && TableSlope(*table, i) != TableSlope(*table, i + 1)) {
        kinks.push_back(std::log(table->spots[i]));
      }
    }
  }
  return kinks;
}

Interval DiscountFunction::Range() const {
  if (const std::optional<double> rate = Constant()) return {*rate, *rate};
  if (const auto* table = std::get_if<TableDiscount>(&discount_)) {
    return {std::ranges::min(table->rates), std::ranges::max(table->rates)};
  }
  const double low_spots = At(-kInfinity);
  const double high_spots = At(kInfinity);
  return {std::min(low_spots, high_spots), std::max(low_spots, high_spots)};
}

Interval DiscountFunction::Varying(double tolerance) const {
  if (const auto* power = std::get_if<PowerDiscount>(&discount_)) {
    const double end = std::log(tolerance / std::abs(power->coefficient)) / power->exponent;
    return power->exponent > 0 ? Interval{.lower = end} : Interval{.upper = end};
  }
  if (const auto* arctan = std::get_if<ArctanDiscount>(&discount_)) {
    const double end = std::max(0.0, std::log(std::abs(arctan->coefficient) / tolerance));
    return {-end, end};
  }
  const auto& table = std::get<TableDiscount>(discount_);
  // A table that starts at spot 0 nears its first rate only in the limit.
  const double first = table.spots[0] > 0
                           ? table.spots[0]
                           : std::min(table.spots[1], tolerance / std::abs(TableSlope(table, 1)));
  return {std::log(first), std::log(table.spots.back())};
}

absl::Status ValidateDiscount(const Discount& discount, const Field& field) {
  if (const auto* power = std::get_if<PowerDiscount>(&discount)) {
    PERPETUA_RETURN_IF_ERROR(field["power"]["coefficient"].RequireFinite(power->coefficient));
    PERPETUA_RETURN_IF_ERROR(field["power"]["exponent"].RequireFinite(power->exponent));
    return field["power"]["shift"].RequireFinite(power->shift);
  }
  if (const auto* arctan = std::get_if<ArctanDiscount>(&discount)) {
    PERPETUA_RETURN_IF_ERROR(field["arctan"]["coefficient"].RequireFinite(arctan->coefficient));
    return field["arctan"]["shift"].RequireFinite(arctan->shift);
  }
  if (const auto* table = std::get_if<TableDiscount>(&discount)) {
    return ValidateTable(*table, field["table"]);
  }
  return field["constant"].RequireFinite(std::get<ConstantDiscount>(discount).rate);
}

}  // namespace perpetua
