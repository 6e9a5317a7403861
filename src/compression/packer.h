#pragma once

#include "compression/hot_values.h"
#include "compression/learner.h"
#include "compression/sweep.h"
#include "store/packing/unpacker.h"

namespace ringcache::compression {

// Packs the values of some shards, and makes hot ones plain again. It copies a few values out of the store,
// packs them with no lock held, and swaps in those that have not changed meanwhile. For one thread, but any
// may read its counts.
class Packer {
 public:
  // What the packer is to do during one burst.
  struct Task {
    const Rules& rules;
    Choice choice;
    // If it is set, the cache as a whole has room, and only these keys are to be packed.
    std::function<bool(std::string_view key)> only_keys;
    // Whether evictions are near. Until they are, all items in regular use stay plain, and not just the hot
    // ones.
    bool is_urgent = false;
    // Whether plain values are to be packed, which needs an encoding. Otherwise the task only takes values
    // off the dictionaries that are to go.
    bool packs_plain = true;
    Seconds now = 0;
    bool is_awaited = false;        // passed on to PackingMoves::swap
    unsigned age_limit = UINT_MAX;  // from AgeLimit::age
  };

  // The packer takes the shards whose numbers modulo `count` are `number`. It reports what it saves to
  // `savings`, unless that is null.
  Packer(store::Store& store, const HotValues& hot, Savings* savings, size_t number, size_t count);

  Sweep& sweep() { return sweep_; }
  // Starts a lap over all pages, which also tries the values again that are marked `stays_plain`.
  void start_lap_over_all();
  // Packs the next few values of the sweep, which takes some tens of microseconds or the time for one large
  // value. Returns the plain bytes that it has tried to pack.
  size_t pack_some(const Task& task);
  // Makes the packed item with this hash plain, if `has_room(key, more_bytes)`.
  void unpack(uint64_t hash, Seconds now, const std::function<bool(std::string_view, size_t)>& has_room);

  uint64_t values_packed() const { return values_packed_; }
  uint64_t values_unpacked() const { return values_unpacked_; }

 private:
  using Moves = store::PackingMoves;

  static constexpr size_t kValuesPerSlice = 16;
  static constexpr size_t kBytesPerSlice = 16 * kKiB;

  struct Copied {
    std::string_view plain;
    bool has_flags = false;
    bool may_be_packed = false;  // Its family may have opted out since it was first packed.
  };

  Moves::Answer consider(const Task& task, const Moves::Offer& offer);
  bool spares(const Task& task, const Moves::Offer& offer);
  std::string_view keep(std::string_view bytes);
  Moves::Swap& copy_out(const store::ItemView& item);
  void pack(const Task& task, Moves::Swap& swap, const Copied& copied);
  void begin_slice();

  store::Store& store_;
  const Moves moves_;
  const HotValues& hot_;
  Savings* const savings_;
  const size_t packers_;
  Sweep sweep_;
  Moves::Place place_{.offset = store::kPageSize};
  bool tries_all_ = false;
  bool needs_another_lap_ = false;
  // The bytes of hot values that may still be left plain. It grows by a tenth of each page that is looked at.
  size_t hot_allowance_ = SIZE_MAX / 2;

  codec::Encoder encoder_;
  store::Unpacker unpacker_;
  // The keys and values of one slice.
  Mapping memory_;
  char* end_ = nullptr;
  std::array<Moves::Swap, kValuesPerSlice> swaps_;
  std::array<Copied, kValuesPerSlice> copied_;
  size_t count_ = 0;
  size_t plain_bytes_ = 0;

  Counter values_packed_;
  Counter values_unpacked_;
};

}  // namespace ringcache::compression
