#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "base/fd.h"

namespace ringcache::process {

// Returns a file in memory, without a name, that holds these bytes. Throws std::system_error.
Fd make_memory_file(std::string_view content);

// Reads all of a regular file without moving its offset, which other processes may share. Returns nothing if
// it is another kind of file, cannot be read or is larger than `most`.
std::optional<std::string> read_whole_file(int fd, size_t most);

}  // namespace ringcache::process
