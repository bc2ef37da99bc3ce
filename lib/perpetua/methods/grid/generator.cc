#include "perpetua/methods/grid/generator.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <utility>

#include "perpetua/numerics/row_kernels.h"

namespace perpetua::grid {
namespace {

// Work, for a row without its jumps.
constexpr double kWorkPerRow = 100;

// A mesh as the jumps in one direction see it: they go toward higher indices.
struct OrientedMesh {
  OrientedMesh(std::span<const double> rising, bool up) : nodes(rising.begin(), rising.end()) {
    if (!up) std::ranges::transform(rising, nodes.rbegin(), std::negate());
    const size_t size = nodes.size();
    widths.resize(size);
    middles.resize(size);
    inverse_widths.resize(size);
    inverse_spans.resize(size);
    for (size_t j = 0; j < size; ++j) {
      widths[j] = j + 1 < size ? nodes[j + 1] - nodes[j] : widths[j - 1];
      middles[j] = nodes[j] + 0.5 * widths[j];
      inverse_widths[j] = 1 / widths[j];
      inverse_spans[j] = j > 0 ? 2 / (widths[j - 1] + widths[j]) : 0;
    }
  }

  int size() const { return static_cast<int>(nodes.size()); }

  std::vector<double> nodes;
  // Of the cell after each node. The last is imaginary.
  std::vector<double> widths;
  std::vector<double> middles;
  std::vector<double> inverse_widths;
  std::vector<double> inverse_spans;  // Between the middles on each side of a node.
};

// One side of a row, as the sum over k of flux[k] * (v[i + k + 1] - v[i + k]). So flux[k] is the
// intensity of moves beyond the node at offset k.
struct Side {
  Side(const JumpTail& jumps, std::span<const double> nodes, bool is_up)
      : tail(jumps),
        mesh(nodes, is_up),
        up(is_up),
        flux(nodes.size() + 2),
        third_moment(jumps.Overshoots(0)[2]),
        band_ends(nodes.size()) {}

  double Width(int offset) const { return mesh.widths[node + offset]; }
  int Room() const { return mesh.size() - 1 - node; }
  double Weight(int offset) const { return flux[offset - 1] - flux[offset]; }

  // Integrating by parts twice, the jumps are the sum over nodes of the spline's curvature there,
  // times the fall of Excess across its span. Fills flux as far as `least`, and on while it exceeds
  // `enough`. The row's own node is left out, and its fall is returned.
  double Fill(int row, int least, double enough) {
    node = up ? row : mesh.size() - 1 - row;
    leans = false;
    const double position = mesh.nodes[node];
    size_t cursor = 0;
    double excess = tail.Excess(0.5 * Width(0), cursor);
    const double own_fall = falls[0] = tail.HalfVariance() - excess;
    double share = 0;
    const int room = Room();
    for (count = 0; count < room;) {
      const int next = node + count + 1;
      const double next_excess = tail.Excess(mesh.middles[next] - position, cursor);
      const double next_share = (excess - next_excess) * mesh.inverse_spans[next];
      const double beyond = flux[count++] = (share - next_share) * mesh.inverse_widths[next - 1];
      if (count < std::ssize(falls)) falls[count] = excess - next_excess;
      excess = next_excess;
      share = next_share;
      if (count > least && std::abs(beyond) <= enough) break;
    }
    flux[count] = flux[count + 1] = 0;
    return own_fall;
  }

  // The multiple of the third derivative that the row lacks. A spline's curvature is constant on a
  // span, so it misses the skew of jumps that are shorter than a cell. This fades out for longer
  // jumps, whose error is regular.
  double MissingSkew() const {
    if (tail.empty() || Room() < 3) return 0;
    const double position = mesh.nodes[node];
    const double reach = mesh.middles[node + 2] - position;
    const auto [first, second, third] = tail.Overshoots(reach);
    double missing = third_moment - third - reach * second - Width(2) * Width(2) / 12 * first;
    for (int k = 0; k < 3; ++k) {
      missing -= falls[k] * (mesh.nodes[node + k] - position + (Width(k) - Width(k - 1)) / 3);
    }
    const double near_share = 1 - second / tail.HalfVariance();
    return missing * near_share * near_share;
  }

  bool CanLean(double kink) const {
    return Room() >= 2 && mesh.nodes[node + 1] != (up ? kink : -kink);
  }

  // The offset of the last node in the band.
  int BandEnd(int least, double far_intensity) const {
    int offset = std::min(least, Room());
    while (offset < count && flux[offset] > far_intensity) ++offset;
    return offset;
  }

