#include "tests/server/server_process.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <sys/prctl.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <chrono>
#include <csignal>
#include <fstream>
#include <sstream>
#include <stdexcept>
#include <thread>

namespace perpetua::test {
namespace {

// What follows `marker`, up to the end of the line or of a JSON string.
std::string After(const std::string& text, const std::string& marker) {
  const size_t found = text.find(marker);
  if (found == std::string::npos) return "";
  const size_t start = found + marker.size();
  const size_t end = text.find_first_of("\"\n", start);
  return end == std::string::npos ? "" : text.substr(start, end - start);
}

pid_t Spawn(std::vector<std::string> words, const std::string& log_path) {
  std::vector<char*> arguments;
  arguments.reserve(words.size() + 1);
  for (std::string& word : words) arguments.push_back(word.data());
  arguments.push_back(nullptr);
  const int log = open(log_path.c_str(), O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
  const pid_t pid = vfork();  // NOLINT: the child only makes system calls.
  if (pid == 0) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    dup2(log, STDOUT_FILENO);
    dup2(log, STDERR_FILENO);
    execv(arguments.front(), arguments.data());
    _exit(127);
  }
  close(log);
  if (pid < 0) throw std::runtime_error("cannot start the server");
  return pid;
}

}  // namespace

std::string ReadFile(const std::string& path) {
  std::ostringstream text;
  text << std::ifstream(path).rdbuf();
  return text.str();
}

bool Eventually(const std::function<bool()>& condition) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::minutes(2);
  while (!condition()) {
    if (std::chrono::steady_clock::now() > deadline) return false;
    std::this_thread::sleep_for(std::chrono::milliseconds(5));
  }
  return true;
}

TemporaryFolder::TemporaryFolder() {
  std::string name = std::filesystem::temp_directory_path() / "perpetua-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot make " + name);
  path_ = name;
}

TemporaryFolder::~TemporaryFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

ServerProcess::ServerProcess(const std::vector<std::string>& flags, const char* program) {
  std::vector<std::string> words = {program != nullptr ? program : PERPETUA_SERVER_PATH,
                                    "--listen=127.0.0.1:0", "--admin_listen=127.0.0.1:0"};
  words.insert(words.end(), flags.begin(), flags.end());
  pid_ = Spawn(std::move(words), folder_ / "log");
  Eventually([this] {
    address_ = After(Log(), "listening on ");
    return !address_.empty() || !Running();
  });
  admin_address_ = After(Log(), "admin port at ");
}

ServerProcess::~ServerProcess() {
  Signal(SIGKILL);
  Wait();
}

std::string ServerProcess::Log() const { return ReadFile(folder_ / "log"); }

void ServerProcess::Signal(int signal) {
  if (Running()) kill(pid_, signal);
}

bool ServerProcess::Running() {
  int status = 0;
  if (!exit_status_ && waitpid(pid_, &status, WNOHANG) == pid_) {
    exit_status_ = WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
  }
  return !exit_status_;
}

int ServerProcess::Wait() {
  Eventually([this] { return !Running(); });
  return exit_status_.value_or(-1);
}

HttpResponse ServerProcess::Get(std::string_view path) const {
  if (admin_address_.empty()) return {};
  sockaddr_in peer{};
  peer.sin_family = AF_INET;
  peer.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
  peer.sin_port = htons(std::stoi(admin_address_.substr(admin_address_.rfind(':') + 1)));
  const int connection = socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0);
  std::string reply;
  if (connect(connection, reinterpret_cast<const sockaddr*>(&peer), sizeof peer) == 0) {
    const std::string request = "GET " + std::string(path) + " HTTP/1.0\r\n\r\n";
    send(connection, request.data(), request.size(), MSG_NOSIGNAL);
    std::array<char, 4096> block{};
    for (ssize_t size = 0; (size = read(connection, block.data(), block.size())) > 0;) {
      reply.append(block.data(), size);
    }
  }
  close(connection);
  const size_t end_of_headers = reply.find("\r\n\r\n");
  if (end_of_headers == std::string::npos) return {};
  return {std::stoi(reply.substr(reply.find(' '))), reply.substr(end_of_headers + 4)};
}

double ServerProcess::Metric(std::string_view series) const {
  const HttpResponse response = Get("/metrics");
  if (response.code != 200) throw std::runtime_error("no metrics from the server:\n" + Log());
  const std::string value = After(response.body, "\n" + std::string(series) + " ");
  return value.empty() ? 0 : std::stod(value);
}

double ServerProcess::PeakMegabytes() const {
  return std::stod(After(ReadFile("/proc/" + std::to_string(pid_) + "/status"), "VmHWM:")) / 1024;
}

}  // namespace perpetua::test
