#include "server/transport/tls.h"

#include <grpc/grpc_security.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/version_info.h>
#include <openssl/err.h>
#include <openssl/pem.h>

#include <fstream>
#include <mutex>
#include <sstream>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "perpetua/base/status_macros.h"
#include "server/log.h"

namespace perpetua::server {
namespace {

using Bio = std::unique_ptr<BIO, decltype(&BIO_free)>;
using Certificate = std::unique_ptr<X509, decltype(&X509_free)>;
using PrivateKey = std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)>;

// The contents of the TlsFiles. A file that cannot be read counts as empty.
struct Pems {
  std::string certificate;
  std::string key;
  std::string client_authority;

  bool operator==(const Pems&) const = default;
};

std::string ReadFile(const std::string& path) {
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  return text.str();
}

Pems ReadFiles(const TlsFiles& files) {
  return {ReadFile(files.certificate), ReadFile(files.key), ReadFile(files.client_authority)};
}

Bio Open(const std::string& pem) {
  return {BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), &BIO_free};
}

// The first certificate, or null if there is none or a later one is damaged.
Certificate ParseCertificates(const std::string& pem) {
  const Bio bio = Open(pem);
  const auto next = [&] {
    return Certificate(PEM_read_bio_X509(bio.get(), nullptr, nullptr, nullptr), &X509_free);
  };
  Certificate first = next();
  while (next() != nullptr) continue;
  if (ERR_GET_REASON(ERR_peek_last_error()) != PEM_R_NO_START_LINE) first.reset();
  return first;
}

// gRPC would accept bad files and then fail every handshake.
absl::Status Check(const Pems& pems, const TlsFiles& files) {
  const auto unusable = [](const char* flag, const std::string& path, const char* what) {
    return absl::InvalidArgumentError(flag + (" " + path) + " cannot be read as " + what);
  };
  const Certificate certificate = ParseCertificates(pems.certificate);
  if (certificate == nullptr) return unusable("--tls_cert", files.certificate, "PEM certificates");
  std::string no_passphrase;  // Without one, OpenSSL would ask at the terminal.
  const PrivateKey key(
      PEM_read_bio_PrivateKey(Open(pems.key).get(), nullptr, nullptr, no_passphrase.data()),
      &EVP_PKEY_free);
  if (key == nullptr) return unusable("--tls_key", files.key, "an unencrypted PEM private key");
  if (X509_check_private_key(certificate.get(), key.get()) != 1) {
    return absl::InvalidArgumentError("--tls_key " + files.key + " does not match --tls_cert " +
                                      files.certificate);
  }
  if (!files.client_authority.empty() && ParseCertificates(pems.client_authority) == nullptr) {
    return unusable("--tls_client_ca", files.client_authority, "PEM certificates");
  }
  return absl::OkStatus();
}

// Later versions keep the core's credentials in the base class. Here each port gets its own.
class CredentialsBase : public grpc::ServerCredentials {
#if GRPC_CPP_VERSION_MAJOR > 1 || GRPC_CPP_VERSION_MINOR >= 64
 protected:
  CredentialsBase() : grpc::ServerCredentials(nullptr) {}
#endif
};

// gRPC's own file watcher takes up a certificate even when its key has not yet been replaced.
class ReloadingCredentials : public CredentialsBase {
 public:
  ReloadingCredentials(TlsFiles files, Pems pems)
      : files_(std::move(files)), seen_(std::move(pems)) {}

  void SetAuthMetadataProcessor(const std::shared_ptr<grpc::AuthMetadataProcessor>&) override {}

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    grpc_server_credentials* credentials = grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(
            files_.client_authority.empty()
                ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY,
            &Fetch, this));
    const int port = grpc_server_add_http2_port(server, address.c_str(), credentials);
    grpc_server_credentials_release(credentials);
    return port;
  }

  // gRPC calls this once at the start, and then before each handshake.
  static grpc_ssl_certificate_config_reload_status Fetch(
      void* credentials, grpc_ssl_server_certificate_config** config) {
    auto& self = *static_cast<ReloadingCredentials*>(credentials);
    const std::lock_guard lock(self.mutex_);
    if (std::exchange(self.started_, true) && !self.Reload()) {
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    }
    const Pems& pems = self.seen_;
    const grpc_ssl_pem_key_cert_pair pair = {pems.key.c_str(), pems.certificate.c_str()};
    // gRPC insists on authorities even when it asks clients for no certificate.
    const std::string& authorities =
        self.files_.client_authority.empty() ? pems.certificate : pems.client_authority;
    *config = grpc_ssl_server_certificate_config_create(authorities.c_str(), &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  // Whether the files have changed to something usable.
  bool Reload() {
    Pems pems = ReadFiles(files_);
    if (pems == seen_) return false;
    seen_ = std::move(pems);
    const absl::Status status = Check(seen_, files_);
    ERR_clear_error();
    if (status.ok()) {
      Log(LogLevel::kInfo, "reloaded the TLS files");
    } else {
      Log(LogLevel::kWarning, absl::StrCat("keeping the last good TLS files: ", status.message()));
    }
    return status.ok();
  }

  const TlsFiles files_;
  std::mutex mutex_;
  Pems seen_;
  bool started_ = false;
};

}  // namespace

absl::StatusOr<std::shared_ptr<grpc::ServerCredentials>> MakeTlsCredentials(const TlsFiles& files) {
  Pems pems = ReadFiles(files);
  PERPETUA_RETURN_IF_ERROR(Check(pems, files));
  ERR_clear_error();
  return std::make_shared<ReloadingCredentials>(files, std::move(pems));
}

}  // namespace perpetua::server
