#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <thread>
#include <vector>

#include "base/mapping.h"
#include "base/parking_lock.h"
#include "base/relaxed.h"

namespace ringcache::store {

// Pages are small, because every shard can leave a part-filled one in every size class.
inline constexpr size_t kPageSize = 16 * kKiB;

using PageId = uint32_t;

// All of the cache's memory, in equal pages, for any thread. The lowest free page goes out first, so the
// resident part of the mapping is its start, and shrinking is a matter of emptying its end.
//
// Invariants: `used_` counts the set bits of `used_bits_`, and is at most `quota_`, which is at least
// `limit_`. All words of `full_words_` before `first_open_` are full. The Relaxed members but `ceiling_` and
// `is_split_` are written only under the lock.
class PagePool {
 public:
  // `highest_limit` is the highest limit that `set_limit` may ever be given. Both arguments count pages.
  PagePool(size_t limit, size_t highest_limit);
  ~PagePool();

  char* address(PageId page) const { return memory_.data() + size_t{page} * kPageSize; }
  PageId page_at(const char* address) const {
    return static_cast<PageId>((address - memory_.data()) / kPageSize);
  }
  size_t capacity() const { return memory_.size() / kPageSize; }
  size_t limit() const { return limit_; }
  size_t used() const { return used_; }
  size_t touched() const { return touched_; }

  // The number of pages that `take` could give out now, without the reserve or an overdraft.
  size_t available() const {
    const size_t most = std::min<size_t>(quota_, ceiling_);
    return most - std::min<size_t>(most, used_ + reserve_);
  }
  // From now on the pool keeps a few pages back, in proportion to the limit, for callers that pass
  // Reserve::kUse. Call it before the pool is shared.
  void keep_reserve() { reserve_ = reserve_for(limit_); }

  enum class Reserve { kLeave, kUse };
  // How many pages may be taken or given back at once, under one hold of the lock.
  static constexpr size_t kLargestBatch = 64;
  // Takes up to `pages.size()` pages, as many as single takes would get, and returns their number.
  size_t take(std::span<PageId> pages, Reserve reserve = Reserve::kLeave) {
    const bool may_succeed = available() != 0 || reserve == Reserve::kUse || overdrafts_ != 0;
    return may_succeed ? take_locked(pages, reserve) : 0;
  }
  std::optional<PageId> take(Reserve reserve = Reserve::kLeave) {
    PageId page = 0;
    return take({&page, 1}, reserve) != 0 ? std::optional(page) : std::nullopt;
  }
  void give_back(std::span<const PageId> pages) noexcept;
  void give_back(PageId page) noexcept { give_back({&page, 1}); }
  // How often `take` and `give_back` have taken the lock.
  uint64_t batches() const { return batches_; }

  // Collects pages, and gives them back whenever it has a whole batch and when it is destroyed.
  class Returns {
   public:
    explicit Returns(PagePool& pool) : pool_(pool) {}
    Returns(const Returns&) = delete;
    Returns& operator=(const Returns&) = delete;
    ~Returns() { flush(); }

    void add(PageId page) {
      pages_[count_++] = page;
      if (count_ == pages_.size()) flush();
    }

   private:
    void flush() {
      if (count_ != 0) pool_.give_back(std::span(pages_).first(std::exchange(count_, 0)));
    }

    PagePool& pool_;
    size_t count_ = 0;
    std::array<PageId, kLargestBatch> pages_;
  };

  // Keeps the pages in use to this number, whatever the limit, while another process still has the memory.
  // Pages that are in use already are not taken back. SIZE_MAX removes the ceiling.
  void set_ceiling(size_t pages) { ceiling_ = pages; }
  bool has_ceiling() const { return ceiling_ != SIZE_MAX; }
  // Whether more is in use than the ceiling allows the calling thread.
  bool is_over_ceiling() {
    if (used_ <= ceiling_) [[likely]]
      return false;
    const LockGuard guard(lock_);
    return !has_overdraft();
  }
  // While an Overdraft lives, the thread that made it gets pages beyond the ceiling, and up to a twelfth
  // beyond the limit. `tighten` takes those back as pages come free. A thread may have only one at a time.
  class Overdraft {
   public:
    explicit Overdraft(PagePool& pool);
    Overdraft(const Overdraft&) = delete;
    Overdraft& operator=(const Overdraft&) = delete;
    ~Overdraft();

