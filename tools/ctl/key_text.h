#pragma once

#include <string>
#include <string_view>

// A key may hold any bytes. These functions give it a spelling that people can read and type.
namespace ringcache::ctl {

// Returns the key as one word that is safe on a terminal: spaces, control characters and bytes that are not
// UTF-8 become \xNN.
std::string shown_key(std::string_view key);
// Returns the key that `shown_key` spells as `text`. Throws std::invalid_argument unless the key has 1 to 250
// bytes.
std::string parse_key(std::string_view text);

}  // namespace ringcache::ctl
