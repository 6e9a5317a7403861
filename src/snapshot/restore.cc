#include "snapshot/restore.h"

#include <algorithm>
#include <thread>

#include "base/mutex.h"
#include "snapshot/dictionaries.h"
#include "snapshot/heat.h"
#include "snapshot/reader.h"
#include "snapshot/records.h"

namespace ringcache::snapshot {
namespace {

using store::Status;

constexpr int kMostTries = 1000;

struct Pending {
  Record record;
  uint64_t hash;
};
using ByShard = std::vector<std::vector<Pending>>;

class Restorer {
 public:
  Restorer(const Source& source, const Header& header, store::Store& store, const flash::RegionLog* flash,
           const Clock& clock)
      : source_(source),
        header_(header),
        store_(store),
        flash_(flash),
        now_(clock.now()),
        // A wall clock that has been set back must not lengthen any item's time to live.
        offset_(std::max(clock.wall_offset(), int64_t{header.saved_at} - now_)) {}

  Tally run(Parallel& parallel) {
    if (header_.flush_at != 0) {
      const Seconds flush_at = from_record_time(header_.flush_at, offset_);
      if (flush_at <= now_) return {.expired = header_.items};
      store_.flush(now_, flush_at);
    }
    if (header_.version > kPlainVersion) load_leading_dictionaries();
    if (store_.memory_limit() < header_.memory_limit) {
      BlockReader blocks(source_, header_);
      parallel.run([&] { weigh(blocks, parallel); });
      const LockGuard guard(mutex_);
      quota_.emplace(demand_, usable_part_of(store_.usage(now_).memory.free_pages));
    }
    BlockReader blocks(source_, header_);
    parallel.run([&] { load(blocks, parallel); });
    return final_tally();
  }

 private:
  void load_leading_dictionaries() {
    BlockReader blocks(source_, header_);
    std::vector<char> buffer;
    for (auto block = blocks.next(); block && block->header.records == 0; block = blocks.next())
      load_dictionaries(store_, blocks.read(*block, buffer), now_);
  }

  Claim claim_of(const Record& record) const {
    return {record.header, heat_of(record.header, header_.saved_at, store_.options().policy),
            store_.shares_of(record.key)};
  }

  // Calls `visit(records)` for this thread's share of the blocks. A large item has a block to itself, which
  // is not even read if the store would refuse it.
  template <typename Visit>
  void for_each_block(BlockReader& blocks, Parallel& parallel, Tally& tally, const Visit& visit) const {
    std::vector<char> buffer;
    while (const auto block = blocks.next()) {
      const bool too_large =
          block->header.records == 1 && block->header.size > store_.options().max_item_size;
      tally.too_large += too_large ? 1 : 0;
      visit(*block,
            too_large || block->header.records == 0 ? std::string_view() : blocks.read(*block, buffer));
      parallel.advance(block->extent());
    }
  }

  void weigh(BlockReader& blocks, Parallel& parallel) {
    Demand demand;
    Tally ignored;
    for_each_block(blocks, parallel, ignored, [&](const BlockReader::Block&, std::string_view records) {
      for (Record record; take_record(records, record);) {
        if (is_wanted(record, ignored)) demand.add(claim_of(record));
      }
    });
    const LockGuard guard(mutex_);
    demand_.merge(demand);
  }

  void load(BlockReader& blocks, Parallel& parallel) {
    Tally tally;
    ByShard by_shard(store_.shard_count());
    for_each_block(blocks, parallel, tally, [&](const BlockReader::Block& block, std::string_view records) {
      source_.release(block.offset, block.extent());
      load_block(records, by_shard, tally);
    });
    const LockGuard guard(mutex_);
    tally_.loaded += tally.loaded;
    tally_.expired += tally.expired;
    tally_.too_large += tally.too_large;
    tally_.no_room += tally.no_room;
    tally_.not_on_flash += tally.not_on_flash;
  }

  // Taking a block shard by shard keeps each shard's lock and tables in one processor's cache for a while.
  void load_block(std::string_view bytes, ByShard& by_shard, Tally& tally) {
    for (Record record; take_record(bytes, record);) {
      if (!is_wanted(record, tally) || !has_room(record, tally)) continue;
      const uint64_t hash = store_.key(record.key).hash;
      by_shard[store_.shard_index(hash)].push_back({record, hash});
    }
    for (std::vector<Pending>& run : by_shard) {
      for (const Pending& pending : run)
        store_.shard_of(pending.hash).unlocked_index().prefetch_bucket(pending.hash);
      for (const auto& [record, hash] : run) {
        const Status status = put({record.key, hash}, record);
        if (status == Status::kNotStored) continue;  // and so counts as damaged
        ++(status == Status::kOk         ? tally.loaded
           : status == Status::kTooLarge ? tally.too_large
                                         : tally.no_room);
      }
      run.clear();
    }
  }

  bool is_wanted(const Record& record, Tally& tally) const {
    if (expiry_of(record.header, offset_) <= now_) {
      ++tally.expired;
    } else if (record.header.value_size > store_.options().max_item_size) {
      ++tally.too_large;
    } else if (lacks_value(record, flash_)) {
      ++tally.not_on_flash;
    } else {
      return true;
    }
    return false;
  }

  bool has_room(const Record& record, Tally& tally) {
    if (!quota_ || quota_->admits(claim_of(record))) return true;
    ++tally.no_room;
    return false;
  }

  Status put(const store::Key& key, const Record& record) const {
    std::optional<store::Store::Overdraft> overdraft;
    for (int tries = 1;; ++tries) {
      {
        store::Entry entry = store_.open(key, now_);
        const Status status = put_record(entry, record, offset_);
        if (status == Status::kNoMemory && !quota_ && !overdraft) {
          overdraft.emplace(store_);
        } else if (status != Status::kBusy || tries >= kMostTries) {
          return status;
        }
      }
      std::this_thread::yield();
    }
  }

  // Completes the tally. Items that were in no sound block count as damaged, and those that were loaded and
  // then evicted by later ones count as lacking room.
  Tally final_tally() {
    const LockGuard guard(mutex_);
    const uint64_t met =
        tally_.loaded + tally_.expired + tally_.too_large + tally_.no_room + tally_.not_on_flash;
    tally_.damaged = header_.items - std::min(header_.items, met);
    const uint64_t evicted = tally_.loaded - std::min(tally_.loaded, store_.usage(now_).total.items);
    tally_.loaded -= evicted;
    tally_.no_room += evicted;
    return tally_;
  }

  const Source& source_;
  const Header& header_;
  store::Store& store_;
  const flash::RegionLog* flash_;
  const Seconds now_;
  const int64_t offset_;  // from server time to the snapshot's
  std::optional<Quota> quota_;
  Mutex mutex_;
  Demand demand_ GUARDED_BY(mutex_);
  Tally tally_ GUARDED_BY(mutex_);
};

}  // namespace

Tally restore(const Source& source, const Header& header, store::Store& store, const flash::RegionLog* flash,
              const Clock& clock, Parallel& parallel) {
  store.set_next_cas(std::max(store.next_cas(), header.next_cas));
  return Restorer(source, header, store, flash, clock).run(parallel);
}

}  // namespace ringcache::snapshot
