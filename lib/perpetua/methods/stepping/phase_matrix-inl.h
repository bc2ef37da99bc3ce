// The generator of one regime whose jumps are phases. Highway includes each -inl.h file once for
// each instruction set, hence the unusual guard.

#if defined(PERPETUA_METHODS_STEPPING_PHASE_MATRIX_INL_H_) == defined(HWY_TARGET_TOGGLE)
#ifdef PERPETUA_METHODS_STEPPING_PHASE_MATRIX_INL_H_
#undef PERPETUA_METHODS_STEPPING_PHASE_MATRIX_INL_H_
#else
#define PERPETUA_METHODS_STEPPING_PHASE_MATRIX_INL_H_
#endif

#include <array>
#include <memory>
#include <vector>

#include "perpetua/methods/stepping/local_row.h"
#include "perpetua/methods/stepping/phase_pack-inl.h"

HWY_BEFORE_NAMESPACE();
namespace perpetua::HWY_NAMESPACE {

// Minus the generator, with its rows in the order of elimination: from the last place. Each of
// the triangles beside the diagonal is kept by its longer index i. At the distance 1 it is `near`,
// at 2 `far`, and for j <= i - 3 it is read(i) . decay(i - 3) ... decay(j + 1) feed(j).
template <typename Phases>
class PhaseMatrix {
 public:
  // So many rows of zeros come before the first and after the last.
  static constexpr int kLag = 3;

  struct Link {
    typename Phases::Stored read;
    typename Phases::Stored decay;
    typename Phases::Stored feed;
    double near;
    double far;
  };

  struct Row {
    std::array<Link, 2> links;  // The lower triangle and the upper.
    double diagonal;
  };

  PhaseMatrix(const stepping::StepSetting& setting, int regime, bool is_reversed)
      : setting_(setting),
        rises_((setting.Place(0) == 0) != is_reversed),
        size_(setting.mesh.size()),
        rows_(size_ + 2 * kLag),
        bands_(size_) {
    const std::vector<stepping::Parabola> parabolas = ParabolasOf(setting, regime, false);
    if (!setting.setting.jumps.empty()) {
      for (const int side : {-1, 1})
        AddJumps(setting.setting.jumps[regime].phases->sides[side > 0], parabolas, side);
    }
    for (int node = 1; node + 1 < size_; ++node)
      Local(node).Complete(regime, parabolas[node], false);
    if (setting.setting.payoff.Grows())
      bands_.back()[2] = setting.leg.motions[regime].growth - setting.speed;
    const int inward = rises_ ? -1 : 1;
    for (int node = 0; node < size_; ++node) {
      Row* row = rows() + (rises_ ? size_ - 1 - node : node);
      const double* own = &bands_[node][2];
      row->diagonal = -own[0];
      row->links[0].near = -own[-inward];
      row->links[0].far = -own[-2 * inward];
      row[1].links[1].near = -own[inward];
      row[2].links[1].far = -own[2 * inward];
    }
  }

  Row* rows() { return rows_.data() + kLag; }
  const Row* rows() const { return rows_.data() + kLag; }

 private:
  // The integrals of 1, x and x^2 against exp(-rate x) over half a cell, and that at its end.
  struct Half {
    // exp is a Taylor polynomial here, which keeps the integrals consistent and free of
    // cancellation. Its error falls with the mesh, and much faster than the others.
    static HWY_INLINE Half Of(const Phases& rates, double length) {
      const Phases x = rates * length;
      const Phases third = Phases::Of(1.0 / 6).Plus(
          x, Phases::Of(1.0 / 24).Plus(x, Phases::Of(1.0 / 120).Plus(1.0 / 720, x)));
      const Phases second = Phases::Of(0.5).Plus(x, third);
      const Phases first = Phases::Of(1).Plus(x, second);
      const Phases decay = Phases::Of(1).Plus(x, first).Inverse();
      return {decay, first * decay * length, second * decay * (length * length),
              third * decay * (2 * length * length * length)};
    }

    Phases decay;
    Phases mass;
    Phases first;
    Phases second;
  };

  // Around a node, along the jumps: what the phases gather from the curvatures behind, at and ahead
  // of it, as seen from where its stretch begins, and how they decay across that.
  struct Stretch {
    typename Phases::Stored behind, own, ahead, decay;
    typename Phases::Stored weights;   // Of the phases, at the end of the stretch.
    typename Phases::Stored combined;  // All that this curvature adds, from the stretch behind on.
  };

  stepping::LocalRow Local(int node) { return {setting_, node, &bands_[node][2], 1}; }

