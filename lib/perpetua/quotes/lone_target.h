#ifndef PERPETUA_QUOTES_LONE_TARGET_H_
#define PERPETUA_QUOTES_LONE_TARGET_H_

#include "absl/status/status.h"
#include "perpetua/cache/context.h"
#include "perpetua/quotes/target.h"

namespace perpetua {

// Gives any target its status, by a search of its own. It fails only if the call must end.
absl::Status ImplyAlone(const SeriesSetting& setting, Target& target, Context& context);

}  // namespace perpetua

#endif  // PERPETUA_QUOTES_LONE_TARGET_H_
