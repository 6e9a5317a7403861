#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace ringcache::client {

// The value of a stat as a number, or 0 if it is none.
double stat_number(std::string_view value);

// A server's reply to `stats`, or to one of its groups.
struct Stats {
  std::vector<std::pair<std::string, std::string>> rows;  // in the server's order
  std::string refusal;                                    // not empty: the server's error, instead of rows

  // These look a row up by its name, and return an empty text or 0 if there is none. Unlike `number`, `count`
  // is exact for any whole number of 64 bits.
  std::string_view text(std::string_view name) const;
  double number(std::string_view name) const { return stat_number(text(name)); }
  uint64_t count(std::string_view name) const;

  // From the general stats: the bytes of the server's items, and its room for them, in memory and on flash.
  uint64_t bytes_held() const;
  uint64_t capacity() const { return count("limit_maxbytes") + count("extstore_limit_maxbytes"); }
  // Whether the server compresses values, and so may hold more than its capacity.
  bool compresses() const { return !text("compression_state").empty() && text("compression_state") != "off"; }
};

}  // namespace ringcache::client
