#ifndef PERPETUA_SERVER_API_WIRE_H_
#define PERPETUA_SERVER_API_WIRE_H_

#include <cstdint>
#include <string>
#include <string_view>

// Protobuf's encoding, read and written in place.
namespace perpetua::api {

enum class WireType { kVarint = 0, kFixed64 = 1, kBytes = 2, kFixed32 = 5 };

// Steps through the fields of one encoded message.
class WireReader {
 public:
  explicit WireReader(std::string_view message) : rest_(message) {}

  // Moves to the next field. False at the end, and at bytes that are not a field.
  bool Next();
  // Once Next() is false: whether it stopped short of the end.
  bool malformed() const { return malformed_; }

  int number() const { return number_; }
  WireType type() const { return type_; }
  uint64_t varint() const { return varint_; }            // For kVarint.
  std::string_view payload() const { return payload_; }  // For the other types.
  std::string_view encoded() const { return encoded_; }  // The whole field.

 private:
  bool ReadVarint(uint64_t& value);
  bool ReadPayload(uint64_t size);
  bool ReadField();

  std::string_view rest_;
  bool malformed_ = false;
  int number_ = 0;
  WireType type_ = WireType::kVarint;
  uint64_t varint_ = 0;
  std::string_view payload_;
  std::string_view encoded_;
};

// Each appends one field to an encoded message.
void AppendVarintField(int number, uint64_t value, std::string& message);
void AppendBytesField(int number, std::string_view payload, std::string& message);

}  // namespace perpetua::api

#endif  // PERPETUA_SERVER_API_WIRE_H_
