#include "server/api/items.h"

#include <algorithm>

#include "perpetua/base/status_macros.h"
#include "perpetua/v1/pricing.pb.h"
#include "server/api/errors.h"
#include "server/api/strict_parse.h"
#include "server/api/wire.h"

namespace perpetua::api {
namespace {

static_assert(int{v1::Quote::kIdFieldNumber} == int{v1::PriceRequest::kIdFieldNumber});

// Whether Protobuf accepts the text, which it does only for UTF-8.
bool IsValidText(std::string_view text) {
  if (std::ranges::all_of(text, [](unsigned char c) { return c < 0x80; })) return true;
  std::string message;
  AppendBytesField(v1::PriceRequest::kIdFieldNumber, text, message);
  return v1::PriceRequest().ParseFromString(message);
}

}  // namespace

absl::StatusOr<Items> SplitItems(std::string_view request, int number, const Field& field,
                                 size_t limit) {
  Items split;
  size_t count = 0;
  WireReader reader(request);
  while (reader.Next()) {
    if (reader.number() != number) {
      split.rest.append(reader.encoded());
    } else if (reader.type() != WireType::kBytes) {
      return MalformedError(field);
    } else if (++count <= limit) {
      split.items.push_back(reader.payload());
    }
  }
  if (reader.malformed()) return MalformedError(Field());
  PERPETUA_RETURN_IF_ERROR(field.RequireAtMost(count, limit));
  return split;
}

std::string_view IdOf(std::string_view item) {
  std::string_view id;
  for (WireReader reader(item); reader.Next();) {
    if (reader.number() == v1::PriceRequest::kIdFieldNumber && reader.type() == WireType::kBytes) {
      id = reader.payload();
    }
  }
  return id.size() <= kMaxIdBytes && IsValidText(id) ? id : std::string_view();
}

}  // namespace perpetua::api
