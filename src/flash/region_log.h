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

// Returns the region size that the devices were closed with, or 0 if they were not closed or have changed
// since. A log that keeps this size can be resumed even if the largest value has changed.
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

  // The log starts empty, and writes nothing before `start`. `seed` must differ from that of any earlier log
  // on these devices, so that none of that log's records passes a checksum.
  RegionLog(Devices devices, size_t largest_value, uint64_t seed, const Clock& clock,
            size_t kept_region_size = 0);

  const Layout& layout() const { return layout_; }
  const Counters& counters() const { return counters_; }

  // A closed log is marked with a random token, and only the holder of that token may resume it. A snapshot
  // keeps the token on disk, so the devices must be synced. An upgrade keeps it in memory, where a crash
  // destroys it, so they need not be.
  enum class Keeper { kSnapshot, kUpgrade };

  // Takes over the records that are on the devices. Returns false, and stays empty, unless the devices were
  // closed with this token and are laid out as they were then.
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

  // Starts and stops the threads that write to the devices. Without them, each write is made by the call that
  // needs its result. `start_threads` throws std::system_error if the system has too few threads, and the log
  // still works then.
  void start_threads();
  void stop_threads();
  // Collects the results of writes that have ended. Call it often, since a failed write shows in `error` only
  // after this.
  void poll();

  // Returns the bytes that would be left in the free regions and the emptiest open one after a record of this
  // size. The result is negative if the record does not fit.
  int64_t room_after(size_t size) const;
  // Makes room for a record of this size, and may wait for the device. Returns false if there is no room or a
  // write has failed.
  bool prepare(size_t size);
  // Whether `append` could take a record of this size now, without `prepare` and without waiting.
  bool fits_at_once(size_t size) const;
  // Appends a record, for which `prepare` or `fits_at_once` must have returned true. Returns its location, or
  // nothing if a write fails meanwhile.
  std::optional<Location> append(std::string_view key, std::span<const std::string_view> value);

  // The errno of a write that has failed, and the device that it went to. Nothing is appended until `retry`
  // succeeds.
  int error() const { return error_; }
  const std::string& failed_device() const { return failed_device_->name(); }
  void retry();

  // Returns a copy of every region's state.
  std::vector<Region> regions() const;
  bool is_open(size_t region) const;
  void free_region(size_t region);
  // Reads a part of a region that is not open, in whole blocks. Returns 0 or an errno.
  int read_now(Location location, std::span<char> into) const;
  uint64_t seed() const { return seed_; }

  // What follows is for any thread.

  // Returns the time at which the oldest unfinished write or `read_now` began, or 0 if there is none.
  Millis waiting_since() const;
  // The generation of a region, and the bytes of its records. Both are 0 while the region is free.
  uint64_t generation_of(size_t region) const;
  uint64_t bytes_in(size_t region) const { return regions_[region].used; }
  // Whether a record at this location lies within a region that has not been freed since the record was
  // written.
  bool holds(Location location, size_t size) const;
  // The size of the buffer that `plan_read` needs for a record. The buffer must be aligned to a block.
  static size_t room_for_read(size_t size) { return size + 2 * kBlockSize; }
  // Fills in `read` with the I/O that brings a record into `room`, and returns where the record will lie
  // there. Any part that is still in a write buffer is copied at once. If that is the whole record,
  // `read.into` is empty.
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
  bool may_fit_snapshot_ = true;  // a header on disk may still hold a snapshot's token
  const Device* failed_device_ = nullptr;
  bool has_failed_to_start_ = false;
  Counters counters_;
  mutable Relaxed<Millis> waiting_since_;  // when the writing thread's blocking call began

  size_t turn_ = 0;            // picks the writer that takes the next record
  bool is_turn_over_ = false;  // the current writer has begun a write, so the next one takes over
  std::deque<RegionWriter> writers_;
};

}  // namespace ringcache::flash
