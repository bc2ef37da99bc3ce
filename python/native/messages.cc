#include "python/native/messages.h"

#include <pybind11/numpy.h>

#include <cmath>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "client/text.h"
#include "google/protobuf/reflection.h"
#include "perpetua/model/field.h"

namespace perpetua::python {
namespace {

void Refuse(const std::string& path, const std::string& complaint) {
  RaiseIfError(Field(path.empty() ? std::string_view("the request") : path).Error(complaint));
}

void RefuseType(const std::string& path, py::handle value, const char* wanted) {
  Refuse(path,
         absl::StrCat("is of the type ", Py_TYPE(value.ptr())->tp_name, "; it must be ", wanted));
}

void Fill(py::handle fields, const std::string& path, Message& message);

void StoreNumbers(py::handle value, const FieldDescriptor& field, const std::string& path,
                  Message& message) {
  const py::array any = py::array::ensure(value);
  const bool is_numeric =
      any && std::string_view("biufO").find(any.dtype().kind()) != std::string_view::npos;
  const auto numbers = py::array_t < double,
             py::array::c_style | py::array::forcecast > ::ensure(value);
  if (!is_numeric || !numbers)
    RefuseType(path, value, field.is_repeated() ? "numbers" : "a number");
  if (!field.is_repeated() && numbers.size() != 1)
    Refuse(path, "has several values; it must be one number");
  for (py::ssize_t i = 0; i < numbers.size(); ++i)
    StoreNumber(numbers.data()[i], field, path, message);
}

void StoreOne(py::handle value, const FieldDescriptor& field, const std::string& path,
              Message& message) {
  const auto& reflection = *message.GetReflection();
  if (field.message_type() != nullptr) {
    return Fill(value, path,
                field.is_repeated() ? *reflection.AddMessage(&message, &field)
                                    : *reflection.MutableMessage(&message, &field));
  }
  if (!py::isinstance<py::str>(value)) RefuseType(path, value, "text");
  const auto text = value.cast<std::string>();
  if (field.enum_type() != nullptr)
    return reflection.SetEnumValue(&message, &field, EnumNumber(field, text, path));
  if (field.is_repeated()) return reflection.AddString(&message, &field, text);
  reflection.SetString(&message, &field, text);
}

void Store(py::handle value, const FieldDescriptor& field, const std::string& path,
           Message& message) {
  const auto* choice = field.real_containing_oneof();
  if (const auto* other = choice != nullptr
                              ? message.GetReflection()->GetOneofFieldDescriptor(message, choice)
                              : nullptr)
    Refuse(path, absl::StrCat("is given beside ", other->name(), "; only one of them may be"));
  const bool is_text =
      field.enum_type() != nullptr || field.cpp_type() == FieldDescriptor::CPPTYPE_STRING;
  if (!is_text && field.message_type() == nullptr) return StoreNumbers(value, field, path, message);
  if (!field.is_repeated() || (is_text && py::isinstance<py::str>(value)))
    return StoreOne(value, field, path, message);
  if (!py::isinstance<py::iterable>(value) || py::hasattr(value, "items"))
    RefuseType(path, value, "a list");
  for (int i = 0; const py::handle item : value)
    StoreOne(item, field, absl::StrCat(path, "[", i++, "]"), message);
}

void Fill(py::handle fields, const std::string& path, Message& message) {
  const auto& type = *message.GetDescriptor();
  if (py::hasattr(fields, "SerializeToString")) {
    if (fields.attr("DESCRIPTOR").attr("full_name").cast<std::string>() != type.full_name())
      RefuseType(path, fields, std::string(type.name()).c_str());
    return Parse(fields.attr("SerializeToString")().cast<std::string>(), message);
  }
  if (py::hasattr(fields, "to_dict")) return Fill(fields.attr("to_dict")(), path, message);
  if (!py::hasattr(fields, "items")) RefuseType(path, fields, "a dict");
  for (const py::handle item : fields.attr("items")()) {
    const auto pair = item.cast<py::tuple>();
    const std::string name = py::str(pair[0]);
    const std::string inner = absl::StrCat(path, path.empty() ? "" : ".", name);
    const FieldDescriptor* field = type.FindFieldByName(name);
    if (field == nullptr) field = type.FindFieldByCamelcaseName(name);
    if (field == nullptr) {
      std::vector<std::string> names(type.field_count());
      for (int i = 0; i < type.field_count(); ++i) names[i] = type.field(i)->name();
      Refuse(inner, "is unknown; " + client::Suggest(name, names));
    } else if (!pair[1].is_none()) {
      Store(pair[1], *field, inner, message);
    }
  }
}

template <typename Number>
py::array_t<Number> ToArray(const Message& message, const FieldDescriptor& field) {
  const auto numbers = message.GetReflection()->GetRepeatedFieldRef<Number>(message, &field);
  py::array_t<Number> array(numbers.size());
  std::copy(numbers.begin(), numbers.end(), array.mutable_data());
  return array;
}

py::object ToList(const Message& message, const FieldDescriptor& field) {
  if (field.cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE) return ToArray<double>(message, field);
  if (field.cpp_type() == FieldDescriptor::CPPTYPE_BOOL) return ToArray<bool>(message, field);
  py::list list;
  const auto& reflection = *message.GetReflection();
  for (int i = 0; i < reflection.FieldSize(message, &field); ++i)
    list.append(ToRecord(reflection.GetRepeatedMessage(message, &field, i)));
  return list;
}

py::object ToValue(const Message& message, const FieldDescriptor& field) {
  const auto& reflection = *message.GetReflection();
  if (field.is_repeated()) return ToList(message, field);
  if (field.has_presence() && !reflection.HasField(message, &field)) return py::none();
  switch (field.cpp_type()) {
    case FieldDescriptor::CPPTYPE_DOUBLE:
      return py::float_(reflection.GetDouble(message, &field));
    case FieldDescriptor::CPPTYPE_INT32:
      return py::int_(reflection.GetInt32(message, &field));
    case FieldDescriptor::CPPTYPE_INT64:
      return py::int_(reflection.GetInt64(message, &field));
    case FieldDescriptor::CPPTYPE_BOOL:
      return py::bool_(reflection.GetBool(message, &field));
    case FieldDescriptor::CPPTYPE_ENUM:
      return py::str(std::string(reflection.GetEnum(message, &field)->name()));
    case FieldDescriptor::CPPTYPE_STRING:
      return py::str(reflection.GetString(message, &field));
    default:
      return ToRecord(reflection.GetMessage(message, &field));
  }
}

}  // namespace

std::unique_ptr<Message> NewMessage(const std::string& type) {
  const auto* descriptor =
      google::protobuf::DescriptorPool::generated_pool()->FindMessageTypeByName("perpetua.v1." +
                                                                                type);
  if (descriptor == nullptr) throw py::value_error("there is no message " + type);
  return std::unique_ptr<Message>(
      google::protobuf::MessageFactory::generated_factory()->GetPrototype(descriptor)->New());
}

void Parse(std::string_view bytes, Message& message) {
  if (!message.ParseFromArray(bytes.data(), static_cast<int>(bytes.size())))
    RaiseIfError(absl::InternalError("a message is malformed"));
}

py::bytes Encode(const std::string& type, py::handle fields) {
  const std::unique_ptr<Message> message = NewMessage(type);
  Fill(fields, "", *message);
  return message->SerializeAsString();
}

py::object ToRecord(const Message& message) {
  const auto& type = *message.GetDescriptor();
  if (type.full_name() == "google.rpc.Status") return ErrorOf(message.SerializeAsString());
  py::dict fields;
  for (int i = 0; i < type.field_count(); ++i)
    fields[py::str(std::string(type.field(i)->name()))] = ToValue(message, *type.field(i));
  return py::module_::import("perpetua._record").attr("Record")(std::string(type.name()), fields);
}

int EnumNumber(const FieldDescriptor& field, const std::string& name, const std::string& path) {
  const auto& type = *field.enum_type();
  const std::string prefix(absl::StripSuffix(type.value(0)->name(), "UNSPECIFIED"));
  const std::string upper = absl::AsciiStrToUpper(name);
  if (const auto* value =
          type.FindValueByName(absl::StrCat(prefix, absl::StripPrefix(upper, prefix))))
    return value->number();
  std::vector<std::string> names;
  for (int i = 1; i < type.value_count(); ++i)
    names.push_back(absl::AsciiStrToLower(absl::StripPrefix(type.value(i)->name(), prefix)));
  Refuse(path, absl::StrCat("is ", client::Quote(name), "; ", client::Suggest(name, names)));
  return 0;
}

void StoreNumber(double number, const FieldDescriptor& field, const std::string& path,
                 Message& message) {
  const auto& reflection = *message.GetReflection();
  if (field.is_repeated()) return reflection.AddDouble(&message, &field, number);
  if (field.cpp_type() == FieldDescriptor::CPPTYPE_DOUBLE)
    return reflection.SetDouble(&message, &field, number);
  if (!(number == std::floor(number) && std::abs(number) <= INT32_MAX))
    RaiseIfError(Field(path).Error(number, "be a whole number below 2^31"));
  const auto whole = static_cast<int32_t>(number);
  if (field.cpp_type() == FieldDescriptor::CPPTYPE_BOOL)
    return reflection.SetBool(&message, &field, whole != 0);
  if (field.cpp_type() == FieldDescriptor::CPPTYPE_INT32)
    return reflection.SetInt32(&message, &field, whole);
  if (field.cpp_type() == FieldDescriptor::CPPTYPE_INT64)
    return reflection.SetInt64(&message, &field, whole);
  reflection.SetEnumValue(&message, &field, whole);
}

}  // namespace perpetua::python
