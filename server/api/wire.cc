#include "server/api/wire.h"

#include <limits>

namespace perpetua::api {
namespace {

void AppendVarint(uint64_t value, std::string& message) {
  for (; value >= 0x80; value >>= 7) message.push_back(static_cast<char>(value | 0x80));
  message.push_back(static_cast<char>(value));
}

void AppendTag(int number, WireType type, std::string& message) {
  AppendVarint(static_cast<uint64_t>(number) << 3 | static_cast<uint64_t>(type), message);
}

}  // namespace

bool WireReader::Next() {
  if (rest_.empty() || malformed_) return false;
  const std::string_view before = rest_;
  malformed_ = !ReadField();
  encoded_ = before.substr(0, before.size() - rest_.size());
  return !malformed_;
}

bool WireReader::ReadVarint(uint64_t& value) {
  value = 0;
  for (int shift = 0; shift < 64 && !rest_.empty(); shift += 7) {
    const auto byte = static_cast<uint8_t>(rest_.front());
    rest_.remove_prefix(1);
    value |= static_cast<uint64_t>(byte & 0x7f) << shift;
    if (byte < 0x80) return true;
  }
  return false;
}

bool WireReader::ReadPayload(uint64_t size) {
  if (size > rest_.size()) return false;
  payload_ = rest_.substr(0, size);
  rest_.remove_prefix(size);
  return true;
}

bool WireReader::ReadField() {
  uint64_t tag = 0;
  if (!ReadVarint(tag) || tag < 8 || tag > std::numeric_limits<uint32_t>::max()) return false;
  number_ = static_cast<int>(tag >> 3);
  type_ = static_cast<WireType>(tag & 7);
  switch (type_) {
    case WireType::kVarint:
      payload_ = {};
      return ReadVarint(varint_);
    case WireType::kFixed64:
      return ReadPayload(8);
    case WireType::kBytes:
      return ReadVarint(varint_) && ReadPayload(varint_);
    case WireType::kFixed32:
      return ReadPayload(4);
  }
  return false;
}

void AppendVarintField(int number, uint64_t value, std::string& message) {
  AppendTag(number, WireType::kVarint, message);
  AppendVarint(value, message);
}

void AppendBytesField(int number, std::string_view payload, std::string& message) {
  AppendTag(number, WireType::kBytes, message);
  AppendVarint(payload.size(), message);
  message.append(payload);
}

}  // namespace perpetua::api
