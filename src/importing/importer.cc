#include "importing/importer.h"

#include <algorithm>
#include <thread>

#include "snapshot/records.h"

namespace ringcache::importing {
namespace {

// The importer closes once it has more settled keys than both of these bounds allow. By then clients have
// written more keys than the cache holds.
constexpr size_t kMostSettledInSmallCache = 4'000'000;
constexpr size_t kCacheBytesPerSettledKey = 64;
constexpr size_t kMostPrefixes = 1024;
// An item waits for memory at most so many times, for a millisecond each. This outlasts the time after which
// a flash tier lets stores evict, and the time after which a stalled client gives its memory back.
constexpr int kMostWaits = 6000;

}  // namespace

bool Importer::lacks(const store::Key& key, Seconds now) const {
  return !is_closed(now) && !settled_.contains(key.hash) && !store_.open(key, now);
}

Importer::Result Importer::import(const store::Key& key, const snapshot::Record& record, int64_t offset,
                                  Seconds now) {
  std::optional<store::Store::Overdraft> overdraft;
  if (overdraws_ && !store_.options().evictions && !store_.flash().is_on()) overdraft.emplace(store_);
  for (int waits = 0;; now = clock_.now()) {
    store::Status status{};
    {
      store::Entry entry = store_.open(key, now);
      // `is_closed` is tested last. The settled keys are freed after closing, so a key that was missed for
      // that reason is still refused.
      if (entry || snapshot::expiry_of(record.header, offset) <= entry.now() || settled_.contains(key.hash) ||
          has_settled_prefix(key.text) || is_closed(entry.now())) {
        return Result::kOutdated;
      }
      status = snapshot::put_record(entry, record, offset);
    }
    if (status == store::Status::kOk) return Result::kStored;
    // Waiting for the flash tier could deadlock, since the tier may itself be waiting for items to arrive.
    const bool is_full =
        status == store::Status::kNoMemory || (status == store::Status::kBusy && store_.flash().makes_room());
    if (is_full && overdraws_ && !overdraft) {
      overdraft.emplace(store_);
      continue;
    }
    if (status != store::Status::kBusy || ++waits == kMostWaits) break;
    store_.flash().report_wait(waits);
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
  // A client may now be told that the key is missing, so its value must not turn up later.
  settle(key.hash);
  return Result::kLeftOut;
}

void Importer::settle(uint64_t hash) {
  if (is_closed_) return;
  settled_.add(hash);
  if (settled_.size() > std::max(kMostSettledInSmallCache, store_.memory_limit() / kCacheBytesPerSettledKey))
    close();
}

void Importer::settle_prefix(std::string_view prefix) {
  if (is_closed_ || has_settled_prefix(prefix)) return;
  const LockGuard guard(prefix_mutex_);
  if (prefixes_.size() == kMostPrefixes) return close();
  prefixes_.emplace_back(prefix);
  has_prefixes_ = true;
}

bool Importer::has_settled_prefix(std::string_view key) const {
  if (!has_prefixes_) return false;
  const LockGuard guard(prefix_mutex_);
  return std::ranges::any_of(prefixes_, [&](const std::string& prefix) { return key.starts_with(prefix); });
}

void Importer::clear_store() {
  const Seconds now = clock_.now();
  store_.flush(now, now);
  flushes_before_ = store_.flushes_done(now);
}

}  // namespace ringcache::importing
