#include "store/memory/page_pool.h"

#include <algorithm>
#include <bit>
#include <cassert>
#include <cstring>

#include "store/memory/numa.h"
#include "store/memory/sanitizers.h"

namespace ringcache::store {
namespace {

constexpr size_t kPagesPerHugePage = Mapping::kHugePage / kPageSize;
constexpr size_t kMostPagesAhead = 16 * kPagesPerHugePage;

}  // namespace

PagePool::PagePool(size_t limit, size_t highest_limit)
    : memory_((highest_limit + overdraft_for(highest_limit)) * kPageSize, Mapping::Pages::kHuge),
      used_bits_(capacity() / 64 + 1),
      full_words_(capacity() / 64 / 64 + 1),
      limit_(limit),
      quota_(limit),
      highest_limit_under_ceiling_(limit),
      is_split_(capacity() / kPagesPerHugePage + 1) {
  interleave(memory_, nodes_to_interleave(read_numa_facts()));
  advise_page_sizes();
}

PagePool::~PagePool() { unpoison(memory_.data(), touched_ * kPageSize); }

[[gnu::noinline]] size_t PagePool::take_locked(std::span<PageId> pages, Reserve reserve) {
  assert(pages.size() <= kLargestBatch);
  const LockGuard guard(lock_);
  ++batches_;
  size_t count = 0;
  while (count < pages.size() && admit_one(reserve)) pages[count++] = claim_lowest();
  return count;
}

// Whether the calling thread may have another page. For an overdraft, it raises the quota.
bool PagePool::admit_one(Reserve reserve) {
  if (reserve == Reserve::kUse ? used_ < quota_ : available() != 0) return true;
  if (!has_overdraft()) return false;
  const size_t needed = used_ + reserve_ + 1;
  const size_t limit = has_ceiling() ? highest_limit_under_ceiling_ : limit_.get();
  if (needed > std::max<size_t>(quota_, limit + overdraft_for(limit))) return false;
  quota_ = std::max<size_t>(quota_, needed);
  return true;
}

[[gnu::noinline]] bool PagePool::has_overdraft() const {
  return std::ranges::count(overdrawing_, std::this_thread::get_id()) != 0;
}

PagePool::Overdraft::Overdraft(PagePool& pool) : pool_(pool) {
  const LockGuard guard(pool_.lock_);
  pool_.overdrawing_.push_back(std::this_thread::get_id());
  pool_.overdrafts_ = pool_.overdrawing_.size();
}

PagePool::Overdraft::~Overdraft() {
  const LockGuard guard(pool_.lock_);
  std::erase(pool_.overdrawing_, std::this_thread::get_id());
  pool_.overdrafts_ = pool_.overdrawing_.size();
}

PageId PagePool::claim_lowest() {
  assert(!discarding_);
  while (full_words_[first_open_] == UINT64_MAX) ++first_open_;
  uint64_t& full = full_words_[first_open_];
  const size_t index = first_open_ * 64 + std::countr_one(full);
  uint64_t& word = used_bits_[index];
  const auto page = static_cast<PageId>(index * 64 + std::countr_one(word));
  assert(page < capacity());
  word |= word + 1;
  if (word == UINT64_MAX) full |= full + 1;
  ++used_;
  if (page >= reach_) {
    reach_ = page + 1;
    touched_ = std::max<size_t>(touched_, reach_);
    if (page % kPagesPerHugePage == 0 && on_growth_) on_growth_();
  }
  unpoison(address(page), kPageSize);
  return page;
}

void PagePool::unclaim(PageId page) {
  assert(is_used(page));
  poison(address(page), kPageSize);
  used_bits_[page / 64] &= ~(uint64_t{1} << (page % 64));
  full_words_[page / 64 / 64] &= ~(uint64_t{1} << (page / 64 % 64));
  first_open_ = std::min<size_t>(first_open_, page / 64 / 64);
  --used_;
}

[[gnu::noinline]] void PagePool::give_back(std::span<const PageId> pages) noexcept {
  assert(pages.size() <= kLargestBatch);
  DiscardBatch batch;
  size_t count = 0;
  {
    const LockGuard guard(lock_);
    ++batches_;
    for (const PageId page : pages) unclaim(page);
    if (!discarding_) return;
    for (const PageId page : pages) to_discard_[waiting_for_discard_++] = page;
    if (waiting_for_discard_ < std::clamp<size_t>(limit_ / 128, 1, kMostWaitingForDiscard)) return;
    count = std::exchange(waiting_for_discard_, 0);
    std::copy_n(to_discard_.begin(), count, batch.begin());
  }
  discard_runs(std::span(batch).first(count));
}

// Huge pages are turned off first, since the kernel would otherwise fill the gaps again to make them.
void PagePool::discard_freed_pages() {
  memory_.advise(0, memory_.size(), Mapping::Pages::kSmall);
  const LockGuard guard(lock_);
  discarding_ = true;
  undiscarded_ = touched_ - used_;
}

bool PagePool::discard_free_pages() {
  std::array<PageId, kPagesPerHugePage> free;
  size_t count = 0;
  {
    const LockGuard guard(lock_);
    if (next_to_sweep_ >= touched_) return false;
    for (const size_t end = std::min(next_to_sweep_ + free.size(), capacity()); next_to_sweep_ < end;
         ++next_to_sweep_) {
      if (!is_used(next_to_sweep_)) free[count++] = static_cast<PageId>(next_to_sweep_);
    }
    undiscarded_ = next_to_sweep_ < touched_ ? undiscarded_ - std::min<size_t>(undiscarded_, count) : 0;
  }
  discard_runs(std::span(free).first(count));
  return true;
}

// Neighbouring pages are discarded together, since each system call interrupts the other processors. A huge
// page that is discarded only in part is split first, or the kernel would keep all of it.
void PagePool::discard_runs(std::span<PageId> pages) {
  const auto split_unless_whole = [&](size_t page, size_t first, size_t end) {
    const size_t huge = page / kPagesPerHugePage;
    if (is_split_[huge] || (first <= huge * kPagesPerHugePage && (huge + 1) * kPagesPerHugePage <= end))
      return;
    memory_.split(page * kPageSize);
    is_split_[huge] = true;
  };
  std::ranges::sort(pages);
  for (size_t from = 0, to = 0; from < pages.size(); from = to) {
    while (to < pages.size() && pages[to] - pages[from] == to - from) ++to;
    const size_t first = pages[from];
    const size_t end = first + (to - from);
    split_unless_whole(first, first, end);
    split_unless_whole(end - 1, first, end);
    memory_.discard(first * kPageSize, (end - first) * kPageSize);
  }
}

// A huge page that straddles the limit would make more resident than the limit allows.
void PagePool::advise_page_sizes() {
  const size_t whole = limit_ / kPagesPerHugePage * Mapping::kHugePage;
  memory_.advise(0, whole, Mapping::Pages::kHuge);
  memory_.advise(whole, memory_.size() - whole, Mapping::Pages::kSmall);
}

void PagePool::set_limit(size_t limit) {
  const LockGuard guard(lock_);
  highest_limit_under_ceiling_ = has_ceiling() ? std::max(highest_limit_under_ceiling_, limit) : limit;
  limit_ = limit;
  if (reserve_ != 0) reserve_ = reserve_for(limit);
  quota_ = std::max<size_t>(limit, quota_);
  advise_page_sizes();
}

bool PagePool::tighten(size_t floor) {
  if (quota_ == limit_) return false;
  const LockGuard guard(lock_);
  const size_t goal = std::clamp<size_t>(floor, limit_, quota_);
  quota_ = std::clamp<size_t>(used_ + reserve_, goal, quota_);
  return used_ + reserve_ > goal;
}

PageId PagePool::relocate(PageId page) {
  if (page < limit_) return page;
  const LockGuard guard(lock_);
  // With `page` beyond the limit and no more in use than the limit, one within it is free.
  if (page < limit_ || used_ > limit_) return page;
  const PageId target = claim_lowest();
  unpoison(address(page), kPageSize);
  std::memcpy(address(target), address(page), kPageSize);
  unclaim(page);
  return target;
}

bool PagePool::discard_some() {
  const LockGuard guard(lock_);
  const size_t end = touched_;
  size_t first = end;
  while (first > limit_ && !is_used(first - 1)) {
    if (--first % kPagesPerHugePage == 0) break;
  }
  if (first == end) return false;
  // Touching a page may have brought in the whole huge page around it.
  const size_t resident_end = std::min(capacity(), round_up(end, kPagesPerHugePage));
  memory_.discard(first * kPageSize, (resident_end - first) * kPageSize);
  unpoison(address(static_cast<PageId>(first)), (end - first) * kPageSize);
  touched_ = first;
  reach_ = std::min(reach_, first);
  return true;
}

void PagePool::discard_gaps() {
  for (size_t end = touched_ / kPagesPerHugePage * kPagesPerHugePage; end != 0; end -= kPagesPerHugePage) {
    const size_t first = end - kPagesPerHugePage;
    const LockGuard guard(lock_);
    if (first < limit_) return;
    const bool is_free =
        std::all_of(&used_bits_[first / 64], &used_bits_[end / 64], [](uint64_t word) { return word == 0; });
    if (is_free) memory_.discard(first * kPageSize, Mapping::kHugePage);
  }
}

// It touches memory ahead of need in proportion to what is in use, so that a cache which holds little stays
// small.
bool PagePool::warm() {
  size_t first = 0;
  size_t end = 0;
  {
    const LockGuard guard(lock_);
    first = round_up(touched_, kPagesPerHugePage);
    end = std::min<size_t>({first + kPagesPerHugePage, limit_, ceiling_});
    const size_t lead = std::min({reach_ / 2, limit_ / 32, kMostPagesAhead});
    if (first >= end || first >= reach_ + lead) return false;
    touched_ = end;
  }
  memory_.populate(first * kPageSize, (end - first) * kPageSize);
  return true;
}

}  // namespace ringcache::store
