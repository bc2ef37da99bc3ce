#ifndef PERPETUA_CLIENT_COMMANDS_H_
#define PERPETUA_CLIENT_COMMANDS_H_

#include <map>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/backend.h"

// The subcommands. Each prints its result on standard output.
namespace perpetua::client {

// The values of the flags that were given, as typed, by name without the dashes. A switch has the
// value "true".
class Flags {
 public:
  void Set(const std::string& name, std::vector<std::string> values) {
    values_[name] = std::move(values);
  }

  void Erase(const std::string& name) { values_.erase(name); }

  bool Has(const std::string& name) const { return values_.contains(name); }

  std::vector<std::string> All(const std::string& name) const {
    return Has(name) ? values_.at(name) : std::vector<std::string>();
  }

  // Empty if the flag was not given.
  std::string Get(const std::string& name) const {
    return Has(name) ? values_.at(name).front() : "";
  }

 private:
  std::map<std::string, std::vector<std::string>> values_;
};

absl::Status RunPrice(const Flags& flags, Backend& backend);
absl::Status RunCall(const Flags& flags, Backend& backend);
absl::Status RunHealth(const Flags& flags, Backend& backend);
absl::Status RunBook(const Flags& flags, Backend& backend);
absl::Status RunChain(const Flags& flags, Backend& backend);
absl::Status RunFit(const Flags& flags, Backend& backend);
absl::Status RunRuin(const Flags& flags, Backend& backend);
absl::Status RunPlot(const Flags& flags, Backend& backend);

// The names of all RPCs, such as "PricingService/Price".
std::vector<std::string> RpcNames();

}  // namespace perpetua::client

#endif  // PERPETUA_CLIENT_COMMANDS_H_
