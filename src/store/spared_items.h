#pragma once

#include "store/eviction/filter.h"
#include "store/families/table.h"
#include "store/flash/state.h"

namespace ringcache::store {

// Keeps from eviction the items of families within their reserves, and those that a flash tier looks after,
// as things stand when it is made.
class SparedItems final : public eviction::Filter {
 public:
  // If `flash` or `families` is null, nothing is spared on its account.
  SparedItems(const FlashState* flash, const FamilyTable* families, Seconds now)
      : flash_(flash),
        families_(families != nullptr && families->has_reserves() ? families : nullptr),
        now_(now),
        spares_values_(flash != nullptr && flash->when_full() == FlashState::WhenFull::kWait),
        spares_stubs_(flash != nullptr && flash->spares_stubs()) {}

  uint32_t kind() const override {
    return (spares_values_ ? 1 : 0) | (spares_stubs_ ? 2 : 0) |
           (families_ != nullptr ? 4 | families_->version() << 3 : 0);
  }
  bool admits(const Item& item) const override {
    if (item.on_flash() ? spares_stubs_ : spares_values_ && flash_->would_take(item, now_)) return false;
    return families_ == nullptr || !families_->is_reserved(item.key());
  }

 private:
  const FlashState* flash_;
  const FamilyTable* families_;
  Seconds now_;
  bool spares_values_;
  bool spares_stubs_;
};

}  // namespace ringcache::store
