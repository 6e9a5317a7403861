#pragma once

#include <memory>
#include <optional>

#include "codec/dictionaries.h"

struct ZSTD_DCtx_s;

namespace ringcache::codec {

// Unpacks values, one at a time and for one thread. It takes no memory before the first.
class Decoder {
 public:
  // Unpacking is faster for being allowed to overwrite this many bytes behind the value.
  static constexpr size_t kSlack = 64;

  Decoder();

  // The caller copies a packed value here. There is room for kLargestValue bytes.
  char* input() const { return memory_.data() + kInputOffset; }
  // Unpacks the `size` bytes at `input` to `out`, which has room for the tag's size and kSlack, and spoils
  // the input. False if they are damaged, or if the dictionary is null.
  bool unpack_to(char* out, size_t size, const Dictionary* dictionary);
  // The same, into memory of its own that is valid until the next call.
  std::optional<std::string_view> unpack(size_t size, const Dictionary* dictionary);

 private:
  // Leaves room for the frame's headers.
  static constexpr size_t kInputOffset = kCacheLine;

  struct Free {
    void operator()(ZSTD_DCtx_s* context) const;
  };

  Mapping memory_;
  std::unique_ptr<ZSTD_DCtx_s, Free> context_;
};

}  // namespace ringcache::codec
