#include "tests/fuzz/mutate.h"

#include <cmath>
#include <limits>
#include <vector>

#include "perpetua/v1/model.pb.h"
#include "tests/fuzz/inputs.h"
#include "tests/server/messages.h"
#include "tests/support/random.h"

namespace perpetua::fuzz {
namespace {

using google::protobuf::FieldDescriptor;
using google::protobuf::Message;
using Limits = std::numeric_limits<double>;

// The message and all that it holds.
void Collect(Message& message, std::vector<Message*>& parts) {
  parts.push_back(&message);
  const auto& reflection = *message.GetReflection();
  std::vector<const FieldDescriptor*> fields;
  reflection.ListFields(message, &fields);
  for (const FieldDescriptor* field : fields) {
    if (field->message_type() == nullptr) continue;
    if (!field->is_repeated()) {
      Collect(*reflection.MutableMessage(&message, field), parts);
      continue;
    }
    for (int i = 0; i < reflection.FieldSize(message, field); ++i) {
      Collect(*reflection.MutableRepeatedMessage(&message, field, i), parts);
    }
  }
}

double NewNumber(double old, Random& random) {
  switch (random.Integer(0, 9)) {
    case 0:
      return random.Pick<double>({0, 0, 1, -1, 2, 0.5, 1 + 0x1p-52, 1 - 0x1p-53, -1 + 0x1p-53});
    case 1:
      return random.Pick<double>({1e300, 1e-300, -1e300, -1e-300, Limits::max(), Limits::min(),
                                  Limits::denorm_min(), Limits::infinity(), Limits::quiet_NaN()});
    case 2:
      return std::copysign(random.LogUniform(1e-300, 1e300), old);
    case 3:
      return -old;
    case 4:
      return random.Uniform(-0.1, 1);
    case 5:
    case 6:
      return std::copysign(random.LogUniform(1e-18, 1e18), old);
    default:
      return (old == 0 ? 0.01 : old) * random.LogUniform(0.01, 100);
  }
}

void MutateList(Message& message, const FieldDescriptor* field, Random& random) {
  const auto& reflection = *message.GetReflection();
  const int size = reflection.FieldSize(message, field);
  if (size == 0) return reflection.AddDouble(&message, field, NewNumber(100, random));
  const int i = random.Integer(0, size - 1);
  const double old = reflection.GetRepeatedDouble(message, field, i);
  if (random.Chance(0.1)) return reflection.RemoveLast(&message, field);
  if (random.Chance(0.1)) return reflection.AddDouble(&message, field, NewNumber(old, random));
  if (random.Chance(0.7)) {
    return reflection.SetRepeatedDouble(&message, field, i, NewNumber(old, random));
  }
  const double factor = NewNumber(1, random);
  for (int j = 0; j < size; ++j) {
    reflection.SetRepeatedDouble(&message, field, j,
                                 factor * reflection.GetRepeatedDouble(message, field, j));
  }
}

// Gives a message that is new a plausible value in each number.
void Fill(Message& message, Random& random) {
  for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
    const FieldDescriptor* field = message.GetDescriptor()->field(i);
    if (field->type() != FieldDescriptor::TYPE_DOUBLE) continue;
    if (field->is_repeated()) {
      message.GetReflection()->AddDouble(&message, field, 1);
    } else {
      message.GetReflection()->SetDouble(&message, field, random.LogUniform(0.01, 10));
    }
  }
}

void MutateField(Message& message, Random& random) {
  const auto& reflection = *message.GetReflection();
  const auto& type = *message.GetDescriptor();
  const FieldDescriptor* field = type.field(random.Integer(0, type.field_count() - 1));
  if (random.Chance(0.1)) return reflection.ClearField(&message, field);
  switch (field->cpp_type()) {
    case FieldDescriptor::CPPTYPE_DOUBLE:
      if (field->is_repeated()) return MutateList(message, field, random);
      return reflection.SetDouble(&message, field,
                                  NewNumber(reflection.GetDouble(message, field), random));
    case FieldDescriptor::CPPTYPE_INT32:
      return reflection.SetInt32(&message, field, random.Pick<int>({0, 0, 1, 1, 2, -1, INT32_MAX}));
    case FieldDescriptor::CPPTYPE_INT64:
      return reflection.SetInt64(&message, field,
                                 random.Pick<int64_t>({0, 1, 7, 1000, 1 << 30, -1, INT64_MAX}));
    case FieldDescriptor::CPPTYPE_BOOL:
      return reflection.SetBool(&message, field, !reflection.GetBool(message, field));
    case FieldDescriptor::CPPTYPE_ENUM:
      return reflection.SetEnumValue(&message, field, random.Pick<int>({0, 1, 1, 2, 99}));
    case FieldDescriptor::CPPTYPE_MESSAGE:
      if (field->is_repeated()) return Fill(*reflection.AddMessage(&message, field), random);
      if (reflection.HasField(message, field) || random.Chance(0.6)) return;
      return Fill(*reflection.MutableMessage(&message, field), random);
    default:
      return;
  }
}

// Copies a part of the donor into a field of the same type, if `message` has one.
void Graft(Message& message, const Message& part) {
  for (int i = 0; i < message.GetDescriptor()->field_count(); ++i) {
    const FieldDescriptor* field = message.GetDescriptor()->field(i);
    if (field->message_type() != part.GetDescriptor()) continue;
    const auto& reflection = *message.GetReflection();
    (field->is_repeated() ? reflection.AddMessage(&message, field)
                          : reflection.MutableMessage(&message, field))
        ->CopyFrom(part);
    return;
  }
}

// Chance would almost never give a generator the right size and rows that sum to 0.
void Repair(v1::RegimeSwitching& model) {
  const int n = model.regimes_size();
  test::Resize(*model.mutable_generator(), n * n, 1);
  for (int row = 0; row < n; ++row) {
    double sum = 0;
    for (int i = row * n; i < (row + 1) * n; ++i) {
      model.set_generator(i, i == row * (n + 1) ? 0 : std::abs(model.generator(i)));
      sum += model.generator(i);
    }
    model.set_generator(row * (n + 1), -sum);
  }
}

std::vector<Message*> PartsOf(Message& message) {
  std::vector<Message*> parts;
  Collect(message, parts);
  return parts;
}

}  // namespace

std::string Mutate(std::string_view input, std::string_view donor, uint64_t seed) {
  Random random(seed);
  const std::unique_ptr<Message> request = RequestOf(input);
  if (request == nullptr) return std::string(input);
  request->DiscardUnknownFields();
  if (const std::unique_ptr<Message> other = donor.empty() ? nullptr : RequestOf(donor)) {
    const Message& part = *random.Pick(PartsOf(*other));
    for (int i = 0; i < 8; ++i) Graft(*random.Pick(PartsOf(*request)), part);
  }
  do {
    MutateField(*random.Pick(PartsOf(*request)), random);
  } while (random.Chance(0.6));
  for (Message* part : PartsOf(*request)) {
    auto* model = dynamic_cast<v1::RegimeSwitching*>(part);
    if (model != nullptr && random.Chance(0.95)) Repair(*model);
  }
  return MakeInput(RpcOf(input), *request);
}

}  // namespace perpetua::fuzz
