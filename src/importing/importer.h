#pragma once

#include <string>
#include <vector>

#include "importing/settled_keys.h"
#include "snapshot/format.h"
#include "store/store.h"

namespace ringcache::importing {

// Decides which of a source's items still count, and stores them. None does once the store has been flushed.
// Thread-safe.
//
// Invariant: whatever voids a key is noted here before it is done to the store, and an item is checked
// against the notes under its shard's lock. So either the item is refused, or it is there to be voided.
class Importer {
 public:
  enum class Result { kStored, kOutdated, kLeftOut };

  Importer(store::Store& store, const Clock& clock)
      : store_(store), clock_(clock), flushes_before_(store.flushes_done(clock.now())) {}

  // Whether the source may have a value for the key that counts and is not here.
  bool lacks(const store::Key& key, Seconds now) const;
  // `offset` is as for snapshot::put_record. It waits briefly for memory that is tied up.
  Result import(const store::Key& key, const snapshot::Record& record, int64_t offset, Seconds now);
  Result import(const store::Key& key, const snapshot::Record& record, int64_t offset) {
    return import(key, record, offset, clock_.now());
  }
  // Before any import. The source's items have fitted in a store like this one, so none is to be left out for
  // want of memory: see Store::Overdraft.
  void expect_all_to_fit() { overdraws_ = true; }

  // From now on the source's value for this key, or for any with this prefix, does not count.
  void settle(uint64_t hash);
  void settle(std::string_view key) { settle(store_.key(key).hash); }
  void settle_prefix(std::string_view prefix);
  // Empties the store before anything is imported. Unlike a flush, this leaves the source's items valid.
  void clear_store();

  // Nothing is imported from then on.
  void close() { is_closed_ = true; }
  bool is_closed(Seconds now) const { return is_closed_ || is_flushed(now); }
  // Whether a flush has voided all of the source's items, so that ending the import loses nothing.
  bool is_flushed(Seconds now) const { return store_.flushes_done(now) != flushes_before_; }
  // After `close`.
  void free_settled_keys() { settled_.clear(); }

 private:
  bool has_settled_prefix(std::string_view key) const;

  store::Store& store_;
  const Clock& clock_;
  SettledKeys settled_;
  bool overdraws_ = false;
  std::atomic<uint32_t> flushes_before_;
  std::atomic<bool> is_closed_ = false;
  std::atomic<bool> has_prefixes_ = false;
  mutable Mutex prefix_mutex_;
  std::vector<std::string> prefixes_ GUARDED_BY(prefix_mutex_);
};

}  // namespace ringcache::importing
