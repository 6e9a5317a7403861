#pragma once

#include <cstdint>
#include <span>
#include <string>

#include "base/mapping.h"

namespace ringcache::flash {

// Memory, offsets and sizes of all I/O are multiples of this, or for a read of `read_alignment`.
inline constexpr size_t kBlockSize = 4 * kKiB;
// A device starts with this much for its header. The regions follow.
inline constexpr size_t kHeaderArea = 1 * kMiB;

// One file of the tier, so narrow that a test can play it. Any thread may call it.
class Device {
 public:
  Device() = default;
  Device(const Device&) = delete;
  Device& operator=(const Device&) = delete;
  virtual ~Device() = default;

  virtual const std::string& name() const = 0;
  virtual uint64_t size() const = 0;
  virtual size_t read_alignment() const = 0;
  // For a FileReader.
  virtual int fd() const = 0;

  // These three wait, and return 0 or an errno. Anything short of all is a failure.
  virtual int write(uint64_t offset, std::span<const char> bytes) = 0;
  virtual int read(uint64_t offset, std::span<char> into) = 0;
  virtual int sync() = 0;

  // A device starts locked, if it has a lock. `lock` throws std::runtime_error if another server has it.
  virtual void unlock() {}
  virtual void lock() {}
};

}  // namespace ringcache::flash
