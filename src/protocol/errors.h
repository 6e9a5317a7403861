#pragma once

#include <string_view>

#include "protocol/request.h"

// memcached's words for errors that more than one command has. Clients match them to the letter.
namespace ringcache::protocol {

inline constexpr std::string_view kUnknownCommand = "ERROR";
inline constexpr std::string_view kBadFormat = "CLIENT_ERROR bad command line format";
inline constexpr std::string_view kBadExptime = "CLIENT_ERROR invalid exptime argument";
inline constexpr std::string_view kBadChunk = "CLIENT_ERROR bad data chunk";

// Turns a text or meta request into its error.
inline void reject(Request& request, std::string_view message) { request.body = Error{message}; }

}  // namespace ringcache::protocol
