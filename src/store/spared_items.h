#pragma once

#include "store/eviction/filter.h"
#include "store/flash/state.h"

namespace ringcache::store {

// Keeps from eviction the items that a flash tier is to look after, as things stand when it is made.
class SparedItems final : public eviction::Filter {
 public:
  SparedItems(const FlashState& flash, Seconds now)
      : flash_(flash),
        now_(now),
        spares_values_(flash.when_full() == FlashState::WhenFull::kWait),
        // Hundreds of stubs would have to go for the room of one value.
        spares_stubs_(!spares_values_ && flash.has_values_to_spare()) {}

  uint32_t kind() const override { return (spares_values_ ? 1 : 0) | (spares_stubs_ ? 2 : 0); }
  bool admits(const Item& item) const override {
    return item.on_flash() ? !spares_stubs_ : !(spares_values_ && flash_.would_take(item, now_));
  }

 private:
  const FlashState& flash_;
  Seconds now_;
  bool spares_values_;
  bool spares_stubs_;
};

}  // namespace ringcache::store
