#include "takeover/copier.h"

namespace ringcache::takeover {
namespace {

constexpr size_t kMostBytesInCopy = 1 * kMiB;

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
             .most_bytes_in_memory = std::max(16 * kMiB, shared.store.memory_limit() / 16)}) {
  shared_.counters.total = list_.size();
  const size_t limit = shared_.store.memory_limit();
  if (!shared_.store.flash().is_on() && demand_.footprint() > limit)
    quota_.emplace(demand_, snapshot::usable_part_of(limit));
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

size_t Copier::copy_some(Remote::Connection& connection, size_t most) {
  const Seconds now = shared_.clock.now();
  const bool is_retry = passed_ != 0;
  batch_.reserve(most);  // so that no key is dropped once the list has given it
  for (size_t bytes = 0; !is_retry && passed_ < most && bytes < kMostBytesInCopy; ++passed_) {
    std::optional<client::KeyList::Entry> entry = list_.next();
    if (!entry) break;
    const bool fits = !quota_ || quota_->admits(claim_of(*entry));
    if (!shared_.importer.lacks(shared_.store.key(entry->key), now)) continue;
    if (fits) {
      bytes += entry->size;
      batch_.push_back(std::move(entry->key));
    } else {
      ++shared_.counters.left_out;
    }
  }
  remote_.import(connection, std::vector<std::string_view>(batch_.begin(), batch_.end()), [&](bool is_known) {
    if (!is_known) ++shared_.counters.left_out;
  });
  batch_.clear();
  shared_.counters.listed += passed_;
  return std::exchange(passed_, 0);
}

}  // namespace ringcache::takeover
