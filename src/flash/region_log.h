#pragma once

#include <atomic>
#include <deque>
#include <optional>

#include "base/clock.h"
#include "base/file_reader.h"
#include "base/relaxed.h"
#include "flash/header.h"
#include "flash/layout.h"
#include "flash/region_writer.h"

namespace ringcache::flash {

// The region size that the devices were closed with, or 0 if they were not, or have changed since. A log that
// keeps it can resume whatever its largest value.
size_t closed_region_size(const Devices& devices);

// Takes keys and values, returns a location for each, and finds them again. It keeps a region open on each of
// several devices and gives them a buffer's worth in turn, so that their writes overlap. Its owner frees the
// regions in any order. One thread appends, and any may read.
//
// Invariants:
// - No location is given out twice.
// - A record that has been appended is on the device, or its end is in a buffer, unless it is lost to a
//   failure. Then no checksum matches it.
// - Only a region that is open has a write under way.
// - `prepare` takes the last free region only if no open one has room. So the room that is kept for a
//   compaction is never split among regions.
class RegionLog {
 public:
  static constexpr size_t kWriteSize = RegionWriter::kWriteSize;
  // After `prepare`, a record of this size is appended without any wait.
  static constexpr size_t kLargestAtOnce = RegionWriter::kOverhang;

  struct Counters : WriteCounters {
    Counter records_written;
    Counter regions_opened;
    Relaxed<size_t> free_regions;
    Relaxed<uint64_t> bytes_used;  // by the records of all regions, live or not
  };

  // It starts empty, and writes nothing before `start`. `seed` must differ from that of any earlier log.
  RegionLog(Devices devices, size_t largest_value, uint64_t seed, const Clock& clock,
            size_t kept_region_size = 0);

  const Layout& layout() const { return layout_; }
  const Counters& counters() const { return counters_; }

  // Who keeps the token while the devices are closed. That of an upgrade is only ever in memory, so after a
  // crash no token fits whatever reached the devices, and neither closing nor starting needs a sync.
  enum class Keeper { kSnapshot, kUpgrade };

  // Takes over the records, if the devices were closed with this token and are laid out as they were then.
  bool resume(uint64_t token, Keeper keeper = Keeper::kSnapshot);
  // Marks the devices as in use, so that no token fits them any more. A failure shows in `error`.
  void start();
  // Writes all that is buffered, and marks the devices with the token. Returns 0 or an errno.
  int close(uint64_t token, Keeper keeper = Keeper::kSnapshot);
  // After `close`, lets another program open the devices. If none does, `lock` and `start` go on with the
  // log.
  void unlock();
  // Throws std::runtime_error if another server has a device.
  void lock();

  // What follows is for the writing thread.

  // Between these two, writes are made on threads of their own. Otherwise each is made by the call that needs
  // its result. The first throws std::system_error if the system has too few threads, and the log still
  // works.
  void start_threads();
  void stop_threads();
  // Learns which writes have ended. Call it often, since a failure shows in `error` only then.
  void poll();

  // What would be left in the free regions and the emptiest open one after a record of this size. Negative if
  // that has no room.
  int64_t room_after(size_t size) const;
  // Makes room for such a record, and may wait for the device. False if there is none, or it has failed.
  bool prepare(size_t size);
  bool fits_at_once(size_t size) const;
  // After `prepare`. Empty if the device fails meanwhile.
  std::optional<Location> append(std::string_view key, std::span<const std::string_view> value);

  // The errno of a write that has failed, and the device that it went to. Nothing is appended until `retry`
  // succeeds.
  int error() const { return error_; }
  const std::string& failed_device() const { return failed_device_->name(); }
  void retry();

  // A copy.
  std::vector<Region> regions() const;
  bool is_open(size_t region) const;
  void free_region(size_t region);
  // Reads a part of a region that is not open, in whole blocks. Returns 0 or an errno.
  int read_now(Location location, std::span<char> into) const;
  uint64_t seed() const { return seed_; }

  // What follows is for any thread.

  // When the oldest write or `read_now` that a device still has was begun, or 0.
  Millis waiting_since() const;
  // Both are 0 while the region is free.
  uint64_t generation_of(size_t region) const;
  uint64_t bytes_in(size_t region) const { return regions_[region].used; }
  // Whether it lies in a region's present generation.
  bool holds(Location location, size_t size) const;
  // The memory that reading a record takes, which must be aligned as a block.
  static size_t room_for_read(size_t size) { return size + 2 * kBlockSize; }
  // Returns where in `room` the record will be once `read` is done. The part that is still buffered is put
  // there now, and if that is all, `read.into` is empty.
  std::string_view plan_read(Location location, size_t size, char* room, FileRead& read) const;

 private:
  // A Region that other threads may read. `generation` is written before `opened`, and read after it.
  struct SharedRegion {
    std::atomic<uint64_t> generation;
    std::atomic<uint64_t> opened;
    Relaxed<uint64_t> used;

    Region load() const { return {generation, opened, used}; }
    void store(const Region& region);
  };

  Device& device_of(Location location) const { return *devices_[layout_.place_of(location).device]; }
  template <typename Call>
  int timed(const Call& call) const {
    waiting_since_ = clock_.now_ms();
    const int error = call();
    waiting_since_ = 0;
    return error;
  }
  RegionWriter& current() { return writers_[turn_ % writers_.size()]; }
  const RegionWriter& current() const { return writers_[turn_ % writers_.size()]; }
  bool fail(const RegionWriter& writer);
  bool write_if_full();
  bool put(std::string_view bytes);
  void open(RegionWriter& writer, size_t region);
  void reopen(size_t region);
  bool has_open_region(const Device& device) const;
  enum class Where { kAnyDevice, kIdleDevice };
  std::optional<size_t> next_free(size_t after, Where where) const;
  Header header_of(uint32_t device, uint64_t token) const;
  int write_headers(uint64_t token);

  const Devices devices_;
  const Layout layout_;
  const Clock& clock_;
  uint64_t seed_;
  std::vector<SharedRegion> regions_;
  uint64_t openings_ = 0;
  size_t last_opened_ = 0;
  std::vector<size_t> unfinished_;  // the regions that were open at `close`, and that `start` goes on with
  int error_ = 0;
  bool may_fit_snapshot_ = true;  // what is durable in a header may be a snapshot's token
  const Device* failed_device_ = nullptr;
  bool has_failed_to_start_ = false;
  Counters counters_;
  mutable Relaxed<Millis> waiting_since_;  // of the writing thread's own call of a device

  size_t turn_ = 0;            // picks the writer that takes the next record
  bool is_turn_over_ = false;  // that writer has begun a write
  std::deque<RegionWriter> writers_;
};

}  // namespace ringcache::flash
