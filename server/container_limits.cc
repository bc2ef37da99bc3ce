#include "server/container_limits.h"

#include <sched.h>

#include <algorithm>
#include <cmath>
#include <fstream>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_split.h"

namespace perpetua::server {
namespace {

namespace fs = std::filesystem;

// No limit is written as "max" in version 2, and as -1 in version 1.
std::optional<double> QuotaOf(const fs::path& group) {
  double quota = 0;
  double period = 0;
  if (!(std::ifstream(group / "cpu.max") >> quota >> period)) {
    std::ifstream(group / "cpu.cfs_quota_us") >> quota;
    std::ifstream(group / "cpu.cfs_period_us") >> period;
  }
  if (quota > 0 && period > 0) return quota / period;
  return std::nullopt;
}

// No limit is written as "max" in version 2, and as nearly 2^63 in version 1.
std::optional<double> MemoryOf(const fs::path& group) {
  double bytes = 0;
  if (!(std::ifstream(group / "memory.max") >> bytes)) {
    std::ifstream(group / "memory.limit_in_bytes") >> bytes;
  }
  if (bytes > 0 && bytes < 0x1p60) return bytes;
  return std::nullopt;
}

std::optional<double> Tightest(const fs::path& root, const std::string& controller,
                               std::optional<double> (*limit_of)(const fs::path&)) {
  std::optional<double> limit;
  std::ifstream memberships(root / "proc/self/cgroup");
  for (std::string line; std::getline(memberships, line);) {
    // A line is number:controllers:path, and version 2 names no controllers.
    const std::vector<std::string> parts = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (parts.size() != 3) continue;
    const std::vector<std::string> controllers = absl::StrSplit(parts[1], ',');
    if (!parts[1].empty() && std::ranges::count(controllers, controller) == 0) continue;
    const fs::path mount = root / "sys/fs/cgroup" / (parts[1].empty() ? "" : controller);
    // A container may see its own group at the top of the mount, where the walk ends.
    for (fs::path group = fs::path(parts[2]).relative_path();; group = group.parent_path()) {
      if (const auto own = limit_of(mount / group)) limit = std::min(*own, limit.value_or(*own));
      if (group.empty()) break;
    }
  }
  return limit;
}

}  // namespace

std::optional<double> CgroupCpuLimit(const fs::path& root) {
  return Tightest(root, "cpu", &QuotaOf);
}

std::optional<double> CgroupMemoryLimit(const fs::path& root) {
  return Tightest(root, "memory", &MemoryOf);
}

int UsableCpus() {
  cpu_set_t allowed;
  const int cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                        ? CPU_COUNT(&allowed)
                        : static_cast<int>(std::thread::hardware_concurrency());
  const double usable = std::min<double>(cores, std::ceil(CgroupCpuLimit().value_or(cores)));
  return std::max(1, static_cast<int>(usable));
}

}  // namespace perpetua::server
