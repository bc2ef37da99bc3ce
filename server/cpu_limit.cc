#include "server/cpu_limit.h"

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

}  // namespace

std::optional<double> CgroupCpuLimit(const fs::path& root) {
  std::optional<double> limit;
  std::ifstream memberships(root / "proc/self/cgroup");
  for (std::string line; std::getline(memberships, line);) {
    // A line is number:controllers:path, and version 2 names no controllers.
    const std::vector<std::string> parts = absl::StrSplit(line, absl::MaxSplits(':', 2));
    if (parts.size() != 3) continue;
    const std::vector<std::string> controllers = absl::StrSplit(parts[1], ',');
    if (!parts[1].empty() && std::ranges::count(controllers, "cpu") == 0) continue;
    const fs::path mount = root / "sys/fs/cgroup" / (parts[1].empty() ? "" : "cpu");
    // A container may see its own group at the top of the mount, where the walk ends.
    for (fs::path group = fs::path(parts[2]).relative_path();; group = group.parent_path()) {
      if (const auto quota = QuotaOf(mount / group)) {
        limit = std::min(*quota, limit.value_or(*quota));
      }
      if (group.empty()) break;
    }
  }
  return limit;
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
