#ifndef PERPETUA_TESTS_SUPPORT_INSTRUCTION_SETS_H_
#define PERPETUA_TESTS_SUPPORT_INSTRUCTION_SETS_H_

#include <functional>

namespace perpetua {

// Runs `test` once on each instruction set that this machine has and the library is built for.
void ForEachInstructionSet(const std::function<void()>& test);

}  // namespace perpetua

#endif  // PERPETUA_TESTS_SUPPORT_INSTRUCTION_SETS_H_
