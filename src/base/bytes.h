#pragma once

#include <cstdint>
#include <cstring>
#include <string_view>

#if defined(__SSE2__)
#include <emmintrin.h>
#elif defined(__ARM_NEON)
#include <arm_neon.h>
#endif

// Operations on short runs of bytes, where a call into libc would cost more than the work.
namespace ringcache {

template <typename T>
T load_bytes(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof value);
  return value;
}

// Returns a view of the object's bytes in memory, which is valid for as long as the object lives.
template <typename T>
std::string_view bytes_of(const T& value) {
  return {reinterpret_cast<const char*>(&value), sizeof value};
}

struct Bytes16 {
  uint64_t low, high;
};

// Returns a mask in which bit i is set if byte i equals `wanted`.
inline uint32_t match_bytes(Bytes16 bytes, uint8_t wanted) {
#if defined(__SSE2__)
  const auto all = load_bytes<__m128i>(&bytes);
  return static_cast<uint32_t>(
      _mm_movemask_epi8(_mm_cmpeq_epi8(all, _mm_set1_epi8(static_cast<char>(wanted)))));
#elif defined(__ARM_NEON)
  const uint8x16_t weights = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
  const uint8x16_t bits = vandq_u8(vceqq_u8(load_bytes<uint8x16_t>(&bytes), vdupq_n_u8(wanted)), weights);
  return vaddv_u8(vget_low_u8(bits)) | static_cast<uint32_t>(vaddv_u8(vget_high_u8(bits))) << 8;
#else
#error "ringcache needs SSE2 or NEON"
#endif
}

// Copies `text` and returns the end of the copy. It touches nothing outside either range.
inline char* put(char* out, std::string_view text) {
  const char* in = text.data();
  const size_t size = text.size();
  if (size >= 16 && size <= 32) {
    std::memcpy(out, in, 16);
    std::memcpy(out + size - 16, in + size - 16, 16);
  } else if (size >= 8 && size < 16) {
    std::memcpy(out, in, 8);
    std::memcpy(out + size - 8, in + size - 8, 8);
  } else if (size != 0) {
    std::memcpy(out, in, size);
  }
  return out + size;
}

inline bool same_bytes(std::string_view a, std::string_view b) {
  const size_t size = a.size();
  if (size != b.size()) [[unlikely]]
    return false;
  if (size < 8) return a == b;
  const auto differs_at = [&](size_t at) {
    return load_bytes<uint64_t>(a.data() + at) ^ load_bytes<uint64_t>(b.data() + at);
  };
  if (size <= 16) return (differs_at(0) | differs_at(size - 8)) == 0;
  if (size > 32) return a == b;
  return (differs_at(0) | differs_at(8) | differs_at(size - 16) | differs_at(size - 8)) == 0;
}

}  // namespace ringcache
