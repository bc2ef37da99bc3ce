#include "perpetua/methods/fourier/element_system.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/base/status_macros.h"

namespace perpetua::fourier {
namespace {

// Over twice the constant that bounds a panel's end slope by its mean square slope.
constexpr double kPenalty = 400;
constexpr double kProductWork = 600;

}  // namespace

ElementSystem::ElementSystem(const OrientedProcess& process,
                             std::shared_ptr<const JumpKernel> kernel, std::vector<double> breaks)
    : process_(process),
      kernel_(std::move(kernel)),
      breaks_(std::move(breaks)),
      couplings_(size() * size()),
      local_(size()),
      factors_(size() * size()) {}

absl::StatusOr<std::shared_ptr<const ElementSystem>> ElementSystem::Make(
    const OrientedProcess& process, std::shared_ptr<const JumpKernel> kernel,
    std::vector<double> breaks, const ElementSystem* coarser, Context& context) {
  ElementSystem system(process, std::move(kernel), std::move(breaks));
  PERPETUA_RETURN_IF_ERROR(system.AddJumps(coarser, context));
  for (int i = 0; i < system.size(); ++i) system.AddPanelTerms(i);
  for (int i = 0; i <= system.size(); ++i) system.AddBreakTerms(i);
  system.Combine();
  PERPETUA_RETURN_IF_ERROR(system.Factorize(context));
  return std::make_shared<const ElementSystem>(std::move(system));
}

ModeMatrix& ElementSystem::Block(int row, int column) {
  std::unique_ptr<ModeMatrix>& block = factors_[row * size() + column];
  if (!block) {
    block = std::make_unique<ModeMatrix>();
    ++blocks_;
  }
  return *block;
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
    work_ += work;
    PERPETUA_RETURN_IF_ERROR(context.Spend(work));
  }
  return absl::OkStatus();
}

// The integral of diffusion v' w' - drift v' w + (rate + intensity) v w.
void ElementSystem::AddPanelTerms(int i) {
  const double width = Panel(i).Width();
  ModeMatrix& block = local_[i][1];
  for (int m = 0; m < kModes; ++m) {
    block[m][m] += (process_.rate + kernel_->Intensity()) * width / (2 * m + 1);
    for (int n = 0; n < kModes; ++n) {
      const int lower = std::min(m, n);
      if ((m + n) % 2 == 0) {
        block[m][n] += process_.diffusion * 2 * lower * (lower + 1) / width;
      } else if (n > m) {
        block[m][n] -= 2 * process_.drift;
      }
    }
  }
}

// With [v] the step across break i and {v'} the slopes' mean, weighted by width:
//   diffusion ({v'} [w] + {w'} [v] + penalty [v] [w]) - drift [v] w(the side that drifts into it).
void ElementSystem::AddBreakTerms(int i) {
  const int first = std::max(i - 1, 0);
  const int last = std::min(i, size() - 1);
  const double span = breaks_[last + 1] - breaks_[first];
  const double diffusion = process_.diffusion / span;
  for (int test = first; test <= last; ++test) {
    const double end = test < i ? 1 : -1;  // Which end of the panel is at the break.
    const double inflow = std::max(0.0, end * process_.drift);
    for (int trial = first; trial <= last; ++trial) {
      const double trial_end = trial < i ? 1 : -1;
      ModeMatrix& block = local_[test][1 + trial - test];
      AddOuterProduct(-end * diffusion, EndValues(end), EndSlopes(trial_end, 1), block);
      AddOuterProduct(-trial_end * diffusion, EndSlopes(end, 1), EndValues(trial_end), block);
      AddOuterProduct(end * trial_end * (kPenalty * diffusion + inflow), EndValues(end),
                      EndValues(trial_end), block);
    }
  }
}

void ElementSystem::Combine() {
  const auto add = [](double scale, const ModeMatrix& part, ModeMatrix& sum) {
    for (int m = 0; m < kModes; ++m) {
      for (int n = 0; n < kModes; ++n) sum[m][n] += scale * part[m][n];
    }
  };
  for (int i = 0; i < size(); ++i) {
    for (int j = 0; j < size(); ++j) {
      if (const auto& coupling = couplings_[i * size() + j]) add(-1, *coupling, Block(i, j));
      if (std::abs(i - j) <= 1) add(1, local_[i][1 + j - i], Block(i, j));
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
  const int i = side < 0 ? 0 : size() - 1;
  const double diffusion = process_.diffusion / Panel(i).Width();
  const double pull = kPenalty * diffusion + std::max(0.0, side * process_.drift);
  const Modes values = EndValues(side);
  const Modes slopes = EndSlopes(side, 1);
  for (int m = 0; m < kModes; ++m) {
    load[i][m] += value * (pull * values[m] - side * diffusion * slopes[m]);
  }
}

double ElementSystem::StartSlope(const Modes& modes, double value) const {
  const double width = Panel(0).Width();
  const double pull = kPenalty / width + std::max(0.0, -process_.drift) / process_.diffusion;
  return Dot(modes, EndSlopes(-1, width)) + pull * (Dot(modes, EndValues(-1)) - value);
}

// Each leading set of panels is a well-posed problem of its own, so blocks need no pivoting.
absl::Status ElementSystem::Factorize(Context& context) {
  const int n = size();
  for (int k = 0; k < n; ++k) {
    ModeMatrix& pivot = Block(k, k);
    pivot = Inverse(pivot);
    double work = 4 * kProductWork;
    for (int i = k + 1; i < n; ++i) {
      if (!factors_[i * n + k]) continue;
      ModeMatrix multiplier{};
      AddProduct(1, Block(i, k), pivot, multiplier);
      Block(i, k) = multiplier;
      for (int j = k + 1; j < n; ++j) {
        if (!factors_[k * n + j]) continue;
        AddProduct(-1, multiplier, Block(k, j), Block(i, j));
        work += kProductWork;
      }
    }
    work_ += work;
    PERPETUA_RETURN_IF_ERROR(context.Spend(work));
  }
  return absl::OkStatus();
}

std::vector<Modes> ElementSystem::Solve(std::vector<Modes> load) const {
  const int n = size();
  const auto subtract = [&](int i, int j) {
    if (factors_[i * n + j]) AddProduct(-1, *factors_[i * n + j], load[j], load[i]);
  };
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < i; ++j) subtract(i, j);
  }
  for (int i = n - 1; i >= 0; --i) {
    for (int j = i + 1; j < n; ++j) subtract(i, j);
    AddProduct(1, *factors_[i * n + i], std::exchange(load[i], {}), load[i]);
  }
  return load;
}

size_t ElementSystem::Bytes() const {
  return sizeof(*this) + kernel_->Bytes() + (2 * blocks_ + 3 * size()) * sizeof(ModeMatrix) +
         factors_.size() * (sizeof(factors_[0]) + sizeof(couplings_[0]));
}

}  // namespace perpetua::fourier
