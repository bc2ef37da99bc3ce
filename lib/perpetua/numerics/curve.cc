#include "perpetua/numerics/curve.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <vector>

#include "perpetua/numerics/curve_layout.h"
#include "perpetua/numerics/row_kernels.h"

namespace perpetua {
namespace {

constexpr int kPoints = Curve::kPanelPoints;
constexpr int kRowSize = CurveLayout::kPanelRowSize;
constexpr int kHeaderSize = CurveLayout::kPanelHeaderSize;
constexpr std::array<double Jet::*, 3> kParts = {&Jet::value, &Jet::first, &Jet::second};

using Panel = std::array<double, kHeaderSize + kPoints * kRowSize>;
using Square = std::array<std::array<double, kPoints>, kPoints>;

// Entry [k][j] is the Chebyshev polynomial T_k at the j-th root of T_kPoints. Row 1 is the roots.
const Square& ChebyshevAtRoots() {
  static const Square kTable = [] {
    Square table;
    for (int k = 0; k < kPoints; ++k) {
      for (int j = 0; j < kPoints; ++j) {
        table[k][j] = static_cast<double>(
            std::cos(std::numbers::pi_v<long double> * k * (2 * j + 1) / (2 * kPoints)));
      }
    }
    return table;
  }();
  return kTable;
}

// Entry [k][m] is the coefficient of t^m in T_k(t).
constexpr Square kChebyshevPowers = [] {
  Square table{};
  table[0][0] = table[1][1] = 1;
  for (int k = 2; k < kPoints; ++k) {
    for (int m = 0; m <= k; ++m)
      table[k][m] = (m > 0 ? 2 * table[k - 1][m - 1] : 0) - table[k - 2][m];
  }
  return table;
}();

Jet PanelAt(const double* panel, double point) {
  const double t = (point - panel[0]) * panel[1];
  Jet jet;
  const double* row = panel + kHeaderSize;
  for (int m = 0; m < kPoints; ++m, row += kRowSize) {
    jet = {jet.value * t + row[0], jet.first * t + row[1], jet.second * t + row[2]};
  }
  return jet;
}

// Goes through Chebyshev coefficients, whose decay keeps the powers of t well conditioned.
Panel Interpolate(Interval domain, std::span<const Jet, kPoints> samples) {
  const Square& chebyshev = ChebyshevAtRoots();
  const double half_width = domain.Width() / 2;
  Panel panel{domain.lower + half_width, std::isnormal(half_width) ? 1 / half_width : 0};

  // Taking out one sample makes a constant exact. Sums and differences of mirrored samples give the
  // even and the odd coefficients at half the cost.
  using Row = std::array<double, kRowSize>;
  const Jet level = samples[kPoints / 2];
  std::array<std::array<Row, kPoints / 2>, 2> folded{};
  for (int j = 0; j < kPoints / 2; ++j) {
    for (int part = 0; part < 3; ++part) {
      const double near = samples[j].*kParts[part] - level.*kParts[part];
      const double far = samples[kPoints - 1 - j].*kParts[part] - level.*kParts[part];
      folded[0][j][part] = near + far;
      folded[1][j][part] = near - far;
    }
  }
  const auto row_of = [&](int power) {
    return &panel[kHeaderSize + (kPoints - 1 - power) * kRowSize];
  };
  for (int k = kPoints - 1; k >= 0; --k) {
    Row sum{};
    for (int j = 0; j < kPoints / 2; ++j) {
      AddMultiple(chebyshev[k][j], folded[k % 2][j].data(), sum.data(), kRowSize);
    }
    const double scale = (k == 0 ? 1.0 : 2.0) / kPoints;
    for (int m = k; m >= 0; m -= 2) {
      AddMultiple(scale * kChebyshevPowers[k][m], sum.data(), row_of(m), kRowSize);
    }
  }
  for (int part = 0; part < 3; ++part) row_of(0)[part] += level.*kParts[part];
  return panel;
}

Panel Interpolate(Interval domain, const std::function<Jet(double)>& function) {
  const double half_width = domain.Width() / 2;
  std::array<Jet, kPoints> samples;
  for (int j = 0; j < kPoints; ++j)
    samples[j] = function(domain.lower + half_width + half_width * Curve::PanelPoints()[j]);
  return Interpolate(domain, samples);
}

struct FittedPanel {
  Interval domain;
  Panel panel;
  double value_error = 0;
  double worst_error = 0;  // Over the value and both derivatives.
};

FittedPanel Fit(Interval domain, const std::function<Jet(double)>& function) {
  // The interpolation error peaks at the extrema of T_kPoints, of which these are five.
  constexpr std::array<double, 5> kProbes = {-0.99999, -0.5, 0, 0.5, 0.99999};
  FittedPanel fit{domain, Interpolate(domain, function)};
  std::array<double, 3> errors{};
  std::array<double, 3> sizes{1, 1, 1};
  for (const double t : kProbes) {
    const double point = fit.panel[0] + t * domain.Width() / 2;
    const Jet exact = function(point);
    const Jet fitted = PanelAt(fit.panel.data(), point);
    for (int part = 0; part < 3; ++part) {
      const double error = std::abs(fitted.*kParts[part] - exact.*kParts[part]);
      errors[part] = std::isfinite(error) ? std::max(errors[part], error) : kInfinity;
      if (std::isfinite(error)) sizes[part] = std::max(sizes[part], std::abs(exact.*kParts[part]));
    }
  }
  fit.value_error = errors[0] / sizes[0];
  fit.worst_error = std::max({fit.value_error, errors[1] / sizes[1], errors[2] / sizes[2]});
  return fit;
}

bool IsReal(const Exponential& term) { return term.rate.imag() == 0; }

}  // namespace

void Curve::BeginPiece(Interval domain, int real_terms, int complex_terms) {
  double start = -kInfinity;
  if (!pieces_.empty()) start = end_ < domain.lower ? end_ / 2 + domain.lower / 2 : domain.lower;
  pieces_.push_back({start, static_cast<int>(numbers_.size()), real_terms, complex_terms});
  end_ = domain.upper;
}

void Curve::AddExponentials(Interval domain, std::span<const Exponential> terms) {
  BeginPiece(domain, 0, 0);
  if (numbers_.empty()) numbers_.reserve(terms.size() * CurveLayout::kRealTermSize);
  // Terms without weight are left out, since their exponentials may overflow.
  for (const Exponential& term : terms) {
    if (!IsReal(term) || term.weight.real() == 0) continue;
    for (const double number : {term.anchor, term.rate.real(), term.weight.real()}) {
      numbers_.push_back(number);
    }
    ++pieces_.back().real_terms;
  }
  for (const Exponential& term : terms) {
    if (IsReal(term) || term.weight == 0.0) continue;
    numbers_.insert(numbers_.end(), {term.anchor, term.rate.real(), term.rate.imag(),
                                     term.weight.real(), term.weight.imag()});
    ++pieces_.back().complex_terms;
  }
}

void Curve::AddPanel(Interval domain, const std::function<Jet(double)>& function) {
  const Panel panel = Interpolate(domain, function);
  BeginPiece(domain, -1, 0);
  numbers_.insert(numbers_.end(), panel.begin(), panel.end());
}

std::span<const double, kPoints> Curve::PanelPoints() { return ChebyshevAtRoots()[1]; }

void Curve::AddPanel(Interval domain, std::span<const Jet, kPanelPoints> samples) {
  const Panel panel = Interpolate(domain, samples);
  BeginPiece(domain, -1, 0);
  numbers_.insert(numbers_.end(), panel.begin(), panel.end());
}

void Curve::AddCombination(std::span<const Curve> parts, std::span<const double> weights,
                           double shift) {
  for (const Piece& piece : parts[0].pieces_) {
    const double* header = &parts[0].numbers_[piece.offset];
    const double center = header[0] + shift;
    BeginPiece({center - 1 / header[1], center + 1 / header[1]}, -1, 0);
    numbers_.resize(numbers_.size() + std::tuple_size_v<Panel>);
    double* panel = &numbers_[pieces_.back().offset];
    panel[0] = center;
    panel[1] = header[1];
    for (size_t k = 0; k < parts.size(); ++k) {
      AddMultiple(weights[k], &parts[k].numbers_[piece.offset + kHeaderSize], panel + kHeaderSize,
                  kPoints * kRowSize);
    }
  }
}

void Curve::Reserve(int panels) {
  pieces_.reserve(panels + 1);
  numbers_.reserve((panels + 1) * std::tuple_size_v<Panel>);
}

double Curve::AddFit(Interval domain, const std::function<Jet(double)>& function, double tolerance,
                     int max_panels) {
  std::vector<FittedPanel> fits = {Fit(domain, function)};
  // Each round halves every panel that fails, so that noise in one place cannot take all the
  // panels.
  for (size_t before = 0; fits.size() > before;) {
    before = fits.size();
    std::ranges::sort(fits, std::greater(), &FittedPanel::worst_error);
    for (size_t i = 0; i < before && std::ssize(fits) < max_panels; ++i) {
      const Interval whole = fits[i].domain;
      const double middle = fits[i].panel[0];
      if (fits[i].worst_error <= tolerance) break;
      if (middle <= whole.lower || middle >= whole.upper) continue;
      fits[i] = Fit({whole.lower, middle}, function);
      fits.push_back(Fit({middle, whole.upper}, function));
    }
  }
  std::ranges::sort(fits, {}, [](const FittedPanel& fit) { return fit.domain.lower; });
  double error = 0;
  for (const FittedPanel& fit : fits) {
    BeginPiece(fit.domain, -1, 0);
    numbers_.insert(numbers_.end(), fit.panel.begin(), fit.panel.end());
    error = std::max(error, fit.value_error);
  }
  return error;
}

Jet Curve::At(double point) const {
  if (pieces_.empty()) return {};
  const Piece& piece = pieces_[CurveLayout(*this).Find(point)];
  const double* term = numbers_.data() + piece.offset;
  if (CurveLayout::IsPanel(piece)) return PanelAt(term, point);
  Jet jet;
  const auto add = [&](auto rate, auto weight) {
    const auto value = weight * std::exp(rate * (point - term[0]));
    jet.value += std::real(value);
    jet.first += std::real(value * rate);
    jet.second += std::real(value * rate * rate);
  };
  for (int i = 0; i < piece.real_terms; ++i, term += CurveLayout::kRealTermSize) {
    add(term[1], term[2]);
  }
  for (int i = 0; i < piece.complex_terms; ++i, term += CurveLayout::kComplexTermSize) {
    add(std::complex(term[1], term[2]), std::complex(term[3], term[4]));
  }
  return jet;
}

size_t Curve::Bytes() const {
  return sizeof(*this) + pieces_.capacity() * sizeof(Piece) + numbers_.capacity() * sizeof(double);
}

}  // namespace perpetua
