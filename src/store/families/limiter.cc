#include "store/families/limiter.h"

#include "store/shard.h"

namespace ringcache::store {
namespace {

constexpr size_t kMostShardsAskedForFamily = 64;
// A shard with fewer of a family's items than this compares its victim with those of as many other shards.
constexpr int64_t kFewItemsOfFamily = 16;
constexpr size_t kBytesPerSliceOfFamily = 8 * kKiB;

bool is_for_flash(const FlashState& flash, const Item& item, Seconds now) {
  return flash.when_full() == FlashState::WhenFull::kWait && flash.would_take(item, now);
}

// Within its limit, a family divides its memory as the whole store does with flash: its values give way
// before its stubs, until they have only a sixteenth.
class WithinFamily final : public eviction::Filter {
 public:
  WithinFamily(const FlashState& flash, bool has_values_to_spare, std::string_view spared_key, Seconds now)
      : flash_(flash), has_values_to_spare_(has_values_to_spare), spared_key_(spared_key), now_(now) {}

  bool admits(const Item& item) const override {
    return (has_values_to_spare_ ? !flash_.is_like_stub(item) : !is_for_flash(flash_, item, now_)) &&
           item.key() != spared_key_;
  }

 private:
  const FlashState& flash_;
  bool has_values_to_spare_;
  std::string_view spared_key_;
  Seconds now_;
};

}  // namespace

// Returns the bytes by which a family exceeds its limit. The result is far below 0 for a family without a
// limit.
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
    const Outcome outcome = evict_anywhere(family, key.text);
    if (outcome.is_for_flash) {
      // The tier makes this room a little later, and only a store that would go well over the limit waits for
      // that.
      const int64_t limit = accounts_.table()->limit(family);
      const int64_t excess = accounts_.table()->bytes(family).in_memory - limit;
      return excess <= 0 || excess + growth <= limit / 16;
    }
    if (outcome.freed == 0) break;
    wanted -= static_cast<int64_t>(outcome.freed);
  }
  return true;
}

eviction::Victim FamilyLimiter::next_victim(size_t family, const eviction::Filter& filter) {
  const FamilyAccounts::Account& account = accounts_.of(family);
  if (account.items == 0) return {};
  // Among only a few items even the lowest may be valuable, so each new item has the victim chosen again.
  if (account.items < kFewItemsOfFamily) victims_[family].refresh(account.items_added);
  uint64_t effort = 0;
  const eviction::Victim victim =
      victims_[family].next({family, *accounts_.table(), items_, expiry_, policy_, filter}, effort);
  allocator_.add_effort(effort);
  return victim;
}

eviction::Victim FamilyLimiter::choose(size_t family, std::string_view spared_key) {
  const bool has_values_to_spare = accounts_.table()->has_values_to_spare(family);
  return next_victim(family, WithinFamily(shared_.flash, has_values_to_spare, spared_key, expiry_.now()));
}

FamilyLimiter::Order FamilyLimiter::order_of(const eviction::Victim& victim) const {
  const Item& item = items_.item(victim.ref);
  return {policy_.standing_of(item), item.last_access(expiry_.now())};
}

FamilyLimiter::Outcome FamilyLimiter::evict(const eviction::Victim& victim) {
  if (victim.ref == kNoRef) return {};
  const Item& item = items_.item(victim.ref);
  if (!expiry_.is_dead(victim.ref)) {
    if (is_for_flash(shared_.flash, item, expiry_.now())) {
      shared_.flash.report_shortage();
      return {.is_for_flash = true};
    }
    if (!shared_.options.evictions) return {};
    policy_.note_early_end(item);
    policy_.note_stored_beside_clock(item.total_size());
    accounting_.flash().count_eviction_for_limit(item);
  }
  const size_t bytes = Shape(item).used_bytes;
  allocator_.remove_victim(victim);
  return {.freed = bytes};
}

FamilyLimiter::Outcome FamilyLimiter::evict_anywhere(size_t family, std::string_view spared_key) {
  if (!shared_.options.evictions && !accounts_.table()->has_values_to_spare(family)) return {};
  const eviction::Victim own = choose(family, spared_key);
  if (own.ref != kNoRef && accounts_.of(family).items >= kFewItemsOfFamily) return evict(own);
  constexpr Order kRegularUse{eviction::Policy::kLeastStandingInRegularUse, 0};
  const Order order = own.ref != kNoRef ? order_of(own) : kAnyOrder;
  Outcome outcome =
      order > kRegularUse ? evict_elsewhere(family, kMostShardsAskedForFamily, kRegularUse) : Outcome{};
  if (!outcome)
    outcome =
        evict_elsewhere(family, own.ref != kNoRef ? kFewItemsOfFamily : kMostShardsAskedForFamily, order);
  return outcome ? outcome : evict(own);
}

FamilyLimiter::Outcome FamilyLimiter::evict_elsewhere(size_t family, size_t asks, Order below) {
  const auto& shards = shared_.shards;
  for (asks = std::min(shards.size(), asks); asks != 0; --asks) {
    Shard& neighbour = *shards[++neighbour_ % shards.size()];
    if (&neighbour.unlocked_index() == &items_.index() || !neighbour.try_lock_briefly()) continue;
    const LockGuard guard(neighbour, std::adopt_lock);
    neighbour.advance_to(expiry_.now());
    FamilyLimiter& theirs = neighbour.limiter();
    if (theirs.accounts_.table() != accounts_.table()) continue;
    const eviction::Victim victim = theirs.choose(family, {});
    if (victim.ref == kNoRef || theirs.order_of(victim) >= below) continue;
    if (const Outcome outcome = theirs.evict(victim)) return outcome;
  }
  return {};
}

// Stores keep a family at its limit by themselves, apart from what shards have not yet reported. So this
// evicts only from a family that is more than a thirty-second over, as it is after its limit has been
// lowered.
bool FamilyLimiter::maintain() {
  bool has_evicted = false;
  for (size_t family = 0; family < victims_.size(); ++family) {
    for (size_t bytes = 0;
         bytes < kBytesPerSliceOfFamily && excess_of(family) > accounts_.table()->limit(family) / 32;) {
      const size_t freed = evict(choose(family, {})).freed;
      if (freed == 0) break;
      bytes += freed;
      has_evicted = true;
    }
  }
  return has_evicted;
}

}  // namespace ringcache::store