   private:
    PagePool& pool_;
  };

  // A higher limit holds at once. A lower one is reached in steps, so that no request pays for it: the owners
  // give pages back while `tighten` asks for that, then `relocate` theirs, and `discard_some` returns the
  // memory.
  void set_limit(size_t limit);
  // Withdraws free pages from use, down to the limit or to `floor`, whichever is higher. Returns whether more
  // pages than that are still in use.
  bool tighten(size_t floor);
  bool has_memory_to_discard() const { return quota_ == limit_ && touched_ > limit_; }
  // If `page` lies beyond the limit, copies it to one within, and returns where it is now.
  PageId relocate(PageId page);
  // Returns up to a huge page of free memory beyond the limit to the system. False if it found none.
  bool discard_some();
  // Returns to the system the free huge pages beyond the limit that `discard_some` cannot reach, because a
  // page above them is in use.
  void discard_gaps();

  // The listener is called, with locks held, when the pages in use reach into another huge page.
  void set_growth_listener(std::function<void()> on_growth) { on_growth_ = std::move(on_growth); }
  // Makes one huge page resident a little ahead of those in use. False if none is due.
  bool warm();

  // Makes all pages that are given back from now on go back to the system, up to some megabytes at a time. No
  // page may be taken afterwards.
  void discard_freed_pages();
  // After `discard_freed_pages`, each call returns to the system the pages of one huge page that were free
  // already. It returns false once all are done.
  bool discard_free_pages();
  // After `discard_freed_pages`, this is an upper bound on the number of pages that are still resident.
  size_t resident() const { return used_ + undiscarded_; }

 private:
  static constexpr size_t kMostWaitingForDiscard = 4 * Mapping::kHugePage / kPageSize;
  using DiscardBatch = std::array<PageId, kMostWaitingForDiscard + kLargestBatch>;

  static size_t overdraft_for(size_t limit) { return limit / 12 + 64; }
  static size_t reserve_for(size_t limit) { return std::min<size_t>(limit / 128 + 2, 256); }
  size_t take_locked(std::span<PageId> pages, Reserve reserve);
  bool admit_one(Reserve reserve) REQUIRES(lock_);
  bool has_overdraft() const REQUIRES(lock_);
  PageId claim_lowest() REQUIRES(lock_);
  void unclaim(PageId page) REQUIRES(lock_);
  void advise_page_sizes();
  void discard_runs(std::span<PageId> pages);
  bool is_used(size_t page) const REQUIRES(lock_) { return (used_bits_[page / 64] >> (page % 64) & 1) != 0; }

  Mapping memory_;
  MappedArray<uint64_t> used_bits_ GUARDED_BY(lock_);
  MappedArray<uint64_t> full_words_ GUARDED_BY(lock_);  // a bit for each word of `used_bits_`
  Relaxed<size_t> limit_;
  Relaxed<bool> discarding_;
  Relaxed<size_t> reserve_;
  Relaxed<size_t> ceiling_{SIZE_MAX};

  alignas(kCacheLine) ParkingLock lock_;
  Relaxed<size_t> quota_;  // how many may be in use: the limit, or more on its way down to it
  // The highest limit since there has been a ceiling. The items that another process still has fitted within
  // it, so their overdraft goes by it even if the limit is lowered meanwhile.
  size_t highest_limit_under_ceiling_ GUARDED_BY(lock_);
  Relaxed<size_t> used_;
  Counter batches_;
  Relaxed<size_t> overdrafts_;  // the size of `overdrawing_`, for reading without the lock
  std::vector<std::thread::id> overdrawing_ GUARDED_BY(lock_);
  Relaxed<size_t> touched_;             // no huge page that starts here or later is resident
  size_t reach_ GUARDED_BY(lock_) = 0;  // no page from here on has been given out since it was last discarded
  size_t first_open_ GUARDED_BY(lock_) = 0;
  std::function<void()> on_growth_;
  DiscardBatch to_discard_ GUARDED_BY(lock_){};
  size_t waiting_for_discard_ GUARDED_BY(lock_) = 0;
  Relaxed<size_t> undiscarded_;  // pages that were free when discarding began and are still resident
  size_t next_to_sweep_ GUARDED_BY(lock_) = 0;
  MappedArray<Relaxed<bool>> is_split_;  // for each huge page
};

}  // namespace ringcache::store
