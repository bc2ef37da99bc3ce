// perpetua._native: the server's handlers in this process, and the encoding of their messages.
// python/perpetua/_native.pyi describes each function.

#include <pybind11/stl.h>

#include <atomic>
#include <stop_token>

#include "client/routed_call.h"
#include "client/workers.h"
#include "perpetua/v1/pricing.pb.h"
#include "python/native/messages.h"
#include "python/native/tables.h"
#include "server/api/items.h"
#include "server/api/rpc.h"
#include "server/api/wire.h"

namespace perpetua::python {
namespace {

const api::Rpc& RpcAt(const std::string& path) {
  const api::Rpc* rpc = api::FindRpc(path);
  if (rpc == nullptr) throw py::value_error("there is no RPC " + path);
  return *rpc;
}

// Python handles a signal only when asked, so the calling thread takes the lock now and then to
// ask.
py::list AnswerAll(Cache& cache, const std::string& path, const std::vector<std::string>& requests,
                   int threads) {
  const api::Rpc& rpc = RpcAt(path);
  std::vector<absl::StatusOr<std::string>> answers(requests.size());
  std::stop_source interrupt;
  {
    const py::gil_scoped_release unlocked;
    client::Workers workers(cache, threads, [&] {
      if (interrupt.stop_requested()) return;
      const py::gil_scoped_acquire locked;
      if (PyErr_CheckSignals() != 0) interrupt.request_stop();
    });
    std::atomic<size_t> next = 0;
    workers.Repeat([&](Supervisor& supervisor) {
      const size_t index = next++;
      if (index >= requests.size() || interrupt.stop_requested()) return false;
      Context context{.cache = &cache, .stop = interrupt.get_token(), .supervisor = &supervisor};
      answers[index] = api::Answer(rpc, requests[index], context);
      return index + 1 < requests.size();
    });
  }
  if (interrupt.stop_requested()) throw py::error_already_set();
  py::list outcomes;
  for (const absl::StatusOr<std::string>& answer : answers)
    outcomes.append(answer.ok() ? py::bytes(*answer) : ErrorOf(answer.status()));
  return outcomes;
}

py::dict Rpcs() {
  py::dict rpcs;
  for (const api::Rpc& rpc : api::AllRpcs()) {
    const std::string path = rpc.path;
    rpcs[py::str(path.substr(path.rfind('/') + 1))] =
        py::make_tuple(path, std::string(rpc.request->GetDescriptor()->name()),
                       std::string(rpc.response->GetDescriptor()->name()));
  }
  return rpcs;
}

const FieldDescriptor& FieldNamed(const std::string& type, const std::string& name) {
  const FieldDescriptor* field = NewMessage(type)->GetDescriptor()->FindFieldByName(name);
  if (field == nullptr) throw py::value_error("there is no field " + name);
  return *field;
}

py::dict EnumNames(const std::string& type, const std::string& name) {
  const auto& values = *FieldNamed(type, name).enum_type();
  py::dict names;
  for (int i = 0; i < values.value_count(); ++i)
    names[py::int_(values.value(i)->number())] = std::string(values.value(i)->name());
  return names;
}

py::bytes Join(const std::string& type, const std::string& name, const py::list& items) {
  const int number = FieldNamed(type, name).number();
  std::string bytes;
  for (const py::handle item : items)
    api::AppendBytesField(number, item.cast<std::string_view>(), bytes);
  return bytes;
}

py::tuple Split(const std::string& type, const std::string& name, std::string_view bytes) {
  const absl::StatusOr<api::Items> split =
      api::SplitItems(bytes, FieldNamed(type, name).number(), Field(name), bytes.size());
  RaiseIfError(split.status());
  py::list items;
  for (const std::string_view item : split->items) items.append(py::bytes(item));
  return py::make_tuple(items, py::bytes(split->rest));
}

py::object OutcomeOf(std::string_view result) {
  for (api::WireReader reader(result); reader.Next();) {
    if (reader.number() == v1::PriceResult::kResponseFieldNumber)
      return py::bytes(reader.payload());
    if (reader.number() == v1::PriceResult::kErrorFieldNumber) return ErrorOf(reader.payload());
  }
  return ErrorOf(absl::InternalError("the result is malformed"));
}

std::unique_ptr<Message> Parsed(const std::string& type, std::string_view bytes) {
  std::unique_ptr<Message> message = NewMessage(type);
  Parse(bytes, *message);
  return message;
}

}  // namespace

PYBIND11_MODULE(_native, module) {
  module.attr("VERSION") = PERPETUA_VERSION;
  module.attr("RPCS") = Rpcs();
  py::class_<Cache>(module, "Engine").def(py::init<size_t>()).def("answer_all", AnswerAll);
  module.def("encode", Encode);
  module.def("decode", [](const std::string& type, std::string_view bytes) {
    return ToRecord(*Parsed(type, bytes));
  });
  module.def("route_of", [](const std::string& type, std::string_view bytes) {
    return client::RouteOf(*Parsed(type, bytes));
  });
  module.def("encode_rows", EncodeRows);
  module.def("decode_rows", DecodeRows);
  module.def("enum_names", EnumNames);
  module.def("join", Join);
  module.def("split", Split);
  module.def("outcome_of", OutcomeOf);
  module.def("error_of", py::overload_cast<std::string_view>(ErrorOf));
}

}  // namespace perpetua::python
