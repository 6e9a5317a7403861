#pragma once

#include <cstdint>
#include <limits>
#include <stdexcept>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

// Tagged fields, of which the handover is made. docs/reference/file-formats.md has the format.
namespace ringcache::upgrade {

// Throws std::runtime_error.
[[noreturn]] void refuse_handover(std::string_view cause);

class FieldWriter {
 public:
  FieldWriter& bytes(uint32_t tag, std::string_view value);
  FieldWriter& number(uint32_t tag, uint64_t value);
  FieldWriter& group(uint32_t tag, const FieldWriter& fields) { return bytes(tag, fields.out_); }
  // Leaves out -1.
  FieldWriter& descriptor(uint32_t tag, int fd) { return fd < 0 ? *this : number(tag, fd); }

  const std::string& encoded() const { return out_; }

 private:
  std::string out_;
};

// A field that is missing reads as empty, 0 or -1, and one that nobody asks for is passed over. All of it
// throws std::runtime_error at bad bytes, which must outlive it.
class FieldReader {
 public:
  explicit FieldReader(std::string_view encoded);

  std::string_view bytes(uint32_t tag) const;
  template <typename T = uint64_t>
  T number(uint32_t tag) const {
    return static_cast<T>(bounded(tag, std::numeric_limits<T>::max()));
  }
  // Never a standard one.
  int descriptor(uint32_t tag) const;
  std::vector<FieldReader> groups(uint32_t tag) const;

 private:
  uint64_t bounded(uint32_t tag, uint64_t most) const;

  std::vector<std::pair<uint32_t, std::string_view>> fields_;
};

}  // namespace ringcache::upgrade
