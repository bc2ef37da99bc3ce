#include "python/native/tables.h"

#include <algorithm>
#include <limits>

#include "absl/strings/str_split.h"
#include "google/protobuf/arena.h"
#include "python/native/messages.h"

namespace perpetua::python {
namespace {

struct ColumnWriter {
  ColumnWriter(const Column& column, const Message& root, py::ssize_t rows)
      : path(std::get<0>(column)),
        values(std::get<1>(column).data()),
        present(std::get<2>(column).data()) {
    if (std::get<1>(column).size() != rows || std::get<2>(column).size() != rows)
      throw py::value_error(path + " has the wrong length");
    const auto* type = root.GetDescriptor();
    for (const absl::string_view name : absl::StrSplit(path, '.')) {
      const FieldDescriptor* field =
          type != nullptr ? type->FindFieldByName(std::string{name}) : nullptr;
      if (field == nullptr) throw py::value_error("there is no field " + path);
      fields.push_back(field);
      type = field->message_type();
    }
    for (const std::string& name : std::get<3>(column))
      choices.push_back(EnumNumber(*fields.back(), name, path));
  }

  void Write(py::ssize_t row, Message& root) const {
    if (!present[row]) return;
    Message* message = &root;
    for (size_t i = 0; i + 1 < fields.size(); ++i)
      message = message->GetReflection()->MutableMessage(message, fields[i]);
    StoreNumber(choices.empty() ? values[row] : choices.at(static_cast<size_t>(values[row])),
                *fields.back(), path, *message);
  }

  std::string path;
  const double* values;
  const bool* present;
  std::vector<const FieldDescriptor*> fields;
  std::vector<int> choices;
};

double FirstNumber(const Message& message, const FieldDescriptor& field) {
  const auto& reflection = *message.GetReflection();
  const bool is_list = field.is_repeated();
  if (field.cpp_type() == FieldDescriptor::CPPTYPE_ENUM)
    return reflection.GetEnumValue(message, &field);
  if (is_list ? reflection.FieldSize(message, &field) == 0 : !reflection.HasField(message, &field))
    return std::numeric_limits<double>::quiet_NaN();
  if (field.cpp_type() == FieldDescriptor::CPPTYPE_BOOL)
    return is_list ? reflection.GetRepeatedBool(message, &field, 0)
                   : reflection.GetBool(message, &field);
  return is_list ? reflection.GetRepeatedDouble(message, &field, 0)
                 : reflection.GetDouble(message, &field);
}

}  // namespace

py::list EncodeRows(const std::string& type, std::string_view base,
                    const std::vector<Column>& columns, py::ssize_t rows) {
  const std::unique_ptr<Message> prototype = NewMessage(type);
  std::vector<ColumnWriter> writers;
  writers.reserve(columns.size());
  for (const Column& column : columns) writers.emplace_back(column, *prototype, rows);
  google::protobuf::Arena arena;
  py::list encoded;
  std::string bytes;
  for (py::ssize_t row = 0; row < rows; ++row) {
    Message& message = *prototype->New(&arena);
    for (const ColumnWriter& writer : writers) writer.Write(row, message);
    // Encoded messages merge when they are joined.
    bytes = base;
    if (!message.AppendToString(&bytes)) throw py::value_error("a row cannot be encoded");
    encoded.append(py::bytes(bytes));
  }
  return encoded;
}

py::dict DecodeRows(const std::string& type, const py::list& rows) {
  const std::unique_ptr<Message> message = NewMessage(type);
  const auto& reflection = *message->GetReflection();
  py::dict columns;
  std::vector<std::pair<const FieldDescriptor*, double*>> numbers;
  std::vector<std::pair<const FieldDescriptor*, py::dict>> others;
  for (int i = 0; i < message->GetDescriptor()->field_count(); ++i) {
    const FieldDescriptor* field = message->GetDescriptor()->field(i);
    const py::str name{std::string(field->name())};
    if (field->cpp_type() == FieldDescriptor::CPPTYPE_STRING || field->name() == "warnings") {
      columns[name] = others.emplace_back(field, py::dict()).second;
    } else if (field->message_type() == nullptr) {
      py::array_t<double> array(static_cast<py::ssize_t>(rows.size()));
      numbers.emplace_back(field, array.mutable_data());
      columns[name] = array;
    }
  }
  for (size_t row = 0; row < rows.size(); ++row) {
    Parse(py::isinstance<py::bytes>(rows[row]) ? rows[row].cast<std::string_view>() : "", *message);
    for (const auto& [field, values] : numbers) values[row] = FirstNumber(*message, *field);
    for (auto& [field, by_row] : others) {
      if (!field->is_repeated()) {
        if (reflection.HasField(*message, field))
          by_row[py::int_(row)] = reflection.GetString(*message, field);
      } else if (const int count = reflection.FieldSize(*message, field); count > 0) {
        py::list warnings;
        for (int i = 0; i < count; ++i)
          warnings.append(ToRecord(reflection.GetRepeatedMessage(*message, field, i)));
        by_row[py::int_(row)] = warnings;
      }
    }
  }
  return columns;
}

}  // namespace perpetua::python
