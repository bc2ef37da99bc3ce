#ifndef PERPETUA_SERVER_ADDRESS_H_
#define PERPETUA_SERVER_ADDRESS_H_

#include <sys/socket.h>

#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace perpetua::server {

struct ListenAddress {
  std::string host;           // As given, with brackets around an IPv6 address.
  sockaddr_storage socket{};  // What it stands for, with the port. IPv4 if there are several.
  int port = 0;
  bool loopback = false;  // Whether only this machine can reach it.
};

// Reads HOST:PORT, where no host means every interface. It is an error if any address that the host
// stands for has the port in use: gRPC would be content with the others. Errors name `flag`.
absl::StatusOr<ListenAddress> ResolveFreeAddress(const std::string& text, std::string_view flag);

}  // namespace perpetua::server

#endif  // PERPETUA_SERVER_ADDRESS_H_
