#ifndef PERPETUA_TESTS_SERVER_CERTIFICATES_H_
#define PERPETUA_TESTS_SERVER_CERTIFICATES_H_

#include <string>

namespace perpetua::test {

// The paths of a PEM certificate and its key.
struct CertificateFiles {
  std::string certificate;
  std::string key;
};

// Each writes `stem`.crt and `stem`.key with the openssl command, and throws if that fails.
CertificateFiles MakeAuthority(const std::string& stem);
// For a server at localhost or 127.0.0.1, or for a client.
CertificateFiles MakeCertificate(const std::string& stem, const CertificateFiles& authority);

}  // namespace perpetua::test

#endif  // PERPETUA_TESTS_SERVER_CERTIFICATES_H_