  const JumpTail& tail;
  OrientedMesh mesh;
  bool up;
  int node = 0;
  int count = 0;
  std::vector<double> flux;
  std::array<double, 3> falls = {};  // Of Excess, across the first spans.
  bool leans = false;                // Whether a third difference reaches the second node.
  double third_moment;               // Over 6.
  std::vector<int> band_ends;        // By oriented node.
};

// Raises the weight of the node behind by `weight`, with a third difference that reaches two nodes
// ahead. That keeps the second order, and damps oscillations.
void Lean(Side& ahead, Side& behind, double weight) {
  const double back = behind.Width(0);
  const double front = ahead.Width(0);
  const double amount = weight * back * (back + front) / (front + ahead.Width(1));
  behind.flux[0] += weight;
  ahead.flux[0] += (weight * back + amount) / front;
  ahead.flux[1] -= amount / ahead.Width(1);
  ahead.leans = true;
}

// Takes `skew` times the third derivative, in the direction ahead, off the row.
void RemoveSkew(Side& ahead, Side& behind, double skew, double kink) {
  if (!(skew > 0) || !ahead.CanLean(kink)) return;
  const double back = behind.Width(0);
  const double span = back + ahead.Width(0);
  Lean(ahead, behind, 6 * skew / ((span + ahead.Width(1)) * span * back));
}

// Where the drift outruns the diffusion, the central difference gives the node behind a negative
// weight, and a kink would set the solution oscillating. This cancels that weight. Where the value
// is smooth, it only damps what the jumps and a lean of `leaned_drift` do not.
void LeanIntoDrift(Side& ahead, Side& behind, std::optional<double> leaned_drift, double kink) {
  const double back = behind.Width(0);
  const double front = ahead.Width(0);
  const double second = ahead.leans ? ahead.Width(1) * std::min(ahead.flux[1], 0.0) : 0;
  const double drift =
      (ahead.flux[0] - std::max(ahead.flux[1], 0.0)) * front + second - behind.Weight(1) * back;
  if (behind.Weight(1) >= 0 || drift <= 0) return;
  const double per_drift = front / (back * (back + front));
  double deficit = std::min(-behind.Weight(1), drift * per_drift);
  if (!ahead.CanLean(kink)) {
    behind.flux[0] += deficit;
    ahead.flux[0] += deficit * back / front;
    return;
  }
  if (leaned_drift) {
    const double jumps = std::max(ahead.flux[1], 0.0) + std::max(behind.flux[1], 0.0);
    deficit = std::min(deficit, (drift - std::max(*leaned_drift, 0.0)) * per_drift / 3 - jumps);
  }
  if (deficit > 0) Lean(ahead, behind, deficit);
}

class GeneratorBuilder {
 public:
  GeneratorBuilder(const Motion& motion, std::span<const double> nodes,
                   const GeneratorOptions& options)
      : motion_(motion),
        options_(options),
        far_intensity_(std::max(options.far_intensity, kNegligibleFlux)),
        up_(motion.up, nodes, true),
        down_(motion.down, nodes, false),
        generator_{BandMatrix(up_.mesh.size()), FarJumps(nodes, options.misfit, far_intensity_)} {}

  std::optional<Generator> Build() && {
    const int size = up_.mesh.size();
    generator_.band.entries.reserve(5 * size);
    AddEndRow(size - 1);
    for (int row = size - 2; row > 0; --row) {
      AddRow(row);
      generator_.work += kWorkPerRow + 6.0 * (up_.count + down_.count);
      const double entries = 2.0 * generator_.band.entries.size() + generator_.far.Entries();
      if (entries > options_.max_entries || generator_.work > options_.max_work)
        return std::nullopt;
    }
    AddEndRow(0);
    for (const Side* side : {&up_, &down_}) {
      for (const JumpTail::ExponentialPart& part : side->tail.exponentials()) {
        AddRecursion(*side, part);
      }
    }
    for (const bool up : {false, true}) {
      if (const std::optional<ExactMode>& mode = options_.modes[up]) MakeExact(*mode, up);
    }
    return std::move(generator_);
  }

 private:
  static constexpr double kNegligibleFlux = 1e-14;
  static constexpr double kWidestRange = 600;  // Of a mode's logarithm, beyond its own side.

  // With a mode, the end node moves to its neighbour. Any rate would do.
  void AddEndRow(int row) {
    const int inner = !options_.modes[row > 0] ? row : row > 0 ? row - 1 : 1;
    double* entries = generator_.band.AddRow(row, std::min(row, inner), std::max(row, inner) + 1);
    entries[row] += 1;
    entries[inner] -= 1;
  }

  // Moves the rows' error for the mode, which is of second order, onto their diagonals.
  void MakeExact(ExactMode mode, bool up) {
    const std::vector<double>& nodes = up_.mesh.nodes;
    std::vector<double> values(nodes.size());
    std::ranges::transform(nodes, values.begin(), [&](double y) {
      return std::exp(std::clamp(mode.exponent * y, -kWidestRange, kWidestRange));
    });
    std::vector<double> images(nodes.size());
    generator_.far.AddTo(values, images);
    for (size_t i = 0; i < nodes.size(); ++i) {
      if ((nodes[i] > 0) != up) continue;
      const auto [first, end, origin] = generator_.band.rows[i];
      double* row = generator_.band.entries.data() + origin;
      row[i] +=
          (images[i] - Dot(row + first, &values[first], end - first)) / values[i] - mode.growth;
    }
  }

