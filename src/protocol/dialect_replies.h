#pragma once

#include "protocol/meta_reply.h"

// The meta and binary forms of the functions in reply.h.
namespace ringcache::protocol {

char* write_meta_miss(char* out, const Request& request);
// `outcome` must be kOk, kNotFound, kNotStored or kExists. Errors have the same lines as in the text
// protocol.
char* write_meta_outcome(char* out, const Request& request, Outcome outcome, const Facts& facts);

char* write_binary_hit_head(char* out, const Request& request, const Facts& facts, bool with_value);
char* write_binary_miss(char* out, const Request& request);
char* write_binary_outcome(char* out, const Request& request, Outcome outcome, const Facts& facts);
void append_binary_stat(std::string& out, const Request& request, std::string_view name,
                        std::string_view value);

}  // namespace ringcache::protocol
