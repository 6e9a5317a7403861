#pragma once

#include <functional>

#include "store/store.h"

namespace ringcache::store {

// Takes all items out of a store, and returns its memory to the system as it goes. Nothing may be stored from
// then on, and no pin may be released. The bytes of a pinned value stay as they are. It goes through the
// pages in the order of their addresses, so that the memory comes free in long runs. No step takes longer in
// a larger store.
class Drain {
 public:
  using Visit = std::function<void(const ItemView&)>;
  // Receives an item that is about to be removed. If it returns false, the item stays in the store.
  using Take = std::function<bool(const ItemView&)>;

  // One thread's part of the work, which is the shards whose numbers modulo `count` are `number`.
  class Part {
   public:
    Part(Drain& drain, size_t number, size_t count)
        : drain_(drain), number_(number), count_(count), mapping_shard_(number) {}

    bool is_done() const { return page_ == drain_.end_; }
    // Removes about a page of items, and stops early at one that `take` declines. The remaining items can
    // still be looked up and removed by key.
    void take_some(Seconds now, const Take& take);
    // Visits and frees about a page of items. It is faster than `take_some` because it does not update the
    // index, and so it leaves the store fit only to be destroyed.
    void consume_some(Seconds now, const Visit& visit);
    // Visits about a page of items and removes none. Call it before any item is taken, until it returns
    // false.
    bool preview_some(Seconds now, const Visit& visit);

   private:
    using Work = std::function<bool(Shard& shard, Slot slot)>;

    bool map_some();
    void step(PageId& page, Seconds now, const Work& work);

    Drain& drain_;
    const size_t number_;
    const size_t count_;
    size_t mapping_shard_;
    Slot mapping_slot_ = 1;
    PageId page_ = 0;
    PageId previewed_page_ = 0;
  };

  explicit Drain(Store& store);

  size_t resident_bytes() const { return store_.shared_.pool.resident() * kPageSize; }

 private:
  Store& store_;
  const PageId end_;  // one past the last page of the pool that has been touched
  // For each page of the pool: its shard times Slabs::kMostPages plus its slot, or 0 if it holds no item.
  MappedArray<Relaxed<uint32_t>> owners_;
};

}  // namespace ringcache::store
