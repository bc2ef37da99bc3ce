#include "python/native/errors.h"

#include <string>

#include "google/rpc/error_details.pb.h"
#include "google/rpc/status.pb.h"
#include "server/api/errors.h"

namespace perpetua::python {

py::object ErrorOf(std::string_view encoded) {
  google::rpc::Status status;
  if (!status.ParseFromArray(encoded.data(), static_cast<int>(encoded.size())))
    status.set_message("the error is malformed");
  py::object field = py::none();
  py::object retry_after = py::none();
  for (const auto& detail : status.details()) {
    if (google::rpc::BadRequest bad; detail.UnpackTo(&bad) && bad.field_violations_size() > 0)
      field = py::str(bad.field_violations(0).field());
    if (google::rpc::RetryInfo retry; detail.UnpackTo(&retry))
      retry_after = py::float_(static_cast<double>(retry.retry_delay().seconds()) +
                               1e-9 * retry.retry_delay().nanos());
  }
  return py::module_::import("perpetua._errors")
      .attr("error_of")(absl::StatusCodeToString(static_cast<absl::StatusCode>(status.code())),
                        status.message(), field, retry_after);
}

py::object ErrorOf(const absl::Status& status) { return ErrorOf(api::EncodeError(status)); }

void RaiseIfError(const absl::Status& status) {
  if (status.ok()) return;
  const py::object error = ErrorOf(status);
  PyErr_SetObject(py::type::of(error).ptr(), error.ptr());
  throw py::error_already_set();
}

}  // namespace perpetua::python
