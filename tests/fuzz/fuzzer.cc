// The libFuzzer target for every RPC. scripts/fuzz runs it from the project's folder.

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <ctime>
#include <fstream>
#include <iostream>
#include <string>

#include "google/protobuf/stubs/common.h"
#include "tests/fuzz/check.h"
#include "tests/fuzz/inputs.h"
#include "tests/fuzz/mutate.h"

extern "C" size_t LLVMFuzzerMutate(uint8_t* data, size_t size, size_t max_size);

namespace {

// A budget of 30 ms. Code that takes seconds on it, even when instrumented, is not charging for its
// work, and so could hold a thread without end.
constexpr double kBudget = 3e7;
constexpr double kMaxCpuSeconds = 10;

std::string_view View(const uint8_t* data, size_t size) {
  return {reinterpret_cast<const char*>(data), size};
}

size_t CopyOut(const std::string& input, uint8_t* out, size_t max_size) {
  const size_t size = std::min(input.size(), max_size);
  std::copy_n(input.begin(), size, out);
  return size;
}

}  // namespace

// Writes the seeds into the folder that PERPETUA_FUZZ_SEEDS names, if any.
extern "C" int LLVMFuzzerInitialize(int* /*argc*/, char*** /*argv*/) {
#if GOOGLE_PROTOBUF_VERSION < 4022000
  google::protobuf::SetLogHandler(nullptr);
#endif
  if (const char* folder = std::getenv("PERPETUA_FUZZ_SEEDS")) {
    int count = 0;
    for (const std::string& seed : perpetua::fuzz::Seeds(".")) {
      std::ofstream(std::string(folder) + "/seed-" + std::to_string(count++)) << seed;
    }
  }
  return 0;
}

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  if (size == 0) return 0;
  const std::string_view input = View(data, size);
  if (std::getenv("PERPETUA_FUZZ_DESCRIBE") != nullptr) {
    std::cerr << perpetua::fuzz::Describe(input) << "\n";
  }
  const std::clock_t start = std::clock();
  std::string fault = perpetua::fuzz::Check(input, kBudget).fault;
  if (static_cast<double>(std::clock() - start) > kMaxCpuSeconds * CLOCKS_PER_SEC) {
    fault = "it took far longer than its budget";
  }
  if (fault.empty()) return 0;
  std::cerr << "ERROR: fault: " << fault << "\n";
  std::abort();
}

// Most mutations respect the message's structure. The rest test the reading of bytes.
extern "C" size_t LLVMFuzzerCustomMutator(uint8_t* data, size_t size, size_t max_size,
                                          unsigned seed) {
  if (size == 0 || seed % 10 == 0) return LLVMFuzzerMutate(data, size, max_size);
  return CopyOut(perpetua::fuzz::Mutate(View(data, size), {}, seed), data, max_size);
}

extern "C" size_t LLVMFuzzerCustomCrossOver(const uint8_t* data, size_t size, const uint8_t* donor,
                                            size_t donor_size, uint8_t* out, size_t max_size,
                                            unsigned seed) {
  if (size == 0) return 0;
  return CopyOut(perpetua::fuzz::Mutate(View(data, size), View(donor, donor_size), seed), out,
                 max_size);
}
