#pragma once

#include <atomic>

#include "flash/layout.h"
#include "flash/write_thread.h"

namespace ringcache::flash {

struct WriteCounters {
  Counter bytes_written;  // to the devices
  Counter write_errors;
};

// Fills one region at a time through two buffers: one takes new bytes while the other is being written. One
// thread owns it. A call that returns false has met a write that failed, and `error` tells why.
//
// Invariant: a byte leaves the buffers only after its write has succeeded, or by `abandon`.
class RegionWriter {
 public:
  static constexpr size_t kWriteSize = 1 * kMiB;
  // A buffer takes this much more than is written at once.
  static constexpr size_t kOverhang = 20 * kKiB;

  RegionWriter(const Devices& devices, const Layout& layout, const Clock& clock, WriteCounters& counters)
      : devices_(devices), layout_(layout), counters_(counters), thread_(clock) {}

  WriteThread& thread() { return thread_; }
  const WriteThread& thread() const { return thread_; }

  // Begins at the start of a block, with the bytes that the region already has in that block.
  void open(Location start, std::string_view present = {});
  bool is_open() const { return region_end_ != 0; }
  // These three are for the region that is open, or was last.
  size_t region() const { return region_; }
  Device& device() const { return *devices_[layout_.place_of(layout_.start_of(region_, 0)).device]; }
  // The errno of the open region's last write, once that has ended.
  int error() const { return error_; }

  // Where the next byte will go.
  Location end() const { return start_ + outgoing_size_ + filled_; }
  size_t room_in_region() const { return is_open() ? region_end_ - end() : 0; }
  size_t room_in_buffer() const { return kCapacity - filled_; }
  // They must fit in both.
  void put(std::string_view bytes);

  bool is_full() const { return filled_ >= kWriteSize; }
  // Begins the write of a buffer that is full, after waiting for the write before it.
  bool write_if_full();
  // Takes the result of a write that has ended, and waits for no other thread.
  bool poll();
  // Waits until everything is on the device, and closes the region if one is open.
  bool seal();
  // Makes the write that has failed again, or a first one in a new region, and waits for it.
  bool retry();
  // Since the last write that succeeded in this region.
  unsigned failed_retries() const { return failed_retries_; }
  // Closes the region and drops what is buffered. No write may be pending.
  void abandon();

  // For any thread. Copies the part of a record that is still buffered to its place in `record`, and returns
  // the size of the part before it, which is on the device. It takes a lock only for a record that is near.
  size_t copy_buffered(Location location, std::span<char> record) const;

 private:
  static constexpr size_t kCapacity = kWriteSize + kOverhang;

  void submit(const char* buffer, size_t size);
  bool take_result();
  bool finish_outgoing();

  const Devices& devices_;
  const Layout& layout_;
  WriteCounters& counters_;
  const Mapping buffers_{2 * kCapacity};
  size_t region_ = 0;
  size_t filled_ = 0;
  size_t submitted_size_ = 0;
  int error_ = 0;
  unsigned failed_retries_ = 0;

  // The owner changes the following only with the lock. It adds to `filling_` without, since readers take
  // only what has been appended.
  alignas(kCacheLine) std::atomic<Location> start_ = 0;  // of the first byte that may not be on the device
  Location region_end_ = 0;
  size_t outgoing_size_ = 0;  // 0 or kWriteSize
  char* outgoing_ = buffers_.data();
  char* filling_ = buffers_.data() + kCapacity;
  alignas(kCacheLine) mutable Mutex mutex_;

  WriteThread thread_;  // it ends before the buffers do
};

}  // namespace ringcache::flash
