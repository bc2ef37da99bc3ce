// Prices a perpetual American put with the library alone.

#include "perpetua/pricing/price.h"

#include <iostream>

int main() {
  const auto result = perpetua::Price({
      .model = perpetua::Levy{.rate = 0.05, .volatility = 0.2},
      .contract = {.type = perpetua::OptionType::kPut, .strike = 100},
      .spots = {100},
  });
  if (!result.ok()) {
    std::cerr << result.status() << '\n';
    return 1;
  }
  std::cout << std::fixed << result->prices[0] << '\n';
}
