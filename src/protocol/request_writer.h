#pragma once

#include <string>

#include "protocol/request.h"

// Requests to bytes: the parser's reverse.
namespace ringcache::protocol {

// Appends a request with a key, a Flush or a Command, in its dialect, as a client could have sent it. A meta
// request is spelt by its `meta_flags`, and a binary one has its `opcode`. A value that follows is left to
// the caller, with the line end behind it.
void append_request(std::string& out, const Request& request);

// The binary opcode that means the same as a text or binary request, and is always answered.
uint8_t loud_opcode(const Request& request);

}  // namespace ringcache::protocol
