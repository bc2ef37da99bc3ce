#include "perpetua/pricing/grid/generator.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "perpetua/pricing/grid/row_kernels.h"

namespace perpetua::grid {
namespace {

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
        band_ends(nodes.size()) {}

  double Width(int offset) const { return mesh.widths[node + offset]; }
  int Room() const { return mesh.size() - 1 - node; }
  double Weight(int offset) const { return flux[offset - 1] - flux[offset]; }

  // Integrating by parts twice, the jumps are the sum over nodes of the spline's curvature there,
  // times the fall of Excess across its span. Fills flux as far as `least`, and on while it exceeds
  // `enough`. The row's own node is left out, and its fall is returned.
  double Fill(int row, int least, double enough) {
    node = up ? row : mesh.size() - 1 - row;
    const double position = mesh.nodes[node];
    size_t cursor = 0;
    double excess = tail.Excess(0.5 * Width(0), cursor);
    const double own_fall = tail.HalfVariance() - excess;
    double share = 0;
    const int room = Room();
    for (count = 0; count < room;) {
      const int next = node + count + 1;
      const double next_excess = tail.Excess(mesh.middles[next] - position, cursor);
      const double next_share = (excess - next_excess) * mesh.inverse_spans[next];
      const double beyond = flux[count++] = (share - next_share) * mesh.inverse_widths[next - 1];
      excess = next_excess;
      share = next_share;
      if (count > least && std::abs(beyond) <= enough) break;
    }
    flux[count] = flux[count + 1] = 0;
    return own_fall;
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
  std::vector<int> band_ends;  // By oriented node.
};

// Where the drift outruns the diffusion, the central difference gives the node behind a negative
// weight, and the solution would oscillate. A third difference cancels that weight and keeps the
// second order. Returns whether it reached a second node ahead.
bool LeanIntoDrift(Side& ahead, Side& behind, double kink) {
  const double back = behind.Width(0);
  const double front = ahead.Width(0);
  const double drift = ahead.Weight(1) * front - behind.Weight(1) * back;
  const double deficit = std::min(-behind.Weight(1), drift * front / (back * (back + front)));
  if (!(deficit > 0)) return false;
  behind.flux[0] += deficit;
  if (ahead.Room() < 2 || ahead.mesh.nodes[ahead.node + 1] == (ahead.up ? kink : -kink)) {
    ahead.flux[0] += deficit * back / front;
    return false;
  }
  const double amount = deficit * back * (back + front) / (front + ahead.Width(1));
  ahead.flux[0] += (deficit * back + amount) / front;
  ahead.flux[1] -= amount / ahead.Width(1);
  return true;
}

}  // namespace

class GeneratorBuilder {
 public:
  GeneratorBuilder(const Motion& motion, std::span<const double> nodes,
                   const GeneratorOptions& options)
      : motion_(motion),
        options_(options),
        far_intensity_(std::max(options.far_intensity, kNegligibleFlux)),
        up_(motion.up, nodes, true),
        down_(motion.down, nodes, false) {}

  Generator Build() && {
    const int size = up_.mesh.size();
    generator_.band.rows.resize(size);
    generator_.band.entries.reserve(4 * size);
    AddEndRow(size - 1);
    for (int row = size - 2; row > 0; --row) AddRow(row);
    AddEndRow(0);
    for (const Side* side : {&up_, &down_}) {
      for (const JumpTail::ExponentialPart& part : side->tail.exponentials()) {
        AddRecursion(*side, part);
      }
    }
    return std::move(generator_);
  }

 private:
  static constexpr double kNegligibleFlux = 1e-14;

  double* NewRow(int row, int first, int end) {
    std::vector<double>& entries = generator_.band.entries;
    // The padding keeps every row's origin inside the array.
    if (entries.empty()) entries.resize(generator_.band.rows.size());
    const ptrdiff_t origin = std::ssize(entries) - first;
    generator_.band.rows[row] = {first, end, origin};
    entries.resize(entries.size() + end - first);
    return entries.data() + origin;
  }

  void AddEndRow(int row) { NewRow(row, row, row + 1); }

  void AddRow(int row) {
    const int fill_in = row - generator_.band.rows[row + 1].first;
    const auto enough = [&](const Side& side) {
      return side.tail.exponentials().empty() ? 0 : far_intensity_;
    };
    const double spread =
        up_.Fill(row, 2, enough(up_)) + down_.Fill(row, std::max(2, fill_in), enough(down_));
    const double half_drift = 0.5 * (motion_.mean - options_.frame_drift);
    AddLocalTerms(up_, spread, half_drift * down_.Width(0));
    AddLocalTerms(down_, spread, -half_drift * up_.Width(0));
    const bool leans_up = LeanIntoDrift(up_, down_, options_.kink);
    const bool leans_down = LeanIntoDrift(down_, up_, options_.kink);
    const int above = up_.BandEnd(leans_up ? 2 : 1, far_intensity_);
    const int below = down_.BandEnd(std::max(leans_down ? 2 : 1, fill_in), far_intensity_);

    double* entries = NewRow(row, row - below, row + above + 1) + row;
    entries[0] = up_.flux[0] + down_.flux[0];
    for (int k = 1; k <= above; ++k) entries[k] = -up_.Weight(k);
    for (int k = 1; k <= below; ++k) entries[-k] = -down_.Weight(k);
    AddFarRun(up_, row, above);
    AddFarRun(down_, row, below);
    double& largest = generator_.far.largest_intensity_;
    largest = std::max(largest, up_.flux[above] + down_.flux[below]);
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
    FarJumps& far = generator_.far;
    const size_t offset = far.weights_.size();
    far.runs_.push_back({row, side.up ? row + band_end + 1 : row - side.count, count, offset});
    far.weights_.resize(offset + count);
    for (int k = 0; k < count; ++k) {
      far.weights_[offset + k] = side.Weight(side.up ? band_end + 1 + k : side.count - k);
    }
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
    generator_.far.recursions_.push_back({side.up, std::move(nodes)});
  }

  const Motion& motion_;
  GeneratorOptions options_;
  double far_intensity_;
  Side up_;
  Side down_;
  Generator generator_;
};

Generator Discretize(const Motion& motion, std::span<const double> nodes,
                     const GeneratorOptions& options) {
  return GeneratorBuilder(motion, nodes, options).Build();
}

void FarJumps::AddTo(std::span<const double> values, std::span<double> out) {
  for (const Run& run : runs_) {
    out[run.row] += Dot(&weights_[run.offset], &values[run.first], run.count);
  }
  const int size = static_cast<int>(values.size());
  sums_.resize(size + 1);
  double* sums = sums_.data();
  for (const auto& [up, nodes] : recursions_) {
    const ptrdiff_t stride = up ? 1 : -1;
    const double* from = up ? &values.front() : &values.back();
    double* to = up ? &out.front() : &out.back();
    double sum = 0;
    for (int j = size - 1; j > 0; --j) {
      const Recursion::Node& node = nodes[j];
      sums[j] = sum = node.weight * from[j * stride] + node.decay * sum;
      to[j * stride] += node.share * sums[node.start];
    }
  }
}

double FarJumps::WorkPerUse() const {
  return 5.0 * runs_.size() + 0.25 * weights_.size() + 2.5 * recursions_.size() * sums_.size();
}

}  // namespace perpetua::grid
