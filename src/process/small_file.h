#pragma once

#include <string>
#include <string_view>

namespace ringcache::process {

// Returns a file's content, or an empty string if it cannot be read. It is meant for the kernel's files and
// the server's own, and stops after 16 MiB.
std::string read_small_file(const std::string& path);

// Writes a file that everyone may read. A reader sees either the old file or the whole new one. It refuses to
// replace anything but a regular file. Throws std::system_error, whose text calls the file `what`.
void replace_small_file(const std::string& path, std::string_view content, std::string_view what);

}  // namespace ringcache::process
