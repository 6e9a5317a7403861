#pragma once

#include <string>
#include <string_view>

#include "protocol/parser.h"

namespace ringcache::fuzz {

using Framing = protocol::Parser::Framing;

// Makes short inputs reach long lines and large values: "~~" and a byte stand for 256 times that many
// letters.
std::string inflate(std::string_view input);

// Whether a reply has figures that differ from run to run.
bool is_volatile(std::string_view reply);

// Serves `requests` whole on a new server, and returns the replies.
std::string converse(Framing framing, const std::string& requests);

// The input's first bytes choose where the rest is cut, and how short the turns are. It is served that way
// and whole, which must come to the same. Returns the replies.
std::string converse_both_ways(Framing framing, std::string_view input);

}  // namespace ringcache::fuzz
