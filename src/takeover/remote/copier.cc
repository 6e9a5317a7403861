#include "takeover/remote/copier.h"

#include <numeric>

namespace ringcache::takeover {
namespace {

constexpr size_t kMostBytesInCopy = 1 * kMiB;

}  // namespace

Copier::Copier(SharedState& shared, Remote& remote, const Remote::Stats& stats,
               const std::function<void()>& check)
    : shared_(shared),
      remote_(remote),
      listed_at_(static_cast<uint32_t>(number_in(stats, "time"))),
      overhead_(stats.contains("ringcache_version") ? sizeof(store::Item)
                                                    : store::Options::kMemcachedOverhead),
      list_([&] { return remote.dial(false); },
            [&](const client::KeyList::Entry& entry) {
              check();
              demand_[heat_of(entry)] += snapshot::footprint_of(header_of(entry));
              return entry.key != Remote::kMark;
            },
            check) {
  shared_.counters.total = list_.size();
  const size_t limit = shared_.store.memory_limit();
  if (!shared_.store.flash().is_on() && std::accumulate(demand_.begin(), demand_.end(), uint64_t{0}) > limit)
    quota_.emplace(demand_, snapshot::usable_part_of(limit));
}

snapshot::RecordHeader Copier::header_of(const client::KeyList::Entry& entry) const {
  const auto key_size = static_cast<uint8_t>(entry.key.size());
  return {.value_size = entry.size - std::min<uint32_t>(entry.size, overhead_ + key_size),
          .last_access = entry.last_access,
          .key_size = key_size,
          .fetched = entry.fetched != 0};
}

snapshot::Heat Copier::heat_of(const client::KeyList::Entry& entry) const {
  return snapshot::heat_of(header_of(entry), listed_at_, store::PolicyKind::kLru);
}

size_t Copier::copy_some(Remote::Connection& connection, size_t most) {
  const Seconds now = shared_.clock.now();
  const bool is_retry = passed_ != 0;
  for (size_t bytes = 0; !is_retry && passed_ < most && bytes < kMostBytesInCopy; ++passed_) {
    std::optional<client::KeyList::Entry> entry = list_.next();
    if (!entry) break;
    const bool fits = !quota_ || quota_->admits(heat_of(*entry), snapshot::footprint_of(header_of(*entry)));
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