  void AddRow(int row) {
    const int fill_in = row - generator_.band.rows[row + 1].first;
    const auto enough = [&](const Side& side) {
      return side.tail.exponentials().empty() ? 0 : far_intensity_;
    };
    const double spread =
        up_.Fill(row, 2, enough(up_)) + down_.Fill(row, std::max(2, fill_in), enough(down_));
    const double half_drift = 0.5 * motion_.mean;
    AddLocalTerms(up_, spread, half_drift * down_.Width(0));
    AddLocalTerms(down_, spread, -half_drift * up_.Width(0));
    AddLeans(2 * half_drift);
    const int above = up_.BandEnd(up_.leans ? 2 : 1, far_intensity_);
    const int below = down_.BandEnd(std::max(down_.leans ? 2 : 1, fill_in), far_intensity_);

    double* entries = generator_.band.AddRow(row, row - below, row + above + 1) + row;
    entries[0] = up_.flux[0] + down_.flux[0];
    for (int k = 1; k <= above; ++k) entries[k] = -up_.Weight(k);
    for (int k = 1; k <= below; ++k) entries[-k] = -down_.Weight(k);
    AddFarRun(up_, row, above);
    AddFarRun(down_, row, below);
    double& largest = generator_.far_intensity;
    largest = std::max(largest, up_.flux[above] + down_.flux[below]);
  }

  void AddLeans(double drift) {
    const bool is_smooth =
        options_.matches_skew && !options_.rough.Contains(up_.mesh.nodes[up_.node]);
    if (options_.matches_skew) {
      const double of_drift = is_smooth ? drift * up_.Width(0) * down_.Width(0) / 6 : 0;
      const double skew = of_drift - up_.MissingSkew() + down_.MissingSkew();
      RemoveSkew(up_, down_, skew, options_.kink);
      RemoveSkew(down_, up_, -skew, options_.kink);
    }
    LeanIntoDrift(up_, down_, is_smooth ? std::optional(drift) : std::nullopt, options_.kink);
    LeanIntoDrift(down_, up_, is_smooth ? std::optional(-drift) : std::nullopt, options_.kink);
  }

  // `spread` multiplies the curvature at the row's node, as the diffusion does.
  void AddLocalTerms(Side& side, double spread, double drift_share) const {
    side.flux[0] += (motion_.diffusion + spread + drift_share) *
                    side.mesh.inverse_spans[side.node] * side.mesh.inverse_widths[side.node];
  }

  void AddFarRun(Side& side, int row, int band_end) {
    side.band_ends[side.node] = band_end;
    const int count = side.count - band_end;
    if (count <= 0 || !side.tail.exponentials().empty() || side.tail.empty()) return;
    far_weights_.resize(count);
    for (int k = 0; k < count; ++k)
      far_weights_[k] = side.Weight(side.up ? band_end + 1 + k : side.count - k);
    generator_.far.AddWeights(row, side.up ? row + band_end + 1 : row - side.count, far_weights_);
  }

  // A node's weight is taken as seen from the middle of the second cell before it, the first point
  // that it depends on, so that no exponential grows.
  void AddRecursion(const Side& side, const JumpTail::ExponentialPart& part) {
    const OrientedMesh& mesh = side.mesh;
    const int size = mesh.size();
    std::vector<double> decays(size);
    std::vector<double> shares(size);
    for (int j = 1; j < size; ++j) {
      const double fall = -std::expm1(-part.rate / mesh.inverse_spans[j]);
      decays[j] = 1 - fall;
      shares[j] = part.intensity / (part.rate * part.rate) * fall * mesh.inverse_spans[j];
    }
    const auto flux = [&](int j) {
      return j + 1 < size ? (shares[j] - decays[j] * shares[j + 1]) * mesh.inverse_widths[j] : 0;
    };
    std::vector<FarJumps::Recursion::Node> nodes(size);
    for (int j = 2; j < size; ++j) {
      nodes[j].weight = flux(j - 1) - decays[j - 1] * flux(j);
      nodes[j].decay = decays[j - 1];
    }
    for (int i = 1; i + 1 < size; ++i) {
      const int start = nodes[i].start = i + side.band_ends[i] + 1;
      nodes[i].share = std::exp(-part.rate * (mesh.middles[start - 2] - mesh.nodes[i]));
    }
    generator_.far.AddRecursion({side.up, std::move(nodes)});
  }

  const Motion& motion_;
  GeneratorOptions options_;
  double far_intensity_;
  Side up_;
  Side down_;
  Generator generator_;
  std::vector<double> far_weights_;
};

}  // namespace

std::optional<Generator> Discretize(const Motion& motion, std::span<const double> nodes,
                                    const GeneratorOptions& options) {
  return GeneratorBuilder(motion, nodes, options).Build();
}

}  // namespace perpetua::grid
