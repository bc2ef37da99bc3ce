#ifndef PERPETUA_PYTHON_NATIVE_MESSAGES_H_
#define PERPETUA_PYTHON_NATIVE_MESSAGES_H_

#include <memory>
#include <string>
#include <string_view>

#include "google/protobuf/message.h"
#include "python/native/errors.h"

// Messages from and to Python's values, by reflection. So a new field needs no change here, and
// every rule about a request stays where the server has it.
namespace perpetua::python {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;

// An empty message with a name in the package, such as "PriceRequest".
std::unique_ptr<Message> NewMessage(const std::string& type);

void Parse(std::string_view bytes, Message& message);

// From a mapping, a record or a generated message. None leaves a field out.
py::bytes Encode(const std::string& type, py::handle fields);

// A record, with NumPy arrays for lists of numbers and None for what is absent.
py::object ToRecord(const Message& message);

// The number of a value given as "EXERCISE_EUROPEAN" or as "european". `path` is for the error.
int EnumNumber(const FieldDescriptor& field, const std::string& name, const std::string& path);

// Sets a number of any type, or adds it to a list.
void StoreNumber(double number, const FieldDescriptor& field, const std::string& path,
                 Message& message);

}  // namespace perpetua::python

#endif  // PERPETUA_PYTHON_NATIVE_MESSAGES_H_
