#pragma once

#include <string>
#include <vector>

#include "importing/settled_keys.h"
#include "snapshot/format.h"
#include "store/store.h"

namespace ringcache::importing {

// Stores a source's items, unless they are out of date. An item is out of date if its key is settled, which
// means that a client has changed it here or has been told that it is missing, or if the store has been
// flushed. Thread-safe.
//
// Invariant: a key is settled before the command that changes it runs, and an item is checked under its
// shard's lock. So either the item is refused, or it is stored first and the command then acts on it.
class Importer {
 public:
  enum class Result { kStored, kOutdated, kLeftOut };

  Importer(store::Store& store, const Clock& clock)
      : store_(store), clock_(clock), flushes_before_(store.flushes_done(clock.now())) {}

  // Whether the key must be fetched: it is not in the store, and the source's value for it would still be
  // valid.
  bool lacks(const store::Key& key, Seconds now) const;
  // Stores one item unless it is out of date. `offset` is as for snapshot::put_record. If the memory is tied
  // up, it waits for up to 6 s, and then leaves the item out.
  Result import(const store::Key& key, const snapshot::Record& record, int64_t offset, Seconds now);
  Result import(const store::Key& key, const snapshot::Record& record, int64_t offset) {
    return import(key, record, offset, clock_.now());
  }
  // Declares, before any import, that the source's items have fitted in a store like this one. They may then
  // overdraw the memory a little instead of being left out: see Store::Overdraft.
  void expect_all_to_fit() { overdraws_ = true; }

  // These mark the source's value for a key, or for every key with a prefix, as out of date. If too many keys
  // or prefixes are settled, the importer closes.
  void settle(uint64_t hash);
  void settle(std::string_view key) { settle(store_.key(key).hash); }
  void settle_prefix(std::string_view prefix);
  // Empties the store before anything is imported. Unlike a flush, this leaves the source's items valid.
  void clear_store();

  // Makes every further item count as out of date.
  void close() { is_closed_ = true; }
  bool is_closed(Seconds now) const { return is_closed_ || is_flushed(now); }
  // Whether a flush has voided all of the source's items, so that ending the import loses nothing.
  bool is_flushed(Seconds now) const { return store_.flushes_done(now) != flushes_before_; }
  // Frees the memory of the settled keys. Call it only after `close`.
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
