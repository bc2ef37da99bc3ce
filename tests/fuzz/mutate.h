#ifndef PERPETUA_TESTS_FUZZ_MUTATE_H_
#define PERPETUA_TESTS_FUZZ_MUTATE_H_

#include <cstdint>
#include <string>
#include <string_view>

namespace perpetua::fuzz {

// Changes a few fields of the request, often to extremes, and mostly so that it stays valid. Parts
// of `donor`, another input, may be grafted on. A malformed input comes back unchanged.
std::string Mutate(std::string_view input, std::string_view donor, uint64_t seed);

}  // namespace perpetua::fuzz

#endif  // PERPETUA_TESTS_FUZZ_MUTATE_H_
