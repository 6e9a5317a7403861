#pragma once

#include <atomic>
#include <functional>

#include "base/clock.h"
#include "store/store.h"

namespace ringcache::upgrade {

// Fits the items of an upgrade into a lower memory limit, and keeps as many as compression allows.
//
// How many items fit is known only once their values have been packed. So the store takes all of them under
// the old limit, which an upgrade may use anyway. The limit then falls in steps for as long as packing makes
// room. If that is not enough, the coldest items are removed, by the same rules as in a warm restart.
class Downsizing {
 public:
  // Sets the store's memory limit. It returns false if the store refuses that limit, or if the operator has
  // set another one since the upgrade.
  using SetLimit = std::function<bool(size_t bytes)>;

  // The store's present limit is the one to end with.
  Downsizing(store::Store& store, const Clock& clock, SetLimit set_limit)
      : store_(store), clock_(clock), set_limit_(std::move(set_limit)), final_limit_(store.memory_limit()) {}

  // Raises the limit, before the first item arrives. Returns false if that is refused, and the other methods
  // then do nothing.
  bool begin(size_t old_limit);
  // Packs and removes items once all have arrived, and returns how many it has removed. An item whose CAS
  // number is at least `first_new_cas` has been stored by a client since the upgrade, and goes last.
  uint64_t make_fit(uint64_t first_new_cas);
  // Sets the final limit, and makes a `make_fit` that is under way return soon. Any thread may call it, any
  // number of times.
  void finish();

 private:
  bool set_limit(size_t bytes) const;
  bool pack();
  void remove_coldest(uint64_t first_new_cas, uint64_t& removed);

  store::Store& store_;
  const Clock& clock_;
  const SetLimit set_limit_;
  const size_t final_limit_;
  std::atomic<bool> is_active_ = false;
};

}  // namespace ringcache::upgrade
