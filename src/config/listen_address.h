#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "config/settings.h"

namespace ringcache::config {

// Reads one entry of -l: [notls:|btls:|mtls:][proto[NAME]:][tag[NAME]:]HOST[:PORT], where an IPv6 address
// needs brackets if a port follows. Tags only label listeners for memcached's proxy, and are dropped.
std::optional<ListenAddress> parse_listen_address(std::string_view text);
std::string format_listen_address(const ListenAddress& address);

}  // namespace ringcache::config
