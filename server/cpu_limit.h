#ifndef PERPETUA_SERVER_CPU_LIMIT_H_
#define PERPETUA_SERVER_CPU_LIMIT_H_

#include <filesystem>
#include <optional>

namespace perpetua::server {

// The tightest CPU quota, in cores, of this process's control groups and their ancestors, in either
// version of cgroups. `root` is where /proc and /sys are found.
std::optional<double> CgroupCpuLimit(const std::filesystem::path& root = "/");

// The cores that this process may run on, or its quota rounded up if that is fewer.
int UsableCpus();

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_CPU_LIMIT_H_
