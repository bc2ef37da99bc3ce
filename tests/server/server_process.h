#ifndef PERPETUA_TESTS_SERVER_SERVER_PROCESS_H_
#define PERPETUA_TESTS_SERVER_SERVER_PROCESS_H_

#include <sys/types.h>

#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace perpetua::test {

// Empty if it cannot be read.
std::string ReadFile(const std::string& path);

// Polls until the condition holds. False if it has not after two minutes.
bool Eventually(const std::function<bool()>& condition);

// A new folder, which is removed with its contents on destruction.
class TemporaryFolder {
 public:
  TemporaryFolder();
  TemporaryFolder(const TemporaryFolder&) = delete;
  TemporaryFolder& operator=(const TemporaryFolder&) = delete;
  ~TemporaryFolder();

  std::string operator/(std::string_view name) const { return path_ / name; }

 private:
  std::filesystem::path path_;
};

struct HttpResponse {
  int code = 0;  // 0 if there was no answer.
  std::string body;
};

// A real perpetua-server, with its gRPC and admin ports picked on loopback. It is killed on
// destruction, and if the thread that started it dies.
class ServerProcess {
 public:
  // Returns once the server is listening or has exited. `flags` override the defaults.
  // `program` is the path of a stand-in for perpetua-server.
  explicit ServerProcess(const std::vector<std::string>& flags = {}, const char* program = nullptr);
  ServerProcess(const ServerProcess&) = delete;
  ServerProcess& operator=(const ServerProcess&) = delete;
  ~ServerProcess();

  // Each is HOST:PORT, or empty if the server did not start.
  const std::string& address() const { return address_; }
  const std::string& admin_address() const { return admin_address_; }

  // All that it has printed so far.
  std::string Log() const;

  void Signal(int signal);
  bool Running();
  // Waits for the exit status, which is 128 plus the signal if one killed it.
  int Wait();

  // From the admin port.
  HttpResponse Get(std::string_view path) const;
  // The value of a series such as `perpetua_calls_total{method="Price",code="OK"}`, or 0.
  double Metric(std::string_view series) const;

  // The most resident memory that it has had.
  double PeakMegabytes() const;

 private:
  TemporaryFolder folder_;
  pid_t pid_ = 0;
  std::optional<int> exit_status_;
  std::string address_;
  std::string admin_address_;
};

}  // namespace perpetua::test

#endif  // PERPETUA_TESTS_SERVER_SERVER_PROCESS_H_
