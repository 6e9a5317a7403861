#pragma once

#include <string>
#include <string_view>

#include "protocol/request.h"

// Writes a request in a protocol other than its own. As with protocol::append_request, a value that follows
// its request is left to the caller.
namespace ringcache::client {

// Whether the classic text commands can carry this key as it is.
bool is_plain_key(std::string_view key);
// Whether a meta command can carry this key. One that is not plain goes in base64, and is then too long if it
// has over 186 bytes. Only the binary protocol carries those.
bool is_meta_key(std::string_view key);

// The number that asks a server for a life of `seconds` (0: for ever). Over 30 days, that is a Unix time,
// and so depends on how many seconds the server's clock is ahead of this machine's.
int64_t expiry_for(uint64_t seconds, int64_t clock_lead = 0);

// Appends a text or binary request as a binary one that is always answered.
void append_as_packet(std::string& out, protocol::Request request);
// Appends a text or binary request with a key as the meta request that means the same, and whose reply has
// the CAS number. `more_flags` are added, each after a space. The key must pass `is_meta_key`.
void append_as_meta(std::string& out, protocol::Request request, std::string_view more_flags = "");

}  // namespace ringcache::client
