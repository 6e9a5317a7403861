#pragma once

#include <atomic>
#include <optional>

#include "base/clock.h"
#include "base/file_reader.h"
#include "base/mutex.h"
#include "base/relaxed.h"
#include "flash/header.h"
#include "flash/layout.h"

namespace ringcache::flash {

// The region size that the devices were closed with, or 0 if they were not, or have changed since. A log that
// keeps it can resume whatever its largest value.
size_t closed_region_size(const Devices& devices);

// Takes keys and values, returns a location for each, and finds them again. It fills one region after another
// through a buffer, and its owner frees them in any order. One thread writes, and any may read.
//
// Invariants:
// - No location is given out twice.
// - A record that has been appended is on the device, or its end is in the buffer, unless it is lost to a
//   failure. Then no checksum matches it.
class RegionLog {
 public:
  static constexpr size_t kWriteSize = 1 * kMiB;
  // After `prepare`, a record of this size is appended without any wait.
  static constexpr size_t kLargestAtOnce = 20 * kKiB;

  struct Counters {
    Counter records_written;
    Counter bytes_written;  // to the devices
    Counter regions_opened;
    Counter write_errors;
    Relaxed<size_t> free_regions;
    Relaxed<uint64_t> bytes_used;   // by the records of all regions, live or not
    Relaxed<Millis> waiting_since;  // for a device, or 0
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

  // What would be left in all regions after a record of this size. Negative if that has no room.
  int64_t room_after(size_t size) const;
  // Makes room for such a record, and may wait for the device. False if there is none, or it has failed.
  bool prepare(size_t size);
  bool fits_at_once(size_t size) const;
  // After `prepare`. Empty if the device fails meanwhile.
  std::optional<Location> append(std::string_view key, std::span<const std::string_view> value);

  // The errno of the last write, and the device that it went to. Nothing is appended until `retry` succeeds.
  int error() const { return error_; }
  const std::string& failed_device() const { return failed_device_->name(); }
  void retry();

  // A copy.
  std::vector<Region> regions() const;
  bool is_open(size_t region) const { return open_ == region; }
  void free_region(size_t region);
  // Reads a part of a region that is not open, in whole blocks. Returns 0 or an errno.
  int read_now(Location location, std::span<char> into) const;
  uint64_t seed() const { return seed_; }

  // What follows is for any thread.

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
  static constexpr size_t kNone = SIZE_MAX;

  // A Region that other threads may read. `generation` is written before `opened`, and read after it.
  struct SharedRegion {
    std::atomic<uint64_t> generation;
    std::atomic<uint64_t> opened;
    Relaxed<uint64_t> used;

    Region load() const { return {generation, opened, used}; }
    void store(const Region& region);
  };

  Device& device_of(Location location) const { return *devices_[layout_.place_of(location).device]; }
  size_t room_in_region() const;
  template <typename Call>
  int timed(const Call& call) const {
    counters_.waiting_since = clock_.now_ms();
    const int error = call();
    counters_.waiting_since = 0;
    return error;
  }
  bool put(std::string_view bytes);
  bool write(size_t size);
  bool write_full_buffer();
  bool seal();
  void open(size_t region);
  void reopen(size_t region);
  std::optional<size_t> longest_free() const;
  Header header_of(uint32_t device, uint64_t token) const;
  int write_headers(uint64_t token);

  const Devices devices_;
  const Layout layout_;
  const Clock& clock_;
  uint64_t seed_;
  std::vector<SharedRegion> regions_;
  uint64_t openings_ = 0;
  size_t last_opened_ = 0;
  size_t unfinished_ = kNone;  // the region that was open at `close`, and that `start` goes on with
  std::atomic<size_t> open_ = kNone;
  int error_ = 0;
  bool may_fit_snapshot_ = true;  // what is durable in a header may be a snapshot's token
  const Device* failed_device_ = nullptr;
  unsigned failed_retries_ = 0;
  mutable Counters counters_;

  // The writer adds to the buffer without the lock, since readers take only what has been appended.
  mutable Mutex buffer_lock_;
  Mapping buffer_{kWriteSize + kLargestAtOnce + kBlockSize};
  Location buffer_start_ = 0;  // changed only with the lock
  size_t buffered_ = 0;
};

}  // namespace ringcache::flash
