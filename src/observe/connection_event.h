#pragma once

#include <cstdint>
#include <string_view>

namespace ringcache::observe {

// A connection has opened or closed. The words are those of memcached's log lines.
struct ConnectionEvent {
  int fd;
  std::string_view host;
  uint16_t port;
  std::string_view transport;
  std::string_view close_reason;  // empty if it has opened
};

}  // namespace ringcache::observe
