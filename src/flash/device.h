#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "base/mapping.h"

namespace ringcache::flash {

// The memory address, offset and size of every write are multiples of this. Those of a read need only be
// multiples of the device's `read_alignment`.
inline constexpr size_t kBlockSize = 4 * kKiB;
// The first bytes of a device are set aside for its header. The regions follow.
inline constexpr size_t kHeaderArea = 1 * kMiB;

// One file of the flash tier. The interface is narrow so that tests can simulate a device. Thread-safe.
class Device {
 public:
  Device() = default;
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  virtual ~Device() = default;

  virtual const std::string& name() const = 0;
  virtual uint64_t size() const = 0;
  virtual size_t read_alignment() const = 0;
  // The descriptor through which the workers' event loops read without blocking.
  virtual int fd() const = 0;

  // These three calls block, and return 0 or an errno. A short transfer counts as a failure.
  virtual int write(uint64_t offset, std::span<const char> bytes) = 0;
  virtual int read(uint64_t offset, std::span<char> into) = 0;
  virtual int sync() = 0;

  // These release and retake the lock that keeps other servers off the file. A new device holds the lock.
  // `lock` throws std::runtime_error if another server has taken it.
  virtual void unlock() {}
  virtual void lock() {}
};

}  // namespace ringcache::flash
