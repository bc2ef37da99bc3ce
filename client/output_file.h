#ifndef PERPETUA_CLIENT_OUTPUT_FILE_H_
#define PERPETUA_CLIENT_OUTPUT_FILE_H_

#include <cerrno>
#include <cstring>
#include <fstream>
#include <string>

#include "absl/strings/match.h"
#include "client/text.h"

namespace perpetua::client {

inline absl::Status RequireSvgName(const char* flag, const std::string& path) {
  for (const char* ending : {".png", ".jpg", ".jpeg", ".gif", ".pdf"}) {
    if (absl::EndsWithIgnoreCase(path, ending))
      return Invalid("--", flag, " is ", path, "; a plot is an SVG file, so it must not end in ",
                     ending);
  }
  return absl::OkStatus();
}

inline absl::Status WriteFile(const std::string& path, const std::string& text) {
  std::ofstream file(path);
  file << text << std::flush;
  return file ? absl::OkStatus() : Invalid("cannot write ", path, ": ", std::strerror(errno));
}

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_OUTPUT_FILE_H_
