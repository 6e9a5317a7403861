#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "client/connection.h"
#include "ctl/server/server.h"

namespace ringcache::ctl {

// Throws, with the server's line and what to do about it where that is known.
[[noreturn]] void reject(const client::Connection& connection, std::string_view line);
[[noreturn]] void reject(std::string_view server, std::string_view line);

// Sends a command whose reply has the form of `stats`. An error is a refusal, but plain `stats` throws.
Stats ask_for_stats(client::Connection& connection, std::string_view command);

// Reads a value's bytes and their line end. The result is valid until the next read.
std::string_view read_value(client::Connection& connection, std::string_view size);

struct MetaValue {
  std::string_view value;  // valid until the next read
  uint32_t flags = 0;
  int64_t ttl = -1;              // seconds left; -1: no expiry
  bool being_refreshed = false;  // stale, or a placeholder that some client is about to fill
  uint64_t cas = 0;
  bool won = false;  // the server now counts on this reader to refresh the item; see `decline_refresh`
};

// Reads the reply to an `mg` with the flag v. Empty on a miss.
std::optional<MetaValue> read_meta_value(client::Connection& connection);

// Only the first `mg` of a stale item is told to refresh it. This passes that duty on to the next reader, or
// the application would never hear of it. An item whose CAS number is no longer `cas` is left alone. A server
// without CAS numbers cannot tell, and may ask for one refresh too many.
void decline_refresh(client::Connection& connection, std::string_view key, uint64_t cas);

}  // namespace ringcache::ctl
