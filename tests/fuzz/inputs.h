#ifndef PERPETUA_TESTS_FUZZ_INPUTS_H_
#define PERPETUA_TESTS_FUZZ_INPUTS_H_

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "google/protobuf/message.h"
#include "server/api/rpc.h"

// An input of the fuzzer is one byte that picks the RPC, and then the encoded request.
namespace perpetua::fuzz {

// `input` is not empty.
const api::Rpc& RpcOf(std::string_view input);

// Null if the request is malformed.
std::unique_ptr<google::protobuf::Message> RequestOf(std::string_view input);

std::string MakeInput(const api::Rpc& rpc, const google::protobuf::Message& request);

// The inputs in a JSON list of objects with `rpc` and `request`, such as the reference cases.
std::vector<std::string> ReadInputs(const std::filesystem::path& file);

// The reference cases, and their Price requests again as batches, stream items and requests for a
// volatility. `root` is the project's folder.
std::vector<std::string> Seeds(const std::filesystem::path& root);

// The input as one such object.
std::string Describe(std::string_view input);

}  // namespace perpetua::fuzz

#endif  // PERPETUA_TESTS_FUZZ_INPUTS_H_
