// The libFuzzer target for the readers of books, quotes and dividends. scripts/fuzz runs it.

#include <sys/mman.h>
#include <unistd.h>

#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <iostream>
#include <map>
#include <sstream>
#include <string>

#include "client/commands.h"
#include "google/protobuf/wrappers.pb.h"

namespace perpetua::client {
namespace {

// The RPCs have a fuzzer of their own.
class RefusingBackend final : public Backend {
  absl::StatusOr<std::string> Call(const char* /*path*/, const std::string& /*request*/,
                                   const std::string& /*route*/) override {
    return absl::InvalidArgumentError("refused");
  }
  absl::Status Stream(const char* /*path*/, Source /*source*/, const Sink& /*sink*/,
                      const std::string& /*route*/) override {
    return absl::InvalidArgumentError("refused");
  }
  int Concurrency() const override { return 1; }
};

[[noreturn]] void Fail(const std::string& fault) {
  std::fprintf(stderr, "ERROR: fault: %s\n", fault.c_str());
  std::abort();
}

// Protobuf refuses a string that is not.
bool IsUtf8(const std::string& text) {
  google::protobuf::BytesValue bytes;
  bytes.set_value(text);
  return google::protobuf::StringValue().ParseFromString(bytes.SerializeAsString());
}

// Whatever the file holds, the command ends as a user's mistake does, and prints only text.
void Check(absl::Status (*command)(const Flags&, Backend&),
           const std::map<std::string, std::string>& values) {
  Flags flags;
  for (const auto& [name, value] : values) flags.Set(name, {value});
  const std::ostringstream printed;
  std::streambuf* const out = std::cout.rdbuf(printed.rdbuf());
  std::streambuf* const errors = std::cerr.rdbuf(printed.rdbuf());
  RefusingBackend backend;
  const absl::Status status = command(flags, backend);
  std::cout.rdbuf(out);
  std::cerr.rdbuf(errors);
  if (absl::IsInternal(status) || (!status.ok() && status.message().empty()))
    Fail(status.ToString());
  if (!IsUtf8(printed.str() + status.ToString())) Fail("the output is not UTF-8");
}

}  // namespace
}  // namespace perpetua::client

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  namespace client = perpetua::client;
  const int file = memfd_create("input", 0);
  if (write(file, data, size) != static_cast<ssize_t>(size)) client::Fail("cannot write the input");
  const std::string path = "/proc/self/fd/" + std::to_string(file);
  std::map<std::string, std::string> flags{{"FILE", path}};
  client::Check(client::RunBook, flags);
  flags.insert({{"as-of", "2023-01-04"}, {"spot", "100"}, {"rate", "0.05"}});
  client::Check(client::RunChain, flags);
  flags.insert({{"volatility", "0.2"}, {"positions", "true"}});
  client::Check(client::RunBook, flags);
  flags["FILE"] = "examples/book/positions.csv";
  flags["dividends"] = path;
  client::Check(client::RunBook, flags);
  close(file);
  return 0;
}
