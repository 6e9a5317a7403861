#include "takeover/copier.h"

namespace ringcache::takeover {
namespace {

constexpr size_t kMostBytesInCopy = 1 * kMiB;
constexpr size_t kMostKeysSeenAtOnce = 4096;
// Each further pass adds this part to the budget. The store fills up in the middle of a pass, so the order of
// use is only approximate within that part.
constexpr uint64_t kPartsPerPass = 8;

}  // namespace

Copier::Copier(SwitchState& shared, Remote& remote, const client::Stats& stats,
               const std::function<void()>& check)
    : shared_(shared),
      remote_(remote),
      listed_at_(static_cast<uint32_t>(stats.count("time"))),
      overhead_(!stats.text("ringcache_version").empty() ? sizeof(store::Item)
                                                         : store::Options::kMemcachedOverhead),
      list_({.dial = [&remote] { return remote.dial(false); },
             .wants =
                 [this, check](const client::KeyList::Entry& entry, bool is_first_dump) {
                   check();
                   if (is_first_dump) demand_.add(claim_of(entry));
                   return entry.key != Remote::kMark;
                 },
             .on_busy = check,
             .most_bytes_in_memory = std::max(16 * kMiB, shared.store.memory_limit() / 16)}),
      packing_(shared.store) {
  shared_.counters.total = list_.size();
  const size_t limit = shared_.store.memory_limit();
  if (!shared_.store.flash().is_on() && demand_.footprint() > limit) {
    budget_ = snapshot::usable_part_of(limit);
    quota_ = std::make_unique<snapshot::Quota>(demand_, budget_);
  }
}

snapshot::Claim Copier::claim_of(const client::KeyList::Entry& entry) const {
  const auto key_size = static_cast<uint8_t>(entry.key.size());
  const snapshot::RecordHeader header{
      .value_size = entry.size - std::min<uint32_t>(entry.size, overhead_ + key_size),
      .last_access = entry.last_access,
      .key_size = key_size,
      .fetched = entry.fetched != 0};
  return {header, snapshot::heat_of(header, listed_at_, store::PolicyKind::kLru),
          shared_.store.shares_of(entry.key)};
}

// Takes the next keys that should be copied from the list. Returns false if the list has ended.
bool Copier::fill_batch(size_t most) {
  const Seconds now = shared_.clock.now();
  const size_t most_bytes = std::min(kMostBytesInCopy, packing_.step());
  const bool has_room = is_first_pass_ || !packing_.is_full();
  batch_.reserve(most);  // so that no key is dropped once the list has given it
  for (size_t bytes = 0, seen = 0; passed_ < most && bytes < most_bytes && seen < kMostKeysSeenAtOnce;
       ++seen) {
    std::optional<client::KeyList::Entry> entry = list_.next();
    if (!entry) return false;
    const bool fits = has_room && (!quota_ || quota_->admits(claim_of(*entry)));
    if (!shared_.importer.lacks(shared_.store.key(entry->key), now)) {
      passed_ += is_first_pass_ ? 1 : 0;
    } else if (fits) {
      bytes += entry->size;
      batch_.push_back(std::move(entry->key));
      ++passed_;
    } else {
      ++missed_in_pass_;
    }
  }
  return true;
}

// Rewinds the list with a larger budget. Returns false if another pass would bring nothing.
bool Copier::begin_next_pass() {
  if (!quota_ || missed_in_pass_ == 0 || packing_.is_full() || budget_ >= demand_.footprint()) return false;
  const uint64_t budget = budget_ + budget_ / kPartsPerPass;
  auto quota = std::make_unique<snapshot::Quota>(demand_, budget);
  list_.rewind();
  quota_ = std::move(quota);
  budget_ = budget;
  is_first_pass_ = false;
  missed_in_pass_ = 0;
  return true;
}

std::optional<size_t> Copier::copy_some(Remote::Connection& connection, size_t most) {
  if (passed_ == 0 && !fill_batch(most) && passed_ == 0 && !begin_next_pass()) {
    shared_.counters.left_out += missed_in_pass_;
    shared_.counters.listed = list_.size();
    missed_in_pass_ = 0;
    return std::nullopt;
  }
  if (!batch_.empty()) {
    remote_.import(connection, std::vector<std::string_view>(batch_.begin(), batch_.end()),
                   [&](bool is_known) { missed_in_pass_ += is_known ? 0 : 1; });
    batch_.clear();
  }
  shared_.counters.listed = std::min<uint64_t>(shared_.counters.listed + passed_, list_.size());
  return std::exchange(passed_, 0);
}

}  // namespace ringcache::takeover
