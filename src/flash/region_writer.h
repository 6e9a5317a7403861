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
  // A buffer holds this much beyond one write, so that a small record can always be appended whole.
  static constexpr size_t kOverhang = 20 * kKiB;

  RegionWriter(const Devices& devices, const Layout& layout, const Clock& clock, WriteCounters& counters)
      : devices_(devices), layout_(layout), counters_(counters), thread_(clock) {}

  WriteThread& thread() { return thread_; }
  const WriteThread& thread() const { return thread_; }

  // Opens a region for writing from `start`, which must begin a block. `present` are the bytes that the
  // region already has in that block, which are written again.
  void open(Location start, std::string_view present = {});
  bool is_open() const { return region_end_ != 0; }
  // `region`, `device` and `error` describe the open region, or the last one that was open.
  size_t region() const { return region_; }
  Device& device() const { return *devices_[layout_.place_of(layout_.start_of(region_, 0)).device]; }
  // The errno of the open region's last write, once that has ended.
  int error() const { return error_; }

  // Where the next byte will go.
  Location end() const { return start_ + outgoing_size_ + filled_; }
  size_t room_in_region() const { return is_open() ? region_end_ - end() : 0; }
  size_t room_in_buffer() const { return kCapacity - filled_; }
  // Appends bytes, which must fit in both `room_in_region` and `room_in_buffer`.
  void put(std::string_view bytes);

  bool is_full() const { return filled_ >= kWriteSize; }
  // Begins the write of a buffer that is full, after waiting for the write before it.
  bool write_if_full();
  // Collects the result of a write that has ended. It does not wait for one that the thread is still making.
  bool poll();
  // Waits until everything is on the device, and closes the region if one is open.
  bool seal();
  // Repeats the write that has failed, and waits for it. In a newly opened region it makes a first write, to
  // test the device.
  bool retry();
  // How often `retry` has been called since the last successful write in this region.
  unsigned failed_retries() const { return failed_retries_; }
  // Closes the region and drops what is buffered. No write may be pending.
  void abandon();

  // Copies the part of a record that is still buffered to its place in `record`. Returns the size of the part
  // before that, which must be read from the device. Any thread may call it, and it takes the lock only if
  // the record may be in a buffer.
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

  // The owning thread changes the following members only under `mutex_`. It appends to the buffer `filling_`
  // without the lock, since readers copy only records whose append has ended.
  alignas(kCacheLine) std::atomic<Location> start_ = 0;  // of the first byte that may not be on the device
  Location region_end_ = 0;
  size_t outgoing_size_ = 0;  // 0 or kWriteSize
  char* outgoing_ = buffers_.data();
  char* filling_ = buffers_.data() + kCapacity;
  alignas(kCacheLine) mutable Mutex mutex_;

  WriteThread thread_;  // declared last, so that it stops before the buffers are freed
};

}  // namespace ringcache::flash
