#pragma once

#include <cstdlib>

#include "store/flash/state.h"
#include "store/usage.h"

namespace ringcache::store {

// Counts one shard's stubs, and the values that a flash tier could take from it.
class FlashAccounts {
 public:
  explicit FlashAccounts(FlashState& flash) : flash_(flash) {}

  // `sign` is 1 for an item that is linked, and -1 for one that is unlinked.
  void change(const Item& item, int64_t sign) {
    constexpr int64_t kWorthReporting = 8 * kKiB;
    if (item.on_flash()) {
      usage_.items += sign;
      usage_.bytes += sign * (item.key_size + item.value_size());
      unreported_stub_bytes_ += sign * static_cast<int64_t>(Shape(item).chunk_bytes + kIndexBytesPerItem);
      if (std::abs(unreported_stub_bytes_) >= kWorthReporting)
        flash_.report_stubs(std::exchange(unreported_stub_bytes_, 0));
    } else if (flash_.counts_as_movable(item)) {
      const int64_t change = sign * static_cast<int64_t>(item.total_size());
      movable_bytes_ += change;
      unreported_movable_bytes_ += change;
      if (std::abs(unreported_movable_bytes_) >= kWorthReporting)
        flash_.report_movable(std::exchange(unreported_movable_bytes_, 0));
    }
  }
  // Call it for every item that is evicted, whatever the reason.
  void count_eviction(const Item& item) { stubs_evicted_ += item.on_flash() ? 1 : 0; }
  // Call it as well for a stub that is evicted because its region of flash is being freed.
  void count_eviction_with_region(const Item& stub) {
    ++usage_.items_evicted;
    usage_.bytes_evicted += stub.key_size + stub.value_size();
  }
  // Call it as well for an item that is evicted because its family is at its limit.
  void count_eviction_for_limit(const Item& item) {
    usage_.items_evicted_for_limits += item.on_flash() ? 1 : 0;
  }

  // The bytes of the items in memory whose size lets the tier take them.
  size_t movable_bytes() const { return movable_bytes_; }
  void add_to(FlashUsage& sum) const {
    sum.items += usage_.items;
    sum.bytes += usage_.bytes;
    sum.items_evicted += usage_.items_evicted;
    sum.items_evicted_for_limits += usage_.items_evicted_for_limits;
    sum.bytes_evicted += usage_.bytes_evicted;
    sum.items_evicted_for_memory += stubs_evicted_ - usage_.items_evicted;
  }

 private:
  FlashState& flash_;
  FlashUsage usage_;
  uint64_t stubs_evicted_ = 0;
  int64_t movable_bytes_ = 0;
  int64_t unreported_movable_bytes_ = 0;
  int64_t unreported_stub_bytes_ = 0;
};

}  // namespace ringcache::store
