#include "store/eviction/victim_search.h"

#include "base/prefetch.h"

namespace ringcache::store::eviction {
namespace {

// While the queue is shorter, each eviction scans once, so that the next victim is known ahead of need.
constexpr size_t kLowWater = 3;
// After this many runs without a victim, the lowest item that was met will do.
constexpr size_t kRunsBeforeSettling = 1024;
// After this many without any item that may be evicted, the shard is taken to have none.
constexpr size_t kRunsBeforeGivingUp = 2048;
// A search has seen every item once three laps have ended, since the first may have been nearly over at its
// start, and the hand is a scan ahead.
constexpr size_t kLapsOfAFullSearch = 3;
constexpr size_t kSamplesPerUpdate = 64;
// The hand's strides, as shares of a lap in 2^32. They are the fractional parts of the square roots of 2, 3,
// 6, 7, 13 and 19, and the golden section. Being far from any simple fraction, each spreads a stretch of the
// lap evenly over the memory.
constexpr std::array<uint32_t, 7> kStrides = {0x6a09e667, 0xbb67ae85, 0x7311c281, 0xa54ff53a,
                                              0x9b05688c, 0x5be0cd19, 0x9e3779b9};
constexpr Rank kPinnedRank = kHighestRank + 1;

void cap_age(Item& item, State state, Tick tick) {
  if (state.age <= kOldestAge || !item.is_linked()) return;
  state.age = kOldestAge;
  state.store_in(item, tick);
}

}  // namespace

// What stays the same during one search, and what it has found.
struct VictimSearch::Search {
  Tick tick;
  int ceiling;       // no victim ranks higher, whatever the threshold
  size_t moves = 0;  // of the hand
  size_t runs = 0;   // those that were in use
  size_t laps = 0;   // that have ended
  Ref lowest = kNoRef;
  Rank lowest_rank = kPinnedRank;
};

void VictimSearch::use(const Filter* filter) {
  if (filter == nullptr && filter_kind_ == 0) [[likely]]
    return;
  const uint32_t kind = filter != nullptr ? filter->kind() : 0;
  filter_ = kind != 0 ? filter : nullptr;
  if (std::exchange(filter_kind_, kind) != kind) exhausted_until_ = 0;
}

Victim VictimSearch::next(Rank ceiling, const Filter* filter, uint64_t& effort) {
  use(filter);
  if (ceiling != kHighestRank && is_exhausted(ceiling)) return {};
  if (!is_current()) resample();
  Search search{model_.tick(), ceiling};
  if (queued_ < kLowWater) scan(search);
  Victim victim = take_queued(search);
  if (victim.ref == kNoRef) victim = search_on(search);
  effort += search.runs / 4;
  if (victim.ref == kNoRef) {
    exhausted_ceiling_ = ceiling;
    exhausted_until_ = search.tick + 1;
    return {};
  }
  // If the victim takes a large part of the shard, the threshold says little about the remaining items, so it
  // is marked as out of date.
  if (const Item& item = slabs_.at<Item>(victim.ref);
      item.chained && item.total_size() >= slabs_.page_count() * kPageSize / 64)
    scanned_at_ = search.tick - kOldestAge;
  if (queued_ != 0) {
    upcoming_hash_ = queue_[front_].hash;
    upcoming_ref_ = queue_[front_].ref;
  }
  return victim;
}

Rank VictimSearch::threshold(const Filter* filter) {
  use(filter);
  if (!is_current()) resample();
  return threshold_;
}

// An item in one chunk counts for the whole chunk, so that all on a page have one size.
Rank VictimSearch::rank_of(Item& item, Tick tick) const {
  const State state = State::of(item, tick);
  cap_age(item, state, tick);
  if (item.pinned() || (filter_ != nullptr && !filter_->admits(item))) return kPinnedRank;
  const size_t size = item.chained ? item.total_size() : chunk_size(item_class(item.head_size()));
  return std::max(model_.ranking().for_size(size)(state), rank_by_share(state, stay_of(size_band_of(item))));
}

Victim VictimSearch::take_queued(const Search& search) {
  const int wanted = std::min<int>(threshold_, search.ceiling);
  while (queued_ != 0) {
    const Victim victim = queue_[front_];
    front_ = (front_ + 1) % kQueueSize;
    --queued_;
    if (index_.contains(victim.hash, victim.ref) &&
        rank_of(slabs_.at<Item>(victim.ref), search.tick) <= wanted)
      return victim;
  }
  return {};
}

[[gnu::noinline]] Victim VictimSearch::search_on(Search& search) {
  const auto has_found_one = [&] { return search.lowest_rank <= search.ceiling; };
  while (search.laps < kLapsOfAFullSearch &&
         search.runs < (has_found_one() ? kRunsBeforeSettling : kRunsBeforeGivingUp)) {
    scan(search);
    if (const Victim victim = take_queued(search); victim.ref != kNoRef) return victim;
    const bool has_new_samples = search.runs >= kSamples;
    if (has_new_samples && search.ceiling <= kHighestUnprotectedRank && threshold_ > search.ceiling) break;
  }
  if (!has_found_one()) return {};
  threshold_ = search.lowest_rank;
  return {index_.hash_of(search.lowest), search.lowest};
}

// Scans the runs that the hand has picked. Each step prefetches what the next one reads: first the items that
// own the blocks, then the victims' keys, and then their buckets.
[[gnu::noinline]] void VictimSearch::scan(Search& search) {
  std::array<uint32_t, kMostRunsPerScan> room;
  size_t count = 0;
  for (const uint32_t run : next_runs_) {
    if (run == 0) break;
    if (slabs_.page(run / kRunsPerPage).used != 0) room[count++] = run;
  }
  const auto found = std::span(room).first(count);
  for (const uint32_t run : found) {
    if (!is_block_class(slabs_.page(run / kRunsPerPage).size_class)) continue;
    slabs_.for_each_chunk_in(run / kRunsPerPage, start_of(run), kRunSize, [&](Ref block, char*) {
      prefetch_to_read(slabs_.address(owner_of(slabs_, block)));
    });
  }
  const size_t queued_before = queued_;
  const size_t updates_before = samples_taken_ / kSamplesPerUpdate;
  for (const uint32_t run : found) scan_run(search, run);
  move_hand(search);
  for (size_t place = queued_before; place < queued_; ++place) {
    Victim& victim = queue_[(front_ + place) % kQueueSize];
    victim.hash = index_.hash_of(victim.ref);
    index_.prefetch_bucket(victim.hash);
  }
  if (samples_taken_ / kSamplesPerUpdate != updates_before) update_threshold();
  search.runs += found.size();
  if (scanned_at_ != search.tick) scanned_at_ = search.tick;
}

// Picks the runs of the next scan, and starts fetching them.
//
// A lap is a power of two long and the stride is odd, so it meets every run once. Each lap has another
// stride: new items take the places of victims, so in the same order the hand would meet long stretches of
// one age, and take each for the whole shard.
void VictimSearch::move_hand(Search& search) {
  if (slabs_.page_count() == 0) {
    search.laps = kLapsOfAFullSearch;
    return;
  }
  const auto runs = std::span(next_runs_).first(runs_per_scan_);
  if (runs.size() < next_runs_.size()) next_runs_[runs.size()] = 0;
  const uint32_t end = slabs_.end_slot() * kRunsPerPage;
  const uint32_t mask = std::bit_ceil(end) - 1;
  const uint32_t stride = kStrides[laps_ % kStrides.size()] >> std::countl_zero(mask) | 1;
  uint32_t hand = hand_;
  for (uint32_t& run : runs) {
    do {
      hand = (hand + stride) & mask;
      ++moves_in_lap_;
    } while (hand >= end || hand < kRunsPerPage);
    run = hand;
  }
  hand_ = hand;
  search.moves += runs.size();
  if (moves_in_lap_ > mask) {
    moves_in_lap_ = 0;
    ++search.laps;
    ++laps_;
    const Tick began = std::exchange(lap_began_, search.tick);
    if (search.tick - began < search.tick - capped_at_) capped_at_ = began;
  }
  for (const uint32_t run : runs) slabs_.prefetch_chunks_in(run / kRunsPerPage, start_of(run), kRunSize);
}

[[gnu::flatten]] void VictimSearch::scan_run(Search& search, uint32_t run) {
  const Slot slot = run / kRunsPerPage;
  const SizeClass size_class = slabs_.page(slot).size_class;
  const Filter* const filter = filter_;
  if (filter != nullptr && !filter->may_admit_any_of(size_class)) return;
  const Ranking::ForSize rank_of_plain = model_.ranking().for_size(chunk_size(size_class));
  // The items of one size class lie in one band, or in two that are neighbours.
  const SizeBand upper_band = size_band_of(std::min(chunk_size(size_class), kLargestItemChunk));
  const Tick upper_stay = stay_of(upper_band);
  const bool has_two_bands = size_class != 0 && size_band_of(chunk_size(size_class - 1) + 1) != upper_band;
  const Tick lower_stay = has_two_bands ? stay_of(std::max<int>(upper_band, 1) - 1) : upper_stay;
  const Tick tick = search.tick;
  // Which items are victims cannot be predicted, so they are gathered without a branch on that.
  std::array<Ref, kRunSize / kSmallestChunk + 1> found;
  size_t count = 0;
  const int wanted = std::min<int>(threshold_, search.ceiling);
  int first = -1;
  uint64_t lowest = uint64_t{search.lowest_rank} << 32 | search.lowest;
  slabs_.for_each_chunk_in(slot, start_of(run), kRunSize, [&](Ref ref, char* chunk) {
    Item* item = reinterpret_cast<Item*>(chunk);
    if (is_block_class(size_class)) item = &slabs_.at<Item>(ref = owner_of(slabs_, ref));
    const State state = State::of(*item, tick);
    if (filter != nullptr && !filter->admits(*item)) return cap_age(*item, state, tick);
    const bool is_plain = !item->chained && state.age <= kOldestAge;
    Rank rank = is_plain ? rank_of_plain(state) : rank_of(*item, tick);
    if ((upper_stay | lower_stay) != 0 && is_plain)
      rank = std::max(rank, rank_by_share(state, size_band_of(item->head_size()) == upper_band ? upper_stay
                                                                                               : lower_stay));
    if (first < 0) first = rank;
    lowest = std::min(lowest, uint64_t{rank} << 32 | ref);
    found[count] = ref;
    count += rank <= wanted ? 1 : 0;
  });
  if (first >= 0) samples_[samples_taken_++ % kSamples] = static_cast<Rank>(first);
  search.lowest = static_cast<Ref>(lowest);
  search.lowest_rank = static_cast<Rank>(lowest >> 32);
  for (const Ref ref : std::span(found).first(std::min(count, kQueueSize - queued_))) {
    prefetch_to_read(slabs_.address(ref) + kCacheLine - kChunkAlignment);
    queue_[(front_ + queued_++) % kQueueSize].ref = ref;
  }
}

// Takes new samples, and queues nothing. A small shard takes several laps.
[[gnu::noinline]] void VictimSearch::resample() {
  Search search{.tick = model_.tick(), .ceiling = -1};
  samples_.fill(kPinnedRank);
  while (search.runs < kSamples && search.moves < 64 * kSamples && slabs_.page_count() != 0) scan(search);
  scanned_at_ = search.tick;
  update_threshold();
}

// The 16-bit types let the compiler vectorise this loop.
size_t VictimSearch::samples_under(int rank) const {
  uint16_t count = 0;
  for (const Rank sample : samples_)
    count += static_cast<int16_t>(sample) < static_cast<int16_t>(rank) ? 1 : 0;
  return count;
}

// A lower quantile chooses better victims, and scans more for each. Large items can pay for that.
void VictimSearch::update_threshold() {
  const bool items_are_small = slabs_.page_count() * kPageSize < index_.size() * 640;
  const size_t wanted = kSamples / (items_are_small ? 8 : 16);
  // The lowest rank that so many samples are at or under, found bit by bit.
  Rank quantile = 0;
  for (int bit = kPinnedRank / 2; bit != 0; bit /= 2) {
    if (samples_under(quantile + bit) < wanted) quantile += bit;
  }
  if (quantile > kHighestUnprotectedRank && samples_under(kHighestUnprotectedRank + 1) >= kSamples / 64)
    quantile = kHighestUnprotectedRank;
  const uint16_t runs_per_scan = items_are_small ? 2 : kMostRunsPerScan;
  if (runs_per_scan_ != runs_per_scan) runs_per_scan_ = runs_per_scan;
  if (threshold_ != quantile) threshold_ = quantile;
}

[[gnu::noinline]] bool VictimSearch::go_on_capping(size_t pages) {
  const Tick tick = model_.tick();
  if (pass_cursor_ == kNoSlot) {
    pass_cursor_ = 1;
    pass_began_ = tick;
  }
  for (; pages != 0 && pass_cursor_ < slabs_.end_slot(); --pages, ++pass_cursor_) {
    if (is_block_class(slabs_.page(pass_cursor_).size_class)) continue;
    slabs_.for_each_chunk(pass_cursor_, [&](Ref ref) {
      Item& item = slabs_.at<Item>(ref);
      cap_age(item, State::of(item, tick), tick);
    });
  }
  if (pass_cursor_ >= slabs_.end_slot()) {
    pass_cursor_ = kNoSlot;
    capped_at_ = pass_began_;
  }
  return true;
}

}  // namespace ringcache::store::eviction
