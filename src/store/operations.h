#pragma once

#include <cstdint>
#include <optional>

#include "store/entry.h"

// What the commands of every protocol mean. Each works on an open Entry, which afterwards shows the result.
// Where a `new_cas` is 0, the store picks the number.
namespace ringcache::store {

struct Fetch {
  std::optional<Seconds> new_expiry;
  std::optional<Seconds> create_with_expiry;  // on a miss, store an empty value and win its token
  Seconds recache_before = 0;                 // win the token of an item that expires before this
  bool recache_sees_new_expiry = false;
  bool counts_as_hit = true;
  uint64_t new_cas = 0;
  bool binary_key = false;
};
struct Fetched {
  Status status = Status::kOk;  // or kNotFound, or kBusy
  bool created = false;
  bool won = false;  // this client is the one to recache the item
  // The item before this fetch.
  bool token_was_sent = false;
  bool was_fetched = false;
  Seconds idle_seconds = 0;
  Seconds expiry = kNever;
};
// A read that takes part in the meta protocol's recaching. A plain read is Entry::note_hit.
Fetched fetch(Entry& entry, const Fetch& how);

struct Write {
  enum class Mode : uint8_t { kSet, kAdd, kReplace, kAppend, kPrepend };

  Mode mode = Mode::kSet;
  Attributes attributes;
  std::optional<uint64_t> expected_cas;
  bool older_cas_is_stale = false;  // store under an older CAS number too, marked stale
  bool create = false;              // append or prepend to nothing
  bool is_meta = false;             // The command is a meta set, which matters to `refuse`.
};
Status write(Entry& entry, const Write& how, const Value& value);
// Deals with the old item after a write whose value was too large or found no memory. The client takes the
// old value to be void, so as in memcached a plain set removes it, and so does any meta set but an add.
// `write` calls this by itself.
void refuse(Entry& entry, const Write& how);
bool refusal_removes(const Write& how);

struct Erase {
  std::optional<uint64_t> expected_cas;
  bool invalidate = false;  // keep the item, marked stale
  bool value_only = false;  // keep the item, with an empty value
  std::optional<Seconds> new_expiry;
  uint32_t new_flags = 0;  // with value_only
  uint64_t new_cas = 0;
};
Status erase(Entry& entry, const Erase& how);

struct Adjust {
  uint64_t delta = 1;
  bool down = false;          // stops at 0, while going up wraps around
  uint64_t expected_cas = 0;  // 0: any
  std::optional<Seconds> new_expiry;
  std::optional<Seconds> create_with_expiry;  // on a miss, store `initial`
  uint64_t initial = 0;
  uint64_t new_cas = 0;
  bool binary_key = false;
};
struct Adjusted {
  Status status = Status::kOk;
  uint64_t number = 0;
  bool created = false;
  Seconds expiry = kNever;  // as it was before this command
};
// Returns the number that `incr` would read from the item, or nothing if its value is no number in memory.
std::optional<uint64_t> read_counter(const Item& item);
// Adds to or subtracts from a value in decimal digits.
Adjusted adjust(Entry& entry, const Adjust& how);

}  // namespace ringcache::store
