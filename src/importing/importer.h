#pragma once

#include <string>
#include <vector>

#include "importing/settled_keys.h"
#include "snapshot/format.h"
#include "store/store.h"

namespace ringcache::takeover {

// Decides which of the predecessor's items still count, and stores them. Thread-safe.
//
// Invariant: whatever voids a key is noted here before it is done to the store, and an item is checked
// against the notes under its shard's lock. So either the item is refused, or it is there to be voided.
class Importer {
 public:
  enum class Result { kStored, kOutdated, kLeftOut };

  Importer(store::Store& store, const Clock& clock) : store_(store), clock_(clock) {}

  // Whether the predecessor may have a value for the key that counts and is not here.
  bool lacks(const store::Key& key, Seconds now) const;
  // `offset` is as for snapshot::put_record. It waits briefly for memory that is tied up.
  Result import(const store::Key& key, const snapshot::Record& record, int64_t offset);

  void settle(uint64_t hash);
  void settle_prefix(std::string_view prefix);
  // As Store::flush, which it calls. It also holds for all that is still to come from the predecessor.
  void flush(Seconds now, Seconds when);

  // Nothing is imported from then on.
  void close() { cutoff_ = 0; }
  bool is_closed(Seconds now) const { return cutoff_ <= now; }
  // After `close`.
  void free_settled_keys() { settled_.clear(); }

 private:
  bool has_settled_prefix(std::string_view key) const;

  store::Store& store_;
  const Clock& clock_;
  SettledKeys settled_;
  std::atomic<Seconds> cutoff_ = store::kNever;
  std::atomic<bool> has_prefixes_ = false;
  Mutex flush_mutex_;
  mutable Mutex prefix_mutex_;
  std::vector<std::string> prefixes_ GUARDED_BY(prefix_mutex_);
};

}  // namespace ringcache::takeover
