#include "tests/server/certificates.h"

#include <cstdlib>
#include <filesystem>
#include <stdexcept>

namespace perpetua::test {
namespace {

CertificateFiles Make(const std::string& stem, const std::string& options) {
  CertificateFiles files = {stem + ".crt", stem + ".key"};
  const std::string command =
      "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -noenc -days 2 -subj '/CN=" +
      std::filesystem::path(stem).filename().string() + "' -out '" + files.certificate +
      "' -keyout '" + files.key + "' " + options + " 2>/dev/null";
  if (std::system(command.c_str()) != 0) throw std::runtime_error("failed: " + command);
  return files;
}

}  // namespace

CertificateFiles MakeAuthority(const std::string& stem) { return Make(stem, ""); }

CertificateFiles MakeCertificate(const std::string& stem, const CertificateFiles& authority) {
  return Make(stem, "-CA '" + authority.certificate + "' -CAkey '" + authority.key +
                        "' -addext basicConstraints=CA:FALSE"
                        " -addext subjectAltName=DNS:localhost,IP:127.0.0.1");
}

}  // namespace perpetua::test
