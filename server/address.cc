#include "server/address.h"

#include <netdb.h>
#include <sys/socket.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <cstring>
#include <memory>
#include <system_error>

#include "absl/strings/numbers.h"

namespace perpetua::server {
namespace {

// Returns 0 or errno.
int TryToBind(const addrinfo& address) {
  const int descriptor = socket(address.ai_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
  if (descriptor < 0) return errno;
  const int on = 1;  // Connections that linger from an earlier server are no obstacle.
  setsockopt(descriptor, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
  const int error = bind(descriptor, address.ai_addr, address.ai_addrlen) == 0 ? 0 : errno;
  close(descriptor);
  return error;
}

std::string NumericHost(const addrinfo& address) {
  std::array<char, NI_MAXHOST> host{};
  getnameinfo(address.ai_addr, address.ai_addrlen, host.data(), host.size(), nullptr, 0,
              NI_NUMERICHOST);
  return address.ai_family == AF_INET6 ? "[" + std::string(host.data()) + "]" : host.data();
}

// Fills in `socket` and `loopback`, or tells why the address cannot be used.
std::string Resolve(ListenAddress& address) {
  const bool bracketed = address.host.starts_with('[') && address.host.ends_with(']');
  const std::string name =
      bracketed ? address.host.substr(1, address.host.size() - 2) : address.host;
  addrinfo hints{};
  hints.ai_socktype = SOCK_STREAM;
  addrinfo* first = nullptr;
  const std::string port = std::to_string(address.port);
  int code = getaddrinfo(name.c_str(), port.c_str(), &hints, &first);
  // A minimal system may have no /etc/hosts.
  if (code != 0 && name == "localhost")
    code = getaddrinfo("127.0.0.1", port.c_str(), &hints, &first);
  if (code != 0) return gai_strerror(code);
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(first, &freeaddrinfo);

  int error = 0;
  address.loopback = true;
  for (const addrinfo* each = first; each != nullptr; each = each->ai_next) {
    error = TryToBind(*each);
    if (error == EADDRINUSE) return "the port is already in use";
    if (error != 0) continue;  // Such as the IPv6 form of localhost, on a machine without IPv6.
    const std::string numeric = NumericHost(*each);
    address.loopback &= numeric.starts_with("127.") || numeric == "[::1]";
    if (address.socket.ss_family == AF_UNSPEC || each->ai_family == AF_INET)
      std::memcpy(&address.socket, each->ai_addr, each->ai_addrlen);
  }
  return address.socket.ss_family == AF_UNSPEC ? std::system_category().message(error) : "";
}

}  // namespace

absl::StatusOr<ListenAddress> ResolveFreeAddress(const std::string& text, std::string_view flag) {
  ListenAddress address;
  const size_t colon = text.rfind(':');
  if (colon == std::string::npos || !absl::SimpleAtoi(text.substr(colon + 1), &address.port) ||
      address.port < 0 || address.port > 65535) {
    return absl::InvalidArgumentError(std::string(flag) + " is '" + text +
                                      "'; it must be HOST:PORT, with a port from 0 to 65535");
  }
  address.host = colon == 0 ? "0.0.0.0" : text.substr(0, colon);
  const std::string problem = Resolve(address);
  if (problem.empty()) return address;
  return absl::UnavailableError("cannot listen at " + std::string(flag) + " " + text + ": " +
                                problem);
}

}  // namespace perpetua::server
