#pragma once

#include <cstdint>
#include <limits>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

// Tagged fields, of which the handover is made. docs/internals/file-formats.md has the format.
namespace ringcache::upgrade {

// Throws a std::runtime_error that says why the handover cannot be read.
[[noreturn]] void refuse_handover(std::string_view cause);

class FieldWriter {
 public:
  FieldWriter& bytes(uint32_t tag, std::string_view value);
  FieldWriter& number(uint32_t tag, uint64_t value);
  FieldWriter& group(uint32_t tag, const FieldWriter& fields) { return bytes(tag, fields.out_); }
  // Writes no field if `fd` is -1.
  FieldWriter& descriptor(uint32_t tag, int fd) { return fd < 0 ? *this : number(tag, fd); }

  const std::string& encoded() const { return out_; }

 private:
  std::string out_;
};

// Reads fields from bytes that must outlive the reader. A missing field reads as empty, 0 or -1, and an
// unknown one is ignored. Every method throws std::runtime_error if the bytes are malformed.
class FieldReader {
 public:
  explicit FieldReader(std::string_view encoded);

  std::string_view bytes(uint32_t tag) const;
  template <typename T = uint64_t>
  T number(uint32_t tag) const {
    return static_cast<T>(bounded(tag, std::numeric_limits<T>::max()));
  }
  // Returns -1 for a missing field, and refuses standard input, output and error.
  int descriptor(uint32_t tag) const;
  std::vector<FieldReader> groups(uint32_t tag) const;

 private:
  uint64_t bounded(uint32_t tag, uint64_t most) const;

  std::vector<std::pair<uint32_t, std::string_view>> fields_;
};

}  // namespace ringcache::upgrade
