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
  // Unpacks the `size` bytes at `input` to `out`, which must have room for the tag's plain size and kSlack.
  // It overwrites the start of the input. Returns false if the bytes are damaged or the dictionary is null.
  bool unpack_to(char* out, size_t size, const Dictionary* dictionary);
  // Like `unpack_to`, but into the decoder's own memory. The result is valid until the next call.
  std::optional<std::string_view> unpack(size_t size, const Dictionary* dictionary);

 private:
  // The bytes before the input are for the frame's headers, which a packed value leaves out.
  static constexpr size_t kInputOffset = kCacheLine;

  struct Free {
    void operator()(ZSTD_DCtx_s* context) const;
  };

  Mapping memory_;
  std::unique_ptr<ZSTD_DCtx_s, Free> context_;
};

}  // namespace ringcache::codec
