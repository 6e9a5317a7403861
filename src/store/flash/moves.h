#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "store/packing/unpacker.h"
#include "store/store.h"

namespace ringcache::store {

// The one way in which a flash tier works on the store: it is offered values, and leaves a stub for each. For
// one thread. Each call holds a shard's lock for a short slice, and never while it waits for the device.
class FlashMoves {
 public:
  // Where values go. Each append returns the value's location, or nothing if it cannot take it.
  class Sink {
   public:
    // `append_at_once` is called with a shard's lock held, so it may not wait, and its value is at most
    // kLargestCopiedValue. `append` is called with no lock held, and may wait for the device.
    virtual std::optional<FlashLocation> append_at_once(std::string_view key,
                                                        std::span<const std::string_view> value) = 0;
    virtual std::optional<FlashLocation> append(std::string_view key,
                                                std::span<const std::string_view> value) = 0;

   protected:
    ~Sink() = default;
  };
  // A place in a pass over all pages. An item that compaction moves meanwhile may be missed, or met twice.
  struct Cursor {
    size_t shard = 0;
    Slot slot = 1;
  };

  explicit FlashMoves(Store& store);

  // Call it once, before other threads use the store. It keeps a few pages back from stores from then on.
  void begin();

  // If memory is nearly full, moves a few of the next shard's lowest-ranked values to the sink. It does the
  // same for each family that is at its limit. Returns false if no shard had such work.
  bool make_room(Seconds now, Sink& sink);
  // Whether the last round over the shards needed room and found no value that could go.
  bool found_no_value() const { return found_no_value_; }

  // Each of these three takes one step of a pass over all pages, and returns false once the pass is complete.
  bool move_idle(Cursor& cursor, Seconds now, Seconds least_idle, Sink& sink);
  bool visit_stubs(Cursor& cursor, Seconds now, const std::function<void(const Item&)>& visit);
  bool evict_stubs(Cursor& cursor, Seconds now, const std::function<bool(const Item&)>& condition,
                   const std::function<void(const Item&, uint64_t hash)>& before_eviction);

  // Returns a test for the keys that may not be evicted, because their family is within its reserve even with
  // its values on flash. The function is empty if there are no reserves.
  std::function<bool(std::string_view key)> reserved_keys() const;
  // Returns whether the key's stub points to `location`. If it does and `to` is given, it points to `to` from
  // now on.
  bool relocate(const Key& key, FlashLocation location, std::optional<FlashLocation> to, Seconds now);

 private:
  // A value that is written with no lock held.
  struct Large {
    Ref ref = kNoRef;
    Pin pin;
    std::string key;
    std::vector<std::string_view> pieces;
    // A packed value is copied and not pinned. The copy keeps its dictionary's number from being used again.
    std::string packed;
    std::optional<Unpacker::Copy> copy;

    explicit operator bool() const { return pin || copy; }
  };
  enum class Visit { kWorked, kNotNeeded, kNoValue };
  enum class Moved { kYes, kLater, kRefused, kNoStub };

  size_t wanted_pages() const;
  size_t free_pages() const;
  bool free_some_pages(Seconds now, Sink& sink);
  bool keep_to_limits(Seconds now, Sink& sink);
  bool move_some(Shard& shard, const std::function<eviction::Victim()>& next, Sink& sink, Large& large)
      REQUIRES(shard);
  Visit make_room_in(size_t index, Seconds now, Sink& sink);
  Moved move(Shard& shard, Ref ref, Sink& sink, Large& large) REQUIRES(shard);
  void move_large(Shard& shard, Large& large, Sink& sink) EXCLUDES(shard);
  static Ref allocate_stub(Shard& shard, const Item& item) REQUIRES(shard);
  static void leave_stub(Shard& shard, Ref ref, Ref stub, FlashLocation location) REQUIRES(shard);
  template <typename VisitPage>
  bool step(Cursor& cursor, Seconds now, size_t pages, const VisitPage& visit_page);

  Store& store_;
  Unpacker unpacker_;
  std::vector<eviction::VictimSearch> searches_;  // one for each shard, used with its lock held
  std::vector<size_t> spare_pages_;  // what compacting would gain in each shard, when it was last visited
  size_t all_spare_pages_ = 0;
  size_t next_shard_ = 0;
  size_t next_limited_shard_ = 0;
  bool found_no_value_ = false;
};

}  // namespace ringcache::store
