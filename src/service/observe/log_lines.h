#pragma once

#include <string>

#include "service/observe/key_event.h"
#include "service/observe/watchers.h"

// The fields of memcached's log lines, from `type=` on.
namespace ringcache::service {

// None for an event that is not logged.
Topics topic_of(const KeyEvent& event);
std::string describe(const KeyEvent& event, Seconds now);
std::string describe_eviction(const store::Item& item, Seconds now);

}  // namespace ringcache::service
