#pragma once

#include <optional>

#include "client/key_list.h"
#include "snapshot/heat.h"
#include "takeover/remote.h"

namespace ringcache::takeover {

// Lists a remote predecessor's keys and imports them, a batch at a time. If they do not all fit, it takes
// those within a reserve, and then those that were used last.
class Copier {
 public:
  // Takes the list, and calls `check` often whenever it lists, which may throw. `stats` are the
  // predecessor's. Throws client::NoListing, or as the connection does.
  Copier(SwitchState& shared, Remote& remote, const client::Stats& stats, const std::function<void()>& check);

  // Passes up to `most` keys, and returns how many: 0 at the end. If it throws, the next call tries the same.
  size_t copy_some(Remote::Connection& connection, size_t most);

 private:
  snapshot::Claim claim_of(const client::KeyList::Entry& entry) const;

  SwitchState& shared_;
  Remote& remote_;
  const uint32_t listed_at_;  // by the predecessor's clock
  const uint32_t overhead_;   // of its items
  snapshot::Demand demand_;
  client::KeyList list_;
  std::optional<snapshot::Quota> quota_;
  std::vector<std::string> batch_;
  size_t passed_ = 0;
};

}  // namespace ringcache::takeover
