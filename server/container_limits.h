#ifndef PERPETUA_SERVER_CONTAINER_LIMITS_H_
#define PERPETUA_SERVER_CONTAINER_LIMITS_H_

#include <filesystem>
#include <optional>

namespace perpetua::server {

// The tightest limits of this process's control groups and their ancestors, in either version of
// cgroups: in cores, and in bytes. `root` is where /proc and /sys are found.
std::optional<double> CgroupCpuLimit(const std::filesystem::path& root = "/");
std::optional<double> CgroupMemoryLimit(const std::filesystem::path& root = "/");

// The cores that this process may run on, or its quota rounded up if that is fewer.
int UsableCpus();

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_CONTAINER_LIMITS_H_
