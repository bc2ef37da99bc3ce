#include "tests/support/instruction_sets.h"

#include "perpetua/numerics/vector_targets.h"

// This comment keeps the formatter from moving Highway above the list of targets.
#include <gtest/gtest.h>
#include <hwy/targets.h>

namespace perpetua {

void ForEachInstructionSet(const std::function<void()>& test) {
  for (const int64_t target : hwy::SupportedAndGeneratedTargets()) {
    SCOPED_TRACE(hwy::TargetName(target));
    hwy::SetSupportedTargetsForTest(target);
    test();
    hwy::SetSupportedTargetsForTest(0);
  }
}

}  // namespace perpetua
