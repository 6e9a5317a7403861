#pragma once

#include <string>

#include "observe/connection_event.h"
#include "observe/key_event.h"
#include "observe/watchers.h"

// The fields of memcached's log lines, from `type=` on.
namespace ringcache::observe {

// None for an event that is not logged.
Topics topic_of(const KeyEvent& event);
std::string describe(const KeyEvent& event, Seconds now);
std::string describe(const ConnectionEvent& event);
std::string describe_eviction(const store::Item& item, Seconds now);

}  // namespace ringcache::observe
