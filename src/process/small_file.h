#pragma once

#include <string>
#include <string_view>

namespace ringcache::process {

// Empty if the file cannot be read. For the kernel's files and our own, so it stops after a few megabytes.
std::string read_small_file(const std::string& path);

// A reader sees the old file or the whole new one, which everyone may read. Only a regular file is ever
// replaced. Throws std::system_error, whose text calls the file `what`.
void replace_small_file(const std::string& path, std::string_view content, std::string_view what);

}  // namespace ringcache::process
