#include "perpetua/fluctuation/stopping/echoes.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <numbers>
#include <vector>

namespace perpetua::stopping {
namespace {

// Frequencies are tried this far apart, over the jumps' length, and peaks are found between them.
constexpr double kSpacing = 0.5;
constexpr double kMostProducts = 2e7;
constexpr double kWorkPerFrequency = 25;
constexpr double kWorkPerSpike = 3;

// Of its order, an inversion resolves this share of the frequencies.
constexpr double kResolvedShare = 0.5;

// The share of a bend that a cosine's next term could hide.
constexpr double kBendsPerHidden = 100;

// At a peak of the characteristic function, the bunches are 2 pi / frequency apart. The rate at
// which they cross an edge swings by their distance over a jump's length.
double RippleTimeOf(const Motion& motion, double bell_width, double expiry, int order,
                    double tolerance, double& work) {
  const std::vector<Atom> spikes = motion.jumps().kernel().Spikes();
  if (spikes.empty() || motion.drift == 0) return 0;
  const double spacing = kSpacing / motion.jump_length;
  const double speed = std::abs(motion.drift);
  std::vector<std::complex<double>> turns;
  turns.reserve(spikes.size());
  for (const Atom& spike : spikes) turns.push_back(std::polar(1.0, spacing * spike.size));
  std::vector<std::complex<double>> waves(spikes.size(), 1);
  std::array<double, 3> dampings{};
  double time = 0;
  for (int k = 1; k * static_cast<double>(spikes.size()) < kMostProducts; ++k) {
    work += kWorkPerFrequency + kWorkPerSpike * static_cast<double>(spikes.size());
    const double frequency = k * spacing;
    const double blur = std::exp(-std::pow(bell_width * frequency, 2) / 2);
    double damping = 0;
    for (size_t j = 0; j < spikes.size(); ++j)
      damping += spikes[j].intensity * (1 - blur * (waves[j] *= turns[j]).real());
    dampings = {dampings[1], dampings[2], damping};
    const double peak = frequency - spacing;
    const double most = std::min(1.0, 2 * std::numbers::pi / (peak * motion.jump_length)) /
                        (speed * peak) * std::exp(-motion.diffusion * peak * peak * expiry);
    if (k > 1 && !(most >= std::max(time, tolerance * expiry / 4))) break;
    const auto [before, middle, after] = dampings;
    if (k < 3 || middle > std::min(before, after) ||
        speed * peak * expiry < std::numbers::pi * kResolvedShare * order)
      continue;
    // Below the parabola's least by what a cosine's next term could hide.
    const double bend = before - 2 * middle + after;
    const double least = middle -
                         (bend > 0 ? (after - before) * (after - before) / (8 * bend) : 0) -
                         bend / kBendsPerHidden;
    time = std::max(time, most * std::exp(-expiry * std::max(least, 0.0)));
  }
  return time;
}

}  // namespace

double RippleTime(const Process& process, std::span<const Motion> motions, double expiry, int order,
                  double tolerance, double& work) {
  double time = 0;
  for (int i = 0; i < process.size(); ++i) {
    const std::optional<Bell> bell = process[i].jumps ? process[i].jumps->AsBell() : std::nullopt;
    time = std::max(
        time, RippleTimeOf(motions[i], bell ? bell->width : 0, expiry, order, tolerance, work));
  }
  return time;
}

}  // namespace perpetua::stopping
