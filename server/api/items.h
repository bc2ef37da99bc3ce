#ifndef PERPETUA_SERVER_API_ITEMS_H_
#define PERPETUA_SERVER_API_ITEMS_H_

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "perpetua/model/field.h"

// A long list in a request, such as a batch's requests or a chain's quotes. Its items stay encoded
// and are parsed one at a time, so that one that is malformed fails alone.
namespace perpetua::api {

struct Items {
  std::vector<std::string_view> items;
  std::string rest;  // The request without them.
};

// `field` is the path of the list with that `number`.
absl::StatusOr<Items> SplitItems(std::string_view request, int number, const Field& field,
                                 size_t limit);

// The id of a PriceRequest or a Quote, or nothing if it has none that is valid.
std::string_view IdOf(std::string_view item);

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_ITEMS_H_
