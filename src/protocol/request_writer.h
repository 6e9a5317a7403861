#pragma once

#include <string>

#include "protocol/request.h"

// These functions turn requests back into bytes, as the reverse of the Parser.
namespace ringcache::protocol {

// Appends a request as a client could have sent it, in the request's own dialect. It must have a key, or be a
// Flush or a Command. A meta request's flags are taken from `meta_flags`, and a binary one's opcode from
// `opcode`. If `value_follows`, the caller appends the value and any line end after it.
void append_request(std::string& out, const Request& request);

// Returns the binary opcode that does the same as a text or binary request, in the form that is not quiet.
uint8_t loud_opcode(const Request& request);

}  // namespace ringcache::protocol
