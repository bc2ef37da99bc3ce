#include "perpetua/fluctuation/stopping/elements.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"
#include "perpetua/numerics/galerkin.h"
#include "perpetua/numerics/interval_sets.h"

namespace perpetua::stopping {
namespace {

// Their factors may take 560 MB.
constexpr size_t kMostParts = 700;

// A rate this high takes the whole value at once.
constexpr double kHighestRate = 1e30;

// Regimes that can stand still for ever at rate 0 are worth nothing, which these rates make so.
constexpr double kLeastRate = 1e-200;
constexpr double kLeastShareOfSwitching = 1e-15;

constexpr int kStopped = -1;

// Work: a row of blocks without its jumps, and adding one block of them.
constexpr double kWorkPerBlockRow = 1e4;
constexpr double kWorkPerJumpBlock = 300;

class Assembler {
 public:
  Assembler(const Process& process, const Claim& claim, const Panels& panels,
            std::span<Motion> motions, double tilt)
      : process_(process), claim_(claim), panels_(panels), motions_(motions), tilt_(tilt) {
    for (int panel = Elements::kSpotZero; panel < panels.size(); ++panel) {
      for (int regime = 0; regime < process.size(); ++regime) {
        const Payments& stops = claim.regimes[regime].stops;
        const bool waits = PaymentOn(stops, Domain(panel)) == nullptr &&
                           (panel != Elements::kSpotZero || process.HasBankruptcy());
        places_.push_back(waits ? static_cast<int>(parts_.size()) : kStopped);
        paid_.push_back(Fit(stops, panel));
        if (waits) parts_.push_back({regime, panel, panel >= 0 ? panels[panel].Width() : 1});
        if (!waits && panel >= 0) known_.push_back({panel, paid_.back()});
      }
    }
  }

  absl::StatusOr<Elements> Run(Context& context) {
    if (parts_.size() > kMostParts) {
      return absl::ResourceExhaustedError(
          "the request needs more memory than one call may take; use fewer regimes or levels");
    }
    matrix_ = BlockMatrix(static_cast<int>(parts_.size()));
    load_.resize(parts_.size());
    std::vector<Modes> at_expiry;
    for (row_ = 0; row_ < std::ssize(parts_); ++row_) {
      const auto [regime, panel, width] = parts_[row_];
      at_expiry.push_back(Fit(claim_.regimes[regime].at_expiry, panel));
      AddRates(regime, panel, width);
      double work = kWorkPerBlockRow;
      if (panel != Elements::kSpotZero) AddMotion(regime, panel, work);
      PERPETUA_RETURN_IF_ERROR(context.Spend(work));
    }
    return Elements{std::move(parts_), std::move(matrix_), std::move(load_), std::move(at_expiry),
                    std::move(known_)};
  }

 private:
  Interval Domain(int panel) const {
    return panel == Elements::kSpotZero ? Interval{-kInfinity, -kInfinity} : panels_[panel];
  }
  size_t Index(int regime, int panel) const { return (panel + 1) * process_.size() + regime; }

  Modes Fit(const Payments& payments, int panel) const {
    const Payment* payment = PaymentOn(payments, Domain(panel));
    if (payment == nullptr || payment->terms.empty()) return {};
    if (panel == Elements::kSpotZero)
      return {process_.HasBankruptcy() ? payment->At(-kInfinity) : 0};
    return LegendrePanel::Fit(panels_[panel], [&](double x) { return payment->At(x, tilt_); })
        .modes;
  }

  // Adds to the present row, or to its load if the value there is known.
  void Add(int regime, int panel, double scale, const ModeMatrix& block) {
    const size_t index = Index(regime, panel);
    if (places_[index] == kStopped) {
      AddProduct(-scale, block, paid_[index], load_[row_]);
    } else {
      matrix_.Add(row_, places_[index], scale, block);
    }
  }

  void AddRates(int regime, int panel, double width) {
    const DiscountFunction& discount = process_[regime].discount;
    const auto rate = [&](double x) {
      return std::clamp(discount.At(claim_.origin + x), -kHighestRate, kHighestRate);
    };
    std::vector<double> kinks = discount.Kinks();
    for (double& kink : kinks) kink -= claim_.origin;
    const bool is_flat = discount.Constant() || panel == Elements::kSpotZero;
    const ModeMatrix rates =
        is_flat ? Mass(width * rate(-kInfinity)) : WeightedMass(panels_[panel], rate, kinks);
    Add(regime, panel, 1, rates);
    AddProduct(1, rates, Fit(claim_.regimes[regime].interest_on, panel), load_[row_]);
    const ModeMatrix mass = Mass(width);
    for (int to = 0; to < process_.size(); ++to) {
      const double switching = process_.Switching(regime, to);
      if (to != regime && switching > 0) Add(to, panel, -switching, mass);
    }
    Add(regime, panel,
        kLeastRate - (1 + kLeastShareOfSwitching) * process_.Switching(regime, regime) +
            (panel == Elements::kSpotZero ? 0 : motions_[regime].added_rate),
        mass);
  }

  void AddMotion(int regime, int panel, double& work) {
    Motion& motion = motions_[regime];
    const Interval own = panels_[panel];
    Add(regime, panel, 1, PanelForm(motion.diffusion, motion.drift, own.Width()));
    for (const int end : {-1, 1}) {
      const double x = EndOf(own, end);
      const Payment* stop = PaymentMet(claim_.regimes[regime].stops, x, -end);
      const bool goes_on = stop == nullptr && panel + end >= 0 && panel + end < panels_.size();
      const double span = own.Width() + (goes_on ? panels_[panel + end].Width() : 0);
      const BreakForm form{span, motion.diffusion, motion.drift,
                           motion.jumps().DiffusionWithin(span)};
      Add(regime, panel, 1, form.Block(end, end));
      if (goes_on) Add(regime, panel + end, 1, form.Block(end, -end));
      if (stop != nullptr) AddMultiple(stop->At(x, tilt_), form.Load(end), load_[row_]);
    }
    for (int to = 0; to < panels_.size(); ++to) {
      const size_t index = Index(regime, to);
      const bool is_idle = places_[index] == kStopped && paid_[index] == Modes{};
      if (is_idle || (std::abs(to - panel) > 1 && !motion.jumps().kernel().Spans(own, panels_[to])))
        continue;
      work += kWorkPerJumpBlock;
      if (const auto& block = motion.JumpBlock(own, panels_[to], work)) Add(regime, to, 1, *block);
    }
    if (motion.ruin == 0) return;
    // The value at spot 0 has no tilt. Where this would overflow, that value is 0.
    constexpr double kLargestLog = 300;
    const auto untilt = [&](double x) { return std::exp(std::min(-tilt_ * x, kLargestLog)); };
    Add(regime, Elements::kSpotZero, -motion.ruin, WeightedMass(own, untilt));
  }

  const Process& process_;
  const Claim& claim_;
  const Panels& panels_;
  std::span<Motion> motions_;
  double tilt_;
  // By panel and regime: the part, or else what is paid.
  std::vector<int> places_;
  std::vector<Modes> paid_;
  std::vector<Elements::Part> parts_;
  std::vector<Elements::Known> known_;
  BlockMatrix matrix_{0};
  std::vector<Modes> load_;
  int row_ = 0;
};

}  // namespace

absl::StatusOr<Elements> Elements::Of(const Process& process, const Claim& claim,
                                      const Panels& panels, std::span<Motion> motions, double tilt,
                                      Context& context) {
  return Assembler(process, claim, panels, motions, tilt).Run(context);
}

}  // namespace perpetua::stopping
