#include "store/families/limiter.h"

#include "store/shard.h"

namespace ringcache::store {
namespace {

constexpr size_t kMostShardsAskedForFamily = 64;
constexpr size_t kBytesPerSliceOfFamily = 8 * kKiB;

// Within its limit, a family divides its memory as the whole store does with flash: its values give way
// before its stubs, until they have only a sixteenth.
class WithinFamily final : public eviction::Filter {
 public:
  WithinFamily(const FlashState& flash, bool has_values_to_spare, std::string_view spared_key, Seconds now)
      : flash_(flash), has_values_to_spare_(has_values_to_spare), spared_key_(spared_key), now_(now) {}

  bool is_for_flash(const Item& item) const {
    return flash_.when_full() == FlashState::WhenFull::kWait && flash_.would_take(item, now_);
  }
  bool admits(const Item& item) const override {
    return (has_values_to_spare_ ? !item.on_flash() : !is_for_flash(item)) && item.key() != spared_key_;
  }

 private:
  const FlashState& flash_;
  bool has_values_to_spare_;
  std::string_view spared_key_;
  Seconds now_;
};

}  // namespace

// It is far below 0 for a family without a limit.
int64_t FamilyLimiter::excess_of(size_t family) const {
  const FamilyTable& table = *accounts_.table();
  const int64_t limit = table.limit(family);
  return limit != 0 ? table.bytes(family).in_memory + accounts_.of(family).unreported.in_memory - limit
                    : INT64_MIN / 2;
}

[[gnu::noinline]] bool FamilyLimiter::make_room_in_family(const Key& key, size_t bytes) {
  const size_t family = accounts_.table()->family_of(key.text);
  auto growth = static_cast<int64_t>(bytes);
  if (excess_of(family) + growth <= 0) return true;
  if (expiry_.sweep_is_due()) allocator_.sweep();
  if (const Ref old = items_.find(key)) growth -= static_cast<int64_t>(Shape(items_.item(old)).used_bytes);
  // A lowered limit is left to `maintain`, so that no store pays for more than twice its own room.
  for (int64_t wanted = std::min(excess_of(family) + growth, 2 * growth); wanted > 0;) {
    Outcome outcome = evict_one(family, key.text);
    if (outcome.freed == 0 && !outcome.is_for_flash) outcome = evict_one_elsewhere(family);
    if (outcome.is_for_flash) {
      // The tier makes this room a little later, and only a store that would go well over the limit waits for
      // that.
      const int64_t excess = excess_of(family);
      if (excess <= 0 || excess + growth <= accounts_.table()->limit(family) / 16) return true;
      allocator_.note_wait_for_flash();
      return false;
    }
    if (outcome.freed == 0) break;
    wanted -= static_cast<int64_t>(outcome.freed);
  }
  return true;
}

eviction::Victim FamilyLimiter::next_victim(size_t family, const eviction::Filter& filter) {
  if (accounts_.of(family).items == 0) return {};
  uint64_t effort = 0;
  const eviction::Victim victim =
      victims_[family].next({family, *accounts_.table(), items_, expiry_, policy_, filter}, effort);
  allocator_.add_effort(effort);
  return victim;
}

FamilyLimiter::Outcome FamilyLimiter::evict_one(size_t family, std::string_view spared_key) {
  const WithinFamily filter(shared_.flash, accounts_.table()->has_values_to_spare(family), spared_key,
                            expiry_.now());
  const eviction::Victim victim = next_victim(family, filter);
  if (victim.ref == kNoRef) return {};
  const Item& item = items_.item(victim.ref);
  const bool is_live = !expiry_.is_dead(victim.ref);
  if (is_live && filter.is_for_flash(item)) {
    shared_.flash.report_shortage();
    return {.is_for_flash = true};
  }
  if (is_live && !shared_.options.evictions) return {};
  const size_t bytes = Shape(item).used_bytes;
  allocator_.remove_victim(victim);
  return {.freed = bytes};
}

FamilyLimiter::Outcome FamilyLimiter::evict_one_elsewhere(size_t family) {
  const auto& shards = shared_.shards;
  for (size_t asks = std::min(shards.size(), kMostShardsAskedForFamily); asks != 0; --asks) {
    Shard& neighbour = *shards[++neighbour_ % shards.size()];
    if (&neighbour.unlocked_index() == &items_.index() || !neighbour.try_lock_briefly()) continue;
    const LockGuard guard(neighbour, std::adopt_lock);
    neighbour.advance_to(expiry_.now());
    FamilyLimiter& theirs = neighbour.limiter();
    if (theirs.accounts_.table() != accounts_.table()) continue;
    if (const Outcome outcome = theirs.evict_one(family, {}); outcome.freed != 0 || outcome.is_for_flash)
      return outcome;
  }
  return {};
}

// Stores keep a family at its limit, give or take what shards have not reported, and this leaves that to
// them.
bool FamilyLimiter::maintain() {
  bool has_evicted = false;
  for (size_t family = 0; family < victims_.size(); ++family) {
    for (size_t bytes = 0;
         bytes < kBytesPerSliceOfFamily && excess_of(family) > accounts_.table()->limit(family) / 32;) {
      const size_t freed = evict_one(family, {}).freed;
      if (freed == 0) break;
      bytes += freed;
      has_evicted = true;
    }
  }
  return has_evicted;
}

}  // namespace ringcache::store
