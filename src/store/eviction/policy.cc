#include "store/eviction/policy.h"

#include <cstdlib>

namespace ringcache::store::eviction {
namespace {

// With the age at which it was evicted, a key that returns within this time was last used about half a
// cache-full ago at most.
constexpr Tick kPeriodOfEarlyReturn = 12;
constexpr std::array<unsigned, History::kMostReads + 1> kFrequencyByReads = {0, kUsedOnce, kUsedTwice,
                                                                             kUsedTwice + 1};

// Ends the key's last wait for a read, if the sampler was following it, and may follow its next.
void sample_use(Model& model, Sampler::Use use, const Item& item, unsigned frequency, uint64_t hash,
                Tick tick, Seconds now) {
  if (!model.learns()) return;
  model.sampler().end_wait(use, hash, tick, now);
  model.sampler().follow(hash, cohort_of(item.total_size(), frequency), tick, item.expiry, now);
}

}  // namespace

Policy::Policy(Model& model, PagePool& pool, const Slabs& slabs, const Index& index)
    : model_(model),
      slabs_(slabs),
      index_(index),
      ghosts_(pool),
      search_(model, slabs, index, VictimSearch::Shares::kHonour) {}

void Policy::note_insert(Item& item, uint64_t hash, Seconds now) {
  count(item, 1);
  advance_clock(item.total_size(), now);
  protect(item, evicted_ != 0 && model_.keys_come_back() ? recall(hash) : 0, hash, now);
}

void Policy::note_overwrite(Item& item, const Former& old, uint64_t hash, Seconds now) {
  const State old_state = State::of(old.header, model_.tick());
  const size_t size = item.total_size();
  if (const SizeBand band = size_band_of(item); size != old.size || band != old.band) {
    change_band(old.band, -static_cast<int64_t>(old.size));
    change_band(band, static_cast<int64_t>(size));
    change_contents(0, static_cast<int64_t>(size) - static_cast<int64_t>(old.size));
  }
  advance_clock(clock_bytes_of_overwrite(old.size, size, old_state.protection, model_.protection_for(size)),
                now);
  protect(item, old_state.frequency, hash, now);
}

void Policy::protect(Item& item, unsigned frequency, uint64_t hash, Seconds now) {
  const size_t size = item.total_size();
  const Tick tick = model_.tick();
  State{.protection = model_.protection_for(size), .frequency = frequency}.store_in(item, tick);
  sample_use(model_, Sampler::Use::kWrite, item, frequency, hash, tick, now);
}

// Restoring moves no clock, so it protects no more bytes than writes could have.
[[gnu::noinline]] void Policy::note_restore(Item& item, History history) {
  const size_t size = item.total_size();
  count(item, 1);
  note_stored_beside_clock(size);
  const bool protects =
      history.is_recent_write && restored_with_protection_ < model_.protected_bytes_per_shard();
  restored_with_protection_ += protects ? size : 0;
  const Tick protection = protects ? model_.protection_for(size) : 0;
  State{.protection = protection, .frequency = kFrequencyByReads[history.reads]}.store_in(item,
                                                                                          model_.tick());
}

// What is learnt from a packed item's next read must count for the size by which it is now ranked.
void Policy::note_new_form(const Item& before, const Item& after, uint64_t hash) {
  count(before, -1);
  count(after, 1);
  if (!after.on_flash())
    model_.sampler().regroup(hash, cohort_of(after.total_size(), State::of(after, model_.tick()).frequency));
}

void Policy::note_stored_beside_clock(size_t bytes) {
  unreported_stores_ += bytes;
  if (unreported_stores_ >= model_.report_step()) model_.report_stored(std::exchange(unreported_stores_, 0));
}

void Policy::count_hit(Item& item, uint64_t hash, Seconds now) {
  const Tick tick = model_.tick();
  const State state = State::of(item, tick).after_use();
  state.store_in(item, tick);
  sample_use(model_, Sampler::Use::kHit, item, state.frequency, hash, tick, now);
}

Victim Policy::choose_victim(Rank ceiling, const Filter* filter, uint64_t& effort) {
  const Victim victim = search_.next(ceiling, filter, effort);
  if (victim.ref == kNoRef) return victim;
  prefetch_to_write(ghosts_.line_of(victim.hash));
  // The next victim is prefetched too, in case the caller evicts several in a row or its next insert falls to
  // this shard.
  const Victim next = search_.upcoming();
  index_.prefetch_bucket(next.hash);
  prefetch_to_read(ghosts_.line_of(next.hash));
  prefetch_to_read(slabs_.address(next.ref) + 2 * kCacheLine);
  cap_ages_after(victim);
  return victim;
}

// While the flash tier makes all the room, nothing may be evicted for a long time. So its searches must cap
// the ages too.
Victim Policy::choose_with(VictimSearch& search, const Filter& filter) {
  uint64_t effort = 0;
  const Victim victim = search.next(kHighestRank, &filter, effort);
  if (victim.ref != kNoRef) cap_ages_after(victim);
  return victim;
}

// Caps the ages on twice as much memory as the victim frees, so that a pass takes half a cache-full. The hash
// rounds that to whole pages at random.
void Policy::cap_ages_after(const Victim& victim) {
  search_.cap_ages((2 * slabs_.at<Item>(victim.ref).total_size() + victim.hash % kPageSize) / kPageSize);
}

void Policy::prefetch_victim() const {
  const Victim victim = search_.upcoming();
  if (victim.ref == kNoRef) return;
  search_.prefetch();
  prefetch_to_write(&index_.home(victim.hash));
  prefetch_to_write(ghosts_.line_of(victim.hash));
  for (const size_t offset : {0, 64, 128}) prefetch_to_write(slabs_.address(victim.ref) + offset);
}

void Policy::note_eviction(const Item& item, uint64_t hash) {
  if (!model_.learns()) return;
  if (evicted_++ % 64 == 0) size_ghosts();
  const Tick tick = model_.tick();
  if (tick - period_began_ >= kPeriodOfEarlyReturn) {
    period_began_ = tick;
    evicted_in_last_period_ = evicted_ - std::exchange(evicted_before_period_, evicted_);
  }
  ghosts_.remember(hash, frequency_on_early_return(State::of(item, tick)));
}

// Returns the frequency with which an inserted key starts. Call it only while evicted keys come back, since
// otherwise every match would be a new key whose fingerprint happens to equal an old one's.
unsigned Policy::recall(uint64_t hash) {
  const std::optional<Ghosts::Ghost> ghost = ghosts_.recall(hash);
  if (!ghost) return 0;
  const bool is_late = ghost->frequency == kUsedTwice && ghost->later_keys > evicted_in_last_period_;
  return is_late ? kUsedOnce : ghost->frequency;
}

// While evicted keys come back, the ghosts remember up to three cache-fulls of them, in up to 3% of the
// memory. Otherwise they remember one cache-full, and only if items are so large that this costs next to
// nothing.
[[gnu::noinline]] void Policy::size_ghosts() {
  if (evicted_ == 0) return;
  const auto items = static_cast<size_t>(reported_items_);
  const auto bytes = static_cast<size_t>(reported_bytes_);
  if (model_.keys_come_back()) {
    ghosts_wanted_ = std::clamp(bytes / 32 / sizeof(uint16_t), items / 2, 3 * items);
  } else {
    ghosts_wanted_ = bytes >= 512 * items ? items : 0;
  }
}

void Policy::advance_clock(size_t bytes, Seconds now) {
  unreported_writes_ += static_cast<int64_t>(bytes);
  if (unreported_writes_ >= static_cast<int64_t>(model_.report_step()))
    model_.report_written(std::exchange(unreported_writes_, 0), now);
}

// An item that ends within its stay gives most of its bytes back to the clock. The credit is capped at what a
// shard can have protected, so that protection stays as scarce as it was.
void Policy::note_early_end(const Item& item) {
  if (State::of(item, model_.tick()).protection == 0) return;
  unreported_writes_ =
      std::max(unreported_writes_ - static_cast<int64_t>(clock_bytes_returned_by(item.total_size())),
               -static_cast<int64_t>(model_.protected_bytes_per_shard()));
}

void Policy::count(const Item& item, int64_t sign) {
  const int64_t bytes = sign * static_cast<int64_t>(item.total_size());
  change_band(size_band_of(item), bytes);
  change_contents(sign, bytes);
}

void Policy::change_band(SizeBand band, int64_t bytes) {
  const int64_t unreported = unreported_in_band_[band] + bytes;
  const bool is_due = std::abs(unreported) > model_.band_step();
  if (is_due) [[unlikely]]
    model_.report_band(band, unreported);
  unreported_in_band_[band] = is_due ? 0 : static_cast<int32_t>(unreported);
}

void Policy::change_contents(int64_t items, int64_t bytes) {
  items_ += items;
  bytes_ += bytes;
  assert(items_ >= 0 && bytes_ >= items_);
  if (std::abs(items_ - reported_items_) <= items_ / 16 && std::abs(bytes_ - reported_bytes_) <= bytes_ / 16)
    return;
  model_.report_contents(items_ - reported_items_, bytes_ - reported_bytes_);
  reported_items_ = items_;
  reported_bytes_ = bytes_;
  size_ghosts();
}

}  // namespace ringcache::store::eviction
