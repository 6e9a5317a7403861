#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace ringcache::bench {

void register_parser();
void register_parts();
void register_store();
void register_scaling();
void register_pauses();

// The 20-byte key with a number.
class KeyText {
 public:
  explicit KeyText(uint64_t number = 0) { renumber(number); }

  // Cheaper than assigning a new one, which would read its bytes back before they have landed.
  void renumber(uint64_t number) {
    // Eight letters at once, four bits of the number in each.
    uint64_t letters = static_cast<uint32_t>(number);
    letters = (letters | letters << 16) & 0x0000ffff0000ffff;
    letters = (letters | letters << 8) & 0x00ff00ff00ff00ff;
    letters = ((letters | letters << 4) & 0x0f0f0f0f0f0f0f0f) + 0x6161616161616161;
    __builtin_memcpy(bytes_.data(), "user:profile", 12);
    __builtin_memcpy(bytes_.data() + 12, &letters, sizeof letters);
  }
  std::string_view view() const { return {bytes_.data(), bytes_.size()}; }

 private:
  std::array<char, 20> bytes_;
};

}  // namespace ringcache::bench
