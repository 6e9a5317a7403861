#include "tiering/reclaimer.h"

#include <algorithm>

#include "base/thread.h"
#include "tiering/record_size.h"

namespace ringcache::tiering {
namespace {

constexpr size_t kRescuedBytesPerStep = 256 * kKiB;
// A region with more live data than this is never compacted. So at most five bytes are written for each byte
// of new values.
constexpr double kMostLiveShare = 0.8;
// The bound is this much lower while the memory cannot hold the stubs of all values on flash, since each
// value that a compaction saves then costs another value its stub.
constexpr double kMostLiveShareWithoutMemory = 0.08;
// While the data outgrows the file, compactions may write this many bytes for each that they make room for.
constexpr double kRewriteAllowance = 0.7;
// A file with no more than this share live has room, whatever has been written to it.
constexpr double kLiveShareWithRoom = 0.6;

// What compacting a region writes beyond the allowance, in regions. It is negative for one that is cheap.
double excess_of(double live_share) { return live_share - kRewriteAllowance * (1 - live_share); }

}  // namespace

void Reclaimer::expect(Arrivals& arrivals) {
  arrivals_ = &arrivals;
  for (size_t region = 0; region < is_unknown_.size(); ++region)
    is_unknown_[region] = log_.generation_of(region) != 0;
}

bool Reclaimer::step(Seconds now) {
  switch (phase_) {
    case Phase::kIdle: return begin(now);
    case Phase::kCounting:
      if (moves_.visit_stubs(cursor_, now, [this](const store::Item& stub) { count(stub); })) break;
      phase_ = Phase::kIdle;  // if the choice finds no memory, the count begins again
      choose(now);
      break;
    case Phase::kAsking: return ask_for_some();
    case Phase::kRescuing:
      if (!rescue_some(now)) phase_ = Phase::kEvicting;
      break;
    case Phase::kEvicting:
      if (!evict_some(now)) phase_ = Phase::kIdle;
      break;
  }
  return true;
}

// One region's worth of room is kept back for compaction, and is released as the compaction advances through
// its region. So new values keep flowing at its pace, and do not wait for its end. An eighth is never
// released, to cover the space that is wasted at the end of a region.
bool Reclaimer::has_room_for_new(size_t record_size) const {
  return log_.room_after(record_size) >= static_cast<int64_t>(log_.layout().region_size() - scanned_ / 8 * 7);
}

// Starts a count of the live bytes, once at most one region is free. Returns whether it has.
bool Reclaimer::begin(Seconds now) {
  if (log_.counters().free_regions > 1 || stuck_at_ == now) return false;
  const store::Usage usage = store_.usage(now);
  // A full tier that may not evict is counted again only after a sixteenth of a region has been deleted.
  if (stuck_at_ && usage.flash.bytes + log_.layout().region_size() / 16 > bytes_when_counted_) {
    bytes_when_counted_ = std::max(bytes_when_counted_, usage.flash.bytes);
    stuck_at_ = now;
    return false;
  }
  bytes_when_counted_ = usage.flash.bytes;
  const std::vector<flash::Region> regions = log_.regions();
  const uint64_t for_memory = usage.flash.items_evicted_for_memory - usage.flash.items_evicted_for_limits;
  memory_is_full_ = for_memory - evictions_for_memory_ > usage.flash.items / regions.size() / 4;
  evictions_for_memory_ = for_memory;
  live_.assign(regions.size(), 0);
  reserved_.assign(regions.size(), 0);
  is_reserved_ = moves_.reserved_keys();
  if (arrivals_ != nullptr && !arrivals_->go_on()) is_unknown_.assign(regions.size(), false);
  is_counted_.resize(regions.size());
  for (size_t number = 0; number < regions.size(); ++number)
    is_counted_[number] = regions[number].opened != 0 && !log_.is_open(number);
  cursor_ = {};
  phase_ = Phase::kCounting;
  return true;
}

void Reclaimer::count(const store::Item& stub) {
  if (!log_.holds(stub.flash_location(), 0)) return;
  const size_t region = log_.layout().region_of(stub.flash_location());
  live_[region] += record_size_of(stub);
  if (is_reserved_ && is_reserved_(stub.key())) reserved_[region] += record_size_of(stub);
}

void Reclaimer::choose(Seconds now) {
  const std::vector<flash::Region> regions = log_.regions();
  const auto live_share = [&](size_t number) {
    return static_cast<double>(live_[number]) / static_cast<double>(regions[number].used + 1);
  };
  // A region that is mostly reserved gives little room, so it is the last to be evicted.
  const auto is_mostly_reserved = [&](size_t number) {
    return static_cast<double>(reserved_[number]) >
           kMostLiveShare * static_cast<double>(regions[number].used);
  };
  const auto order_of = [&](size_t number) {
    return std::pair(is_mostly_reserved(number), regions[number].opened);
  };
  std::optional<size_t> oldest;
  std::optional<size_t> emptiest;
  std::optional<size_t> unknown;  // the one with the fewest stubs so far
  uint64_t all_live = 0;
  uint64_t all_used = 1;
  for (size_t number = 0; number < regions.size(); ++number) {
    if (!is_counted_[number]) continue;
    if (is_unknown_[number]) {
      if (!unknown || live_share(number) < live_share(*unknown)) unknown = number;
      continue;
    }
    all_live += live_[number];
    all_used += regions[number].used;
    if (!oldest || order_of(number) < order_of(*oldest)) oldest = number;
    if (!emptiest || live_share(number) < live_share(*emptiest)) emptiest = number;
  }
  if (unknown && (!emptiest || live_share(*emptiest) > kLiveShareWithRoom || memory_is_full_)) {
    region_ = *unknown;
    scan_.emplace(log_, region_);
    phase_ = Phase::kAsking;
    return;
  }
  assert(oldest && emptiest);
  const double least_share = live_share(emptiest.value_or(0));
  is_compacting_ = should_compact(least_share, static_cast<double>(all_live) / static_cast<double>(all_used));
  if (!is_compacting_ && !store_.options().evictions) {
    stuck_at_ = now;
    return;
  }
  stuck_at_.reset();
  excess_writes_ = std::clamp(excess_writes_ + excess_of(is_compacting_ ? least_share : 0), 0.0,
                              static_cast<double>(regions.size()));
  region_ = (is_compacting_ ? emptiest : oldest).value_or(0);
  cursor_ = {};
  evicted_ = 0;
  const bool rescues =
      is_compacting_ ? live_[region_] != 0 : reserved_[region_] != 0 && !is_mostly_reserved(region_);
  if (rescues) scan_.emplace(log_, region_);
  phase_ = rescues ? Phase::kRescuing : Phase::kEvicting;
}

// Costly compactions are worth their wear only if they avoid all loss. Once the file has overflowed in spite
// of them, they stop until their excess has been made up for. Then they are tried again, since the data may
// have shrunk.
bool Reclaimer::should_compact(double least_live_share, double live_share_of_file) {
  if (memory_is_full_) return least_live_share <= kMostLiveShareWithoutMemory;
  if (least_live_share > kMostLiveShare) {
    has_overflowed_ = store_.options().evictions;
    return false;
  }
  if (excess_writes_ <= 0 || live_share_of_file <= kLiveShareWithRoom) has_overflowed_ = false;
  return !has_overflowed_ || excess_of(least_live_share) <= 0;
}

// Asks the old process for the next keys of the region. Returns false while it must wait for the answers.
bool Reclaimer::ask_for_some() {
  constexpr size_t kMostAwaited = 2048;
  if (arrivals_->awaited() > (scan_ ? kMostAwaited : 0)) return false;
  if (!scan_ || !arrivals_->go_on()) {
    scan_.reset();
    is_unknown_[region_] = false;
    phase_ = Phase::kIdle;
  }
  for (size_t bytes = 0; scan_ && bytes < kRescuedBytesPerStep;) {
    const auto found = scan_->next();
    if (!found) {
      scan_.reset();
      break;
    }
    bytes += flash::record_size(found->record.key.size(), found->record.value.size());
    retry_on_bad_alloc({}, [&] { arrivals_->ask_for(found->record.key); });
  }
  return true;
}

bool Reclaimer::rescue_some(Seconds now) {
  for (size_t bytes = 0; scan_ && bytes < kRescuedBytesPerStep;) {
    const auto found = scan_->next();
    if (!found) break;
    const flash::Record& record = found->record;
    const size_t size = flash::record_size(record.key.size(), record.value.size());
    bytes += size;
    const store::Key key = store_.key(record.key);
    if ((is_compacting_ || is_reserved_(record.key)) &&
        moves_.relocate(key, found->location, std::nullopt, now)) {
      const auto location = log_.prepare(size) ? log_.append(record.key, {&record.value, 1}) : std::nullopt;
      if (log_.error() != 0) {
        scan_->go_back_to(*found);
        return true;
      }
      if (location && moves_.relocate(key, found->location, location, now)) ++counters_.values_rescued;
    }
    scanned_ += size;
    if (bytes >= kRescuedBytesPerStep) return true;
  }
  scan_.reset();
  return false;
}

// Evicts the next stubs that point into the region, and frees the region after the last. It also removes
// stubs of regions that were freed earlier, which a pass can miss. Returns false once the region is free.
bool Reclaimer::evict_some(Seconds now) {
  const auto is_in_region = [&](const store::Item& stub) {
    return log_.layout().region_of(stub.flash_location()) == region_;
  };
  const auto is_lost = [&](const store::Item& stub) {
    return is_in_region(stub) || !log_.holds(stub.flash_location(), 0);
  };
  const auto remember = [&](const store::Item& stub, uint64_t hash) {
    if (!is_in_region(stub)) return;
    ++evicted_;
    evicted_keys_.remember(hash);
  };
  if (moves_.evict_stubs(cursor_, now, is_lost, remember)) return true;
  log_.free_region(region_);
  scanned_ = 0;
  if (is_compacting_) counters_.values_lost += evicted_;
  ++(!is_compacting_       ? counters_.regions_evicted
     : live_[region_] != 0 ? counters_.regions_compacted
                           : counters_.regions_emptied);
  return false;
}

}  // namespace ringcache::tiering
