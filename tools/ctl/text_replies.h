#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "client/connection.h"

namespace ringcache::ctl {

// Throws, with the server's line and what to do about it where that is known.
[[noreturn]] void reject(const client::Connection& connection, std::string_view line);

// Reads a value's bytes and their line end. The result is valid until the next read.
std::string_view read_value(client::Connection& connection, std::string_view size);

struct MetaValue {
  std::string_view value;  // valid until the next read
  uint32_t flags = 0;
  int64_t ttl = -1;              // seconds left; -1: no expiry
  bool being_refreshed = false;  // stale, or a placeholder that some client is about to fill
};

// Reads the reply to an `mg` with the flag v. Empty on a miss.
std::optional<MetaValue> read_meta_value(client::Connection& connection);

}  // namespace ringcache::ctl
