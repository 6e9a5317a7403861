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
  // Returns false to leave the item where it is.
  using Take = std::function<bool(const ItemView&)>;

  // The shards whose numbers modulo `count` are `number`. Each part is for one thread.
  class Part {
   public:
    Part(Drain& drain, size_t number, size_t count)
        : drain_(drain), number_(number), count_(count), mapping_shard_(number) {}

    bool is_done() const { return page_ == drain_.end_; }
    // Each of these three does about a page's work. This one takes items until `take` leaves one. Those that
    // remain can still be found and removed.
    void take_some(Seconds now, const Take& take);
    // This one is faster, and leaves the store fit only to be destroyed.
    void consume_some(Seconds now, const Visit& visit);
    // Shows each item before any is taken. False once it has shown them all.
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
  const PageId end_;  // of the pages that have ever been used
  // For each page of the pool: its shard times Slabs::kMostPages plus its slot, or 0 if it holds no item.
  MappedArray<Relaxed<uint32_t>> owners_;
};

}  // namespace ringcache::store
