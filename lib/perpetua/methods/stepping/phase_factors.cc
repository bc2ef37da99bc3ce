// Elimination on a matrix of this form keeps the form (Eidelman and Gohberg, 1999). The factors
// share the matrix's `read` and `decay`, and have their own `feed` and band.

#include "perpetua/methods/stepping/phase_factors.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "perpetua/numerics/vector_targets.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "perpetua/methods/stepping/phase_factors.cc"
#include <hwy/foreach_target.h>
#include <hwy/highway.h>

#include "perpetua/methods/stepping/phase_matrix-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {
namespace {

using stepping::Strided;

// Work: factoring a node and each pair of its phases, and solving for each phase.
constexpr double kWorkToFactorNode = 12;
constexpr double kWorkToFactorPair = 0.8;
constexpr double kWorkToSolvePhase = 0.6;

template <size_t kPhases, bool kComplex>
class Factors final : public stepping::PhaseFactors {
 public:
  Factors(const stepping::StepSetting& setting, int regime, bool is_reversed)
      : matrix_(setting, regime, is_reversed),
        size_(setting.mesh.size()),
        reduced_(size_ + 2 * kLag),
        columns_(2 * (size_ + 2 * kLag)) {}

  bool Factor(double pace, Strided<const double> rates) override {
    Side lower;
    Side upper;
    for (int i = 0; i < size_; ++i) {
      const Row* row = matrix_.rows() + i;
      Reduced* out = reduced_.data() + kLag + i;
      const Phases lower_sum = lower.template Advance<0>(row, out);
      const Phases upper_sum = upper.template Advance<1>(row, out);
      lower.template ReduceBand<0>(row, out);
      upper.template ReduceBand<1>(row, out);
      out->pivot = pace + rates[size_ - 1 - i] + row->diagonal -
                   row->links[0].read.Get().Dot(lower_sum) - lower.far * out->links[1].far -
                   lower.near * out->links[1].near;
      if (!(out->pivot > 0)) return false;
      out->inverse = 1 / out->pivot;
      lower.template ReduceFeed<0>(row, out, lower_sum, upper);
      upper.template ReduceFeed<1>(row, out, upper_sum, lower);
    }
    return true;
  }

  void Eliminate(double scale, Strided<const double> source) override {
    const Row* row = matrix_.rows();
    const Reduced* own = reduced_.data() + kLag;
    double* eliminated = Eliminated();
    Pass pass;
    for (int place = size_ - 1; place >= 0; --place, ++row, ++own) {
      eliminated[place] =
          own->inverse * pass.Push(pass.Less(scale * source[place], pass.Outward(row, own),
                                             own->links[0].near, own->links[0].far));
    }
  }

  Threshold Substitute(Strided<const double> obstacle, int pinned,
                       Strided<double> values) override {
    const Row* row = matrix_.rows() + size_ - 1;
    const Reduced* own = reduced_.data() + kLag + size_ - 1;
    double* eliminated = Eliminated();
    Pass pass;
    Threshold threshold;
    int place = 0;
    if (obstacle.first != nullptr) {
      // As if every node stopped, until two have been met that would rather not.
      double* gains = Gains();
      int waits = size_;
      for (; place < size_ && place < waits + 2; ++place, --row, --own) {
        const double floor = obstacle[place];
        eliminated[place] -= pass.Inward(row, own);
        gains[place] =
            pass.Less(eliminated[place], 0, own[1].links[1].near, own[2].links[1].far) - floor;
        values[place] = pass.Push(floor);
        if (waits == size_ && place >= pinned &&
            (gains[place] > stepping::kTie * floor || floor <= 0))
          waits = place;
      }
      const auto [first, height] =
          stepping::SmoothThreshold({gains, static_cast<size_t>(place)}, waits, pinned);
      threshold.first_waiting = first;
      const Reduced* next = own + (place - first);
      pass.values = {first > 0 ? values[first - 1] : 0, first > 1 ? values[first - 2] : 0, 0};
      threshold.response = -next[0].links[1].near - next[1].links[1].far;
      threshold.height = height;
      for (int k = first; k < place; ++k, --next) {
        values[k] =
            pass.Push(pass.Less(eliminated[k], 0, next[1].links[1].near, next[2].links[1].far) +
                      (k == first ? height : 0));
      }
    }
    for (; place < size_; ++place, --row, --own) {
      values[place] = pass.Push(pass.Less(eliminated[place], pass.Inward(row, own),
                                          own[1].links[1].near, own[2].links[1].far));
    }
    return threshold;
  }

