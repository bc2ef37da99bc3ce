#ifndef PERPETUA_PYTHON_NATIVE_ERRORS_H_
#define PERPETUA_PYTHON_NATIVE_ERRORS_H_

#include <pybind11/pybind11.h>

#include <string_view>

#include "absl/status/statusor.h"

namespace perpetua::python {

namespace py = pybind11;

// The package's exception for an encoded google.rpc.Status, or for a status.
py::object ErrorOf(std::string_view encoded);
py::object ErrorOf(const absl::Status& status);

void RaiseIfError(const absl::Status& status);

}  // namespace perpetua::python

#endif  // PERPETUA_PYTHON_NATIVE_ERRORS_H_
