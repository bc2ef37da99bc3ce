#ifndef PERPETUA_SERVER_API_JSON_OPTIONS_H_
#define PERPETUA_SERVER_API_JSON_OPTIONS_H_

#include "google/protobuf/util/json_util.h"

namespace perpetua::api {

// For JSON with the names of the .proto files, and with the fields that hold their defaults.
inline auto JsonOptions() {
#if GOOGLE_PROTOBUF_VERSION >= 5026000
  google::protobuf::json::PrintOptions options;
  options.always_print_fields_with_no_presence = true;
#else
  google::protobuf::util::JsonPrintOptions options;
  options.always_print_primitive_fields = true;
#endif
  options.preserve_proto_field_names = true;
  return options;
}

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_JSON_OPTIONS_H_