  // The lower factor turns the gains along the way back into those of the matrix's rows.
  double MostGain(Strided<const double> obstacle, int first, int end) const override {
    const double* gains = columns_.data() + size_ + 3 * kLag;
    const Row* row = matrix_.rows() + size_ - end;
    const Reduced* own = reduced_.data() + kLag + size_ - end;
    Pass pass;
    double most = 0;
    for (int place = end - 1; place >= first; --place, ++row, ++own) {
      const double gain = own->pivot * gains[place];
      const double rest =
          pass.Less(-gain, pass.Outward(row, own), own->links[0].near, own->links[0].far);
      most = std::max(most, -rest * own->inverse / (1 + std::abs(obstacle[place])));
      pass.Push(gain);
    }
    return most;
  }

  double WorkToFactor() const override {
    return kWorkToFactorNode + kWorkToFactorPair * Phases::kNumbers * Phases::kNumbers;
  }
  double WorkToSolve() const override { return 5 + kWorkToSolvePhase * Phases::kNumbers; }

 private:
  using Phases = Pack<kPhases, kComplex>;
  using Row = typename PhaseMatrix<Phases>::Row;
  static constexpr int kLag = PhaseMatrix<Phases>::kLag;

  // A row of the lower factor and a column of the upper one. Both have 1 on the diagonal.
  struct Reduced {
    struct Link {
      typename Phases::Stored feed;
      double near;
      double far;
    };

    std::array<Link, 2> links;
    double pivot;
    double inverse;
  };

  // What elimination carries from row to row, for one triangle.
  struct Side {
    HWY_INLINE Side() {
      for (Phases& product : products) product = Phases::Of(0);
      to_second_last = to_last = earlier_to_last = Phases::Of(0);
    }

    // Takes the row that now lies kLag behind into the products, and applies them to the other
    // triangle's `read`.
    template <int kOwn>
    HWY_INLINE Phases Advance(const Row* row, const Reduced* reduced) {
      const Phases decay = row[-kLag].links[kOwn].decay.Get();
      const Phases feed = reduced[-kLag].links[kOwn].feed.Get() * reduced[-kLag].pivot;
      const double* decays = row[-kLag].links[1 - kOwn].decay.numbers;
      const double* feeds = reduced[-kLag].links[1 - kOwn].feed.numbers;
      const double* reads = row->links[1 - kOwn].read.numbers;
      Phases sum = Phases::Of(0);
      PERPETUA_FOR_BATCH(k, kPhases) {
        if constexpr (kComplex) {
          const size_t m = kPhases + k;
          const Phases real = products[k];
          const Phases imag = products[m];
          products[k] = (feed * feeds[k]).Plus(decay, (real * decays[k]).Plus(-decays[m], imag));
          products[m] = (feed * feeds[m]).Plus(decay, (imag * decays[k]).Plus(decays[m], real));
          sum = sum + (products[k] * reads[k]).Plus(-reads[m], products[m]);
        } else {
          products[k] = (feed * feeds[k]).Plus(decay * decays[k], products[k]);
          sum = sum.Plus(reads[k], products[k]);
        }
      }
      return sum;
    }

    template <int kOwn>
    HWY_INLINE void ReduceBand(const Row* row, Reduced* reduced) {
      const Phases read = row->links[kOwn].read.Get();
      far = row->links[kOwn].far - read.Dot(earlier_to_last);
      near =
          row->links[kOwn].near - read.Dot(to_second_last) - far * reduced[-1].links[1 - kOwn].near;
      reduced->links[kOwn].far = far * reduced[-2].inverse;
      reduced->links[kOwn].near = near * reduced[-1].inverse;
    }

