#ifndef PERPETUA_CACHE_VALUE_H_
#define PERPETUA_CACHE_VALUE_H_

#include <cstddef>

namespace perpetua {

// An immutable value that a Cache can hold.
class CacheValue {
 public:
  virtual ~CacheValue() = default;

  // The memory that the value keeps alive, itself included.
  virtual size_t Bytes() const = 0;
};

}  // namespace perpetua

#endif  // PERPETUA_CACHE_VALUE_H_
