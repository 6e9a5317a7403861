#pragma once

#include <memory>

#include "codec/dictionaries.h"

struct ZSTD_CCtx_s;
struct ZSTD_CDict_s;

namespace ringcache::codec {

// Level 3 saves up to 3% more, but its tables are twice as large and so often miss the processor's cache.
inline constexpr int kLevel = 2;

// A dictionary that is ready for packing. Any number of threads may use it at once.
class Encoding {
 public:
  Encoding(std::string_view dictionary, DictionaryNumber number);

  DictionaryNumber number() const { return number_; }

 private:
  friend class Encoder;

  struct Free {
    void operator()(ZSTD_CDict_s* tables) const;
  };

  std::unique_ptr<ZSTD_CDict_s, Free> tables_;
  DictionaryNumber number_;
};

// Packs values, one at a time and for one thread. It takes no memory before the first.
class Encoder {
 public:
  // Packs a value of 1 to kLargestValue bytes. The result is shorter than the value and valid until the next
  // call. It is empty if the value does not shrink.
  std::string_view pack(std::string_view plain, const Encoding& encoding);
  // Lengthens the value that `pack` has just returned by up to three bytes. The result is empty if it would
  // no longer be shorter than the plain value.
  std::string_view pad(std::string_view packed, size_t bytes);

 private:
  struct Free {
    void operator()(ZSTD_CCtx_s* context) const;
  };

  // The output has room for the worst case, since the library may otherwise leave a value uncompressed.
  Mapping output_{2 * kLargestValue};
  std::unique_ptr<ZSTD_CCtx_s, Free> context_;
};

}  // namespace ringcache::codec
