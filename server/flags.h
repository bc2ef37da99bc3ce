#ifndef PERPETUA_SERVER_FLAGS_H_
#define PERPETUA_SERVER_FLAGS_H_

#include "absl/status/statusor.h"
#include "server/options.h"

namespace perpetua::server {

// Reads the command line. Exits after --help and --version, and after reporting a flag that is
// unknown or of the wrong type.
absl::StatusOr<Options> ParseFlags(int argc, char** argv);

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_FLAGS_H_
