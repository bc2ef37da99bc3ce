#include "perpetua/methods/fourier/element_system.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"

namespace perpetua::fourier {

ElementSystem::ElementSystem(const OrientedProcess& process,
                             std::shared_ptr<const JumpKernel> kernel, std::vector<double> breaks)
    : process_(process),
      kernel_(std::move(kernel)),
      breaks_(std::move(breaks)),
      couplings_(size() * size()),
      local_(size()),
      factors_(size()) {}

absl::StatusOr<std::shared_ptr<const ElementSystem>> ElementSystem::Make(
    const OrientedProcess& process, std::shared_ptr<const JumpKernel> kernel,
    std::vector<double> breaks, const ElementSystem* coarser, Context& context) {
  ElementSystem system(process, std::move(kernel), std::move(breaks));
  const double spent_before = context.spent;
  PERPETUA_RETURN_IF_ERROR(system.AddJumps(coarser, context));
  for (int i = 0; i < system.size(); ++i) system.AddLocalTerms(i);
  system.Combine();
  PERPETUA_RETURN_IF_ERROR(system.factors_.Factorize(context));
  system.work_ = context.spent - spent_before;
  return std::make_shared<const ElementSystem>(std::move(system));
}

absl::Status ElementSystem::AddJumps(const ElementSystem* coarser, Context& context) {
  std::vector<int> known(size(), -1);  // Each panel's number in the coarser system.
  for (int i = 0; coarser != nullptr && i < size(); ++i) {
    const int old =
        std::ranges::lower_bound(coarser->breaks_, breaks_[i]) - coarser->breaks_.begin();
    if (old < coarser->size() && coarser->Panel(old) == Panel(i)) known[i] = old;
  }
  for (int i = 0; i < size(); ++i) {
    double work = 0;
    for (int j = 0; j < size(); ++j) {
      std::shared_ptr<const ModeMatrix>& coupling = couplings_[i * size() + j];
      if (coarser != nullptr && known[i] >= 0 && known[j] >= 0) {
        coupling = coarser->couplings_[known[i] * coarser->size() + known[j]];
      } else if (const auto fresh = kernel_->Couple(Panel(i), Panel(j), work)) {
        coupling = std::make_shared<const ModeMatrix>(*fresh);
      }
    }
    PERPETUA_RETURN_IF_ERROR(context.Spend(work));
  }
  return absl::OkStatus();
}

BreakForm ElementSystem::FormAt(int i) const {
  return {breaks_[std::min(i + 1, size())] - breaks_[std::max(i - 1, 0)], process_.diffusion,
          process_.drift};
}

void ElementSystem::AddLocalTerms(int i) {
  const double width = Panel(i).Width();
  ModeMatrix& own = local_[i][1] = PanelForm(process_.diffusion, process_.drift, width);
  AddMultiple(process_.rate + kernel_->Intensity(), Mass(width), own);
  for (const int end : {-1, 1}) {
    const BreakForm form = FormAt(end > 0 ? i + 1 : i);
    AddMultiple(1, form.Block(end, end), own);
    local_[i][1 + end] = form.Block(end, -end);
  }
}

void ElementSystem::Combine() {
  for (int i = 0; i < size(); ++i) {
    for (int j = 0; j < size(); ++j) {
      if (const auto& coupling = couplings_[i * size() + j]) factors_.Add(i, j, -1, *coupling);
      if (std::abs(i - j) <= 1) factors_.Add(i, j, 1, local_[i][1 + j - i]);
    }
  }
}

void ElementSystem::SubtractImage(const std::vector<Modes>& values, std::array<double, 2> ends,
                                  const std::vector<Modes>& escapes,
                                  std::vector<Modes>& load) const {
  for (int i = 0; i < size(); ++i) {
    const double mean = values[i][0];
    for (int m = 0; m < kModes; ++m) load[i][m] -= mean * escapes[i][m];
    load[i][0] -= mean * process_.rate * Panel(i).Width();
    for (int j = 0; j < size(); ++j) {
      Modes relative = values[j];
      relative[0] -= mean;
      if (const auto& coupling = couplings_[i * size() + j])
        AddProduct(1, *coupling, relative, load[i]);
      if (std::abs(i - j) <= 1) AddProduct(-1, local_[i][1 + j - i], relative, load[i]);
    }
  }
  AddEndValue(-1, ends[0] - values.front()[0], load);
  AddEndValue(1, ends[1] - values.back()[0], load);
}

void ElementSystem::AddEndValue(double side, double value, std::vector<Modes>& load) const {
  AddMultiple(value, FormAt(side < 0 ? 0 : size()).Load(side),
              side < 0 ? load.front() : load.back());
}

double ElementSystem::StartSlope(const Modes& modes, double value) const {
  return Dot(modes, EndSlopes(-1, Panel(0).Width())) +
         FormAt(0).Pull(-1) / process_.diffusion * (Dot(modes, EndValues(-1)) - value);
}

size_t ElementSystem::Bytes() const {
  // The couplings are no more than the factors.
  return sizeof(*this) + kernel_->Bytes() + 2 * factors_.HeapBytes() +
         local_.size() * sizeof(local_[0]) + couplings_.size() * sizeof(couplings_[0]);
}

}  // namespace perpetua::fourier
