#ifndef PERPETUA_PYTHON_NATIVE_TABLES_H_
#define PERPETUA_PYTHON_NATIVE_TABLES_H_

#include <pybind11/numpy.h>

#include <string>
#include <string_view>
#include <tuple>
#include <vector>

#include "python/native/errors.h"

// Many messages of one type, from and to a column for each field.
namespace perpetua::python {

template <typename Number>
using Numbers = py::array_t<Number, py::array::c_style | py::array::forcecast>;

// A field's path, its value in each row, and whether the row has it. An enum's values are indexes
// among the names that follow.
using Column = std::tuple<std::string, Numbers<double>, Numbers<bool>, std::vector<std::string>>;

// A message for each row: the encoded `base`, merged with the row's fields.
py::list EncodeRows(const std::string& type, std::string_view base,
                    const std::vector<Column>& columns, py::ssize_t rows);

// For each field, an array with its value or its first value in each row. An enum's is its number.
// Texts and warnings come as a dict by row, of those that have any. A row that is not bytes has
// none.
py::dict DecodeRows(const std::string& type, const py::list& rows);

}  // namespace perpetua::python

#endif  // PERPETUA_PYTHON_NATIVE_TABLES_H_
