#pragma once

#include <memory>
#include <string>

#include "base/log.h"
#include "flash/device.h"

namespace ringcache::flash {

// Opens or creates a file of the tier, locks it, makes it private and reserves its space. If the file system
// has less than `size`, it takes what there is, with a warning. Throws std::runtime_error with the cause,
// such as that the file is another server's, and has then changed nothing in it. It takes the file whatever
// that holds, so call `check_file` first.
std::unique_ptr<Device> open_file(const std::string& path, uint64_t size, const Log& log);

// Throws if the file cannot be opened or created, or holds data that is neither ringcached's nor memcached's.
// It changes nothing.
void check_file(const std::string& path);
// Throws std::runtime_error if another server holds the file's lock.
void check_unused(const std::string& path);

// The size of a file, the disk space that it holds, and the free space of its file system, in bytes.
struct Space {
  uint64_t file_size = 0;
  uint64_t allocated = 0;
  uint64_t available = 0;
};
// Returns the size that `open_file` gives a file: the wanted one, or less if the file system lacks the space.
// Throws if under 8 MiB would fit, or if the wanted size exceeds `ulimit -f`.
uint64_t size_within(const Space& space, uint64_t wanted, const std::string& path);

}  // namespace ringcache::flash
