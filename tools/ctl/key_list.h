#pragma once

#include <functional>

#include "client/key_list.h"
#include "ctl/server/server.h"
#include "ctl/server/text_replies.h"

namespace ringcache::ctl {

using client::KeyList;

// The keys that start with `prefix`. `on_progress` is told now and then how many keys were seen.
inline KeyList list_keys_of(
    const Connector& server, std::string_view prefix,
    const std::function<void(uint64_t seen)>& on_progress = [](uint64_t) {}) try {
  uint64_t seen = 0;
  return {[&] { return server.dial_text(); },
          [&](const KeyList::Entry& entry) {
            if (++seen % 1024 == 0) on_progress(seen);
            return entry.key.starts_with(prefix);
          }};
} catch (const client::ListingRefused& line) {
  reject(server.name(), line.what());
}

}  // namespace ringcache::ctl