    template <int kOwn>
    HWY_INLINE void ReduceFeed(const Row* row, Reduced* reduced, const Phases& sum,
                               const Side& other) {
      earlier_to_last = to_last;
      to_second_last = (row[-2].links[kOwn].decay.Get() * sum)
                           .Plus(other.far, reduced[-2].links[kOwn].feed.Get());
      to_last = (row[-1].links[kOwn].decay.Get() * to_second_last)
                    .Plus(other.near, reduced[-1].links[kOwn].feed.Get());
      reduced->links[kOwn].feed.Set(
          row->links[kOwn].feed.Get().Plus(-1, row->links[kOwn].decay.Get() * to_last) *
          reduced->inverse);
    }

    // The sum over earlier rows of this triangle's feed times the other's, both decayed, by the
    // other's phase.
    Phases products[Phases::kNumbers];
    // That sum against the other triangle's entries for the last row, up to two rows and one row
    // before it, and the latter for the row before.
    Phases to_second_last;
    Phases to_last;
    Phases earlier_to_last;
    double near = 0;
    double far = 0;
  };

  // One factor's recurrence. The phases lag behind, so only the band waits for the last value.
  struct Pass {
    HWY_INLINE Pass() : phases(Phases::Of(0)) {}

    HWY_INLINE double Outward(const Row* row, const Reduced* reduced) {
      phases = (reduced[-kLag].links[0].feed.Get() * values[2])
                   .Plus(row[-kLag].links[0].decay.Get(), phases);
      return row->links[0].read.Get().Dot(phases);
    }
    HWY_INLINE double Inward(const Row* row, const Reduced* reduced) {
      phases =
          (row[kLag].links[1].read.Get() * values[2]).Plus(row[1].links[1].decay.Get(), phases);
      return reduced->links[1].feed.Get().Dot(phases);
    }
    HWY_INLINE double Less(double rest, double of_phases, double near, double far) const {
      return ((rest - far * values[1]) - of_phases) - near * values[0];
    }
    HWY_INLINE double Push(double value) {
      values = {value, values[0], values[1]};
      return value;
    }

    Phases phases;
    std::array<double, kLag> values{};  // From the last.
  };

  // By place.
  double* Eliminated() { return columns_.data() + kLag; }
  double* Gains() { return columns_.data() + size_ + 3 * kLag; }

  PhaseMatrix<Phases> matrix_;
  int size_;
  std::vector<Reduced> reduced_;
  std::vector<double> columns_;
};

}  // namespace

std::unique_ptr<stepping::PhaseFactors> NewPhaseFactors(const stepping::StepSetting& setting,
                                                        int regime, bool is_reversed) {
  const stepping::JumpPhases none;
  const stepping::JumpPhases& phases =
      setting.setting.jumps.empty() ? none : *setting.setting.jumps[regime].phases;
  const size_t count = std::max(phases.sides[0].size(), phases.sides[1].size());
  if (phases.is_complex) {
    if (count <= 4) return std::make_unique<Factors<4, true>>(setting, regime, is_reversed);
    return std::make_unique<Factors<stepping::JumpPhases::kMostComplex, true>>(setting, regime,
                                                                               is_reversed);
  }
  if (count <= 1) return std::make_unique<Factors<1, false>>(setting, regime, is_reversed);
  if (count <= 4) return std::make_unique<Factors<4, false>>(setting, regime, is_reversed);
  if (count <= 8) return std::make_unique<Factors<8, false>>(setting, regime, is_reversed);
  if (count <= 12) return std::make_unique<Factors<12, false>>(setting, regime, is_reversed);
  return std::make_unique<Factors<stepping::JumpPhases::kMostReal, false>>(setting, regime,
                                                                           is_reversed);
}

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace perpetua {

HWY_EXPORT(NewPhaseFactors);

std::unique_ptr<stepping::PhaseFactors> stepping::PhaseFactors::Of(const StepSetting& setting,
                                                                   int regime, bool is_reversed) {
  return HWY_DYNAMIC_DISPATCH(NewPhaseFactors)(setting, regime, is_reversed);
}

}  // namespace perpetua
#endif
