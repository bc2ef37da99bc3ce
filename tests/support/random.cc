#include "tests/support/random.h"

#include <cstdlib>
#include <string>

namespace perpetua {

int CountFromEnvironment(const char* name, int fallback) {
  const char* text = std::getenv(name);
  return text == nullptr ? fallback : std::stoi(text);
}

}  // namespace perpetua
