#pragma once

#include <string>
#include <string_view>

// A key may hold any bytes. These are its spellings for people, and in the meta protocol.
namespace ringcache::ctl {

// One word that is safe on a terminal: spaces, control characters and bytes that are not UTF-8 become \xNN.
std::string shown_key(std::string_view key);
// The reverse. Throws std::invalid_argument unless the key has 1 to 250 bytes.
std::string parse_key(std::string_view text);

// A key as meta commands take it: plain, or in base64 with the flag that says so.
struct MetaKey {
  explicit MetaKey(std::string_view key);
  // A binary key of over 186 bytes is too long in base64, and only the binary protocol can carry it.
  bool fits() const;

  std::string token;
  std::string_view flag;  // empty, or " b"
};

}  // namespace ringcache::ctl