  void AddJumps(const stepping::JumpPhases::Side& phases,
                const std::vector<stepping::Parabola>& parabolas, int side) {
    if (phases.empty()) return;
    const stepping::Mesh& mesh = setting_.mesh;
    typename Phases::Stored stored_rates;
    typename Phases::Stored stored_weights{};
    stored_rates.Set(Phases::Of(1));
    for (size_t k = 0; k < phases.size(); ++k) {
      stored_rates.SetPhase(k, phases[k].rate);
      stored_weights.SetPhase(k, phases[k].weight);
    }
    const Phases rates = stored_rates.Get();
    const Phases weights = stored_weights.Get();
    const int top = size_ - 1;
    const auto node_at = [&](int j) { return side > 0 ? j : top - j; };
    const auto half_cell = [&](int j) { return mesh.Width(side > 0 ? j : top - 1 - j) / 2; };

    std::vector<Stretch> stretches(size_ + kLag);
    Half before = Half::Of(rates, half_cell(0));
    for (int j = 1; j < top; ++j) {
      const Half after = Half::Of(rates, half_cell(j));
      const double back = half_cell(j - 1);
      Stretch& stretch = stretches[j];
      stretch.decay.Set(before.decay * after.decay);
      stretch.weights.Set(weights * after.decay);
      Phases own = before.mass.Plus(before.decay, after.mass);
      const int node = node_at(j);
      stepping::LocalRow row = Local(node);
      double on_own = weights.Dot(after.mass);
      if (const stepping::Parabola& parabola = parabolas[node]; parabola.below > 0) {
        const Phases first = before.first.Plus(-back, before.mass).Plus(before.decay, after.first);
        const Phases second = before.second.Plus(-2 * back, before.first)
                                  .Plus(back * back, before.mass)
                                  .Plus(before.decay, after.second);
        const Phases lower =
            (first * parabola.OnLower(side, 0)).Plus(parabola.OnLower(0, 1), second);
        const Phases upper =
            (first * parabola.OnUpper(side, 0)).Plus(parabola.OnUpper(0, 1), second);
        stretch.behind.Set(side > 0 ? lower : upper);
        stretch.ahead.Set(side > 0 ? upper : lower);
        own = own.Plus(-1, lower + upper);
        const double own_first = side * weights.Dot(after.first);
        const double own_second = weights.Dot(after.second);
        row.AddCurvature(node - 1, parabola.OnLower(own_first, own_second));
        row.AddCurvature(node + 1, parabola.OnUpper(own_first, own_second));
        on_own -= parabola.OnLower(own_first, own_second) + parabola.OnUpper(own_first, own_second);
      }
      row.AddCurvature(node, on_own);
      stretch.own.Set(own);
      before = after;
    }

    // From curvatures to values.
    const auto onward = [&](int j) { return side > 0 ? mesh.Upper(j) : mesh.Lower(top - j); };
    const auto backward = [&](int j) { return side > 0 ? mesh.Lower(j) : mesh.Upper(top - j); };
    const bool is_outward = (side > 0) == rises_;
    for (int j = top - 2; j >= 1; --j) {
      const Stretch* at = &stretches[j];
      const Phases next = at[1].own.Get().Plus(at[1].decay.Get(), at[2].behind.Get());
      stretches[j + 1].combined.Set(at[0].ahead.Get().Plus(at[0].decay.Get(), next));
      const Phases reaching = at[0].weights.Get();
      const int node = node_at(j);
      stepping::LocalRow row = Local(node);
      row.AddCurvature(node, reaching.Dot(at[1].behind.Get()));
      row.AddCurvature(node + side, reaching.Dot(next));
      if (j + 2 == top) continue;
      // What the curvatures two or more ahead put on the values two and three ahead.
      const Phases second = at[2].combined.Get();
      const double second_sum = onward(j + 2) + backward(j + 2);
      Phases on_second = second * -second_sum;
      Phases gathered = second * onward(j + 2);
      if (j + 3 < top) {
        const Phases third = at[1].decay.Get() * at[3].combined.Get();
        on_second = on_second.Plus(backward(j + 3), third);
        gathered = gathered.Plus(-onward(j + 3) - backward(j + 3), third);
      }
      if (j + 4 < top) {
        gathered = gathered.Plus(backward(j + 4),
                                 at[1].decay.Get() * at[2].decay.Get() * at[4].combined.Get());
      }
      bands_[node][2 + side] += backward(j + 2) * reaching.Dot(second);
      bands_[node][2 + 2 * side] += reaching.Dot(on_second);
      Link& own = is_outward ? rows()[top - j].links[0] : rows()[j].links[1];
      Link& target = is_outward ? rows()[top - j - 3].links[0] : rows()[j + 3].links[1];
      (is_outward ? own.read : own.feed).Set(reaching * -1);
      (is_outward ? target.feed : target.read).Set(gathered);
      if (is_outward) {
        target.decay = at[1].decay;
      } else {
        own.decay = at[0].decay;
      }
    }
  }

  const stepping::StepSetting& setting_;
  bool rises_;  // Whether the places rise with the nodes.
  int size_;
  std::vector<Row> rows_;
  std::vector<std::array<double, 5>> bands_;  // By node: the generator's weights around it.
};

}  // namespace perpetua::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif  // PERPETUA_METHODS_STEPPING_PHASE_MATRIX_INL_H_
