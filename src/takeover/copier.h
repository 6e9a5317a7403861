#pragma once

#include <memory>
#include <optional>

#include "client/key_list.h"
#include "importing/packing_wait.h"
#include "snapshot/heat.h"
#include "takeover/remote.h"

namespace ringcache::takeover {

// Lists a remote predecessor's keys and imports them, a batch at a time. If they do not all fit, it takes
// those within a reserve, and then those that were used last.
//
// How many fit is not known beforehand, since it depends on how well the values pack. So the first pass over
// the list takes what fits as it is, and each further pass takes somewhat colder items, until the store is
// full.
class Copier {
 public:
  // Lists the predecessor's keys. `stats` are its general stats. `check` is called often during every
  // listing, and may throw to abort it. Throws client::NoListing, or what the connection throws.
  Copier(SwitchState& shared, Remote& remote, const client::Stats& stats, const std::function<void()>& check);

  // Whether `copy_some` should wait until more values have been packed.
  bool must_pause() { return packing_.must_pause(); }
  // Copies or skips up to `most` keys and returns how many, or nothing once the copy is complete. If it
  // throws, the next call tries the same keys again.
  std::optional<size_t> copy_some(Remote::Connection& connection, size_t most);

 private:
  snapshot::Claim claim_of(const client::KeyList::Entry& entry) const;
  bool fill_batch(size_t most);
  bool begin_next_pass();

  SwitchState& shared_;
  Remote& remote_;
  const uint32_t listed_at_;  // by the predecessor's clock
  const uint32_t overhead_;   // the bytes that the predecessor adds to each item's size
  snapshot::Demand demand_;
  client::KeyList list_;
  importing::PackingWait packing_;
  bool is_first_pass_ = true;
  uint64_t budget_ = 0;  // of the quota, for the items of this pass and all before it
  std::unique_ptr<snapshot::Quota> quota_;
  uint64_t missed_in_pass_ = 0;  // keys that are left out unless another pass follows
  std::vector<std::string> batch_;
  size_t passed_ = 0;  // the keys of the batch, and those beside them that need no copy
};

}  // namespace ringcache::takeover
