#include "ctl/trial/replay.h"

#include <algorithm>

#include "store/operations.h"
#include "store/store.h"

namespace ringcache::ctl::trial {
namespace {

constexpr size_t kLeastStore = 2 * kMiB;
// A full cache leaves values that are hot or new plain, in about this share of its memory.
constexpr double kPlainShare = 0.1;

// A store whose values have the sizes that packing would leave them.
class PackedCache final : private store::RemovalListener {
 public:
  PackedCache(const Sample& sample, const Demand& demand, const Packing& packing, size_t memory)
      : sample_(sample),
        demand_(demand),
        packing_(packing),
        store_({.memory_limit = memory, .max_item_size = memory / 2, .workers = 4}) {
    store_.set_removal_listener(this);
    store_.report_every_eviction(true);
  }

  void advance_to(uint32_t second) {
    if (kFirstSecond + second == now_) return;
    now_ = kFirstSecond + second;
    for (bool has_work = true; has_work;) has_work = store_.maintain(now_);
  }
  bool holds(uint32_t key) { return static_cast<bool>(open(key)); }
  bool get(uint32_t key) {
    store::Entry entry = open(key);
    if (entry) {
      entry.note_hit();
    } else {
      entry.note_miss();
    }
    return static_cast<bool>(entry);
  }
  void set(uint32_t key, uint32_t plain_size, uint32_t ttl) {
    const size_t size = packing_.stored_size(demand_.keys[key].family, plain_size);
    const auto expiry = static_cast<Seconds>(std::min<uint64_t>(uint64_t{now_} + ttl, store::kNever));
    const store::Write how{.attributes = {.expiry = ttl != 0 ? expiry : store::kNever}};
    store::Entry entry = open(key);
    if (!entry.fits(size, 0)) return store::refuse(entry, how);
    if (filler_.size() < size) filler_.resize(size);
    if (has_evicted_ && !entry) bytes_since_full_ += store::Shape(key_size(key), size, false).chunk_bytes;
    store::write(entry, how, {.bytes = std::string_view(filler_).substr(0, size)});
  }
  void erase(uint32_t key) {
    store::Entry entry = open(key);
    store::erase(entry, {});
  }

  bool is_full() const { return has_evicted_; }
  bool is_renewed() const { return bytes_since_full_ >= store_.memory_limit(); }

 private:
  static constexpr Seconds kFirstSecond = 100;

  void on_removal(const store::Item&, uint64_t, store::Removal why, Seconds) noexcept override {
    if (why == store::Removal::kEvicted) has_evicted_ = true;
  }
  size_t key_size(uint32_t key) const { return sample_.keys()[key].text.size(); }
  store::Entry open(uint32_t key) { return store_.open(store_.key(sample_.keys()[key].text), now_); }

  const Sample& sample_;
  const Demand& demand_;
  const Packing& packing_;
  store::Store store_;
  std::string filler_;
  Seconds now_ = kFirstSecond;
  bool has_evicted_ = false;
  size_t bytes_since_full_ = 0;
};

}  // namespace

double Replay::least_memory(const Sample& sample) { return kLeastStore / sample.share(); }

Replay::Replay(const Sample& sample, const Demand& demand, const Packing& packing, double memory) {
  for (Slice& slice : slices) slice.more_hits.resize(demand.is_refilled.size());
  const double usable = memory * sample.share() * (1 - kPlainShare * (1 - packing.ratio()));
  PackedCache cache(sample, demand, packing, std::max(static_cast<size_t>(usable), kLeastStore));
  for (const uint32_t key : demand.listed) {
    const Sample::Key& listed = sample.keys()[key];
    cache.set(key, listed.size, listed.ttl);
    if (listed.was_read) cache.get(key);
  }
  for (const Demand::Request& request : demand.requests) {
    cache.advance_to(request.second);
    if (cache.is_full()) full_from = std::min<size_t>(full_from, request.slice + 1);
    if (cache.is_renewed()) renewed_from = std::min<size_t>(renewed_from, request.slice + 1);
    const size_t family = demand.keys[request.key].family;
    Slice& slice = slices.at(request.slice);
    int64_t& more_hits = slice.more_hits[family][(sample.keys()[request.key].hash >> 32) % kGroups];
    switch (request.kind) {
      case Demand::Kind::kHit:
        if (cache.get(request.key)) break;
        --more_hits;
        if (demand.is_refilled[family]) cache.set(request.key, request.size, request.ttl);
        break;
      case Demand::Kind::kMiss:
        if (cache.get(request.key)) ++more_hits;
        if (request.is_new_key) ++slice.misses_of_new_keys;
        break;
      case Demand::Kind::kFill:
        if (cache.holds(request.key)) break;
        [[fallthrough]];
      case Demand::Kind::kSet: cache.set(request.key, request.size, request.ttl); break;
      case Demand::Kind::kDelete: cache.erase(request.key);
    }
  }
}

}  // namespace ringcache::ctl::trial
