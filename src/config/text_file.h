#pragma once

// The one reader of files that people edit: the config file and the credentials file.

#include <string>
#include <string_view>

namespace ringcache::config {

// Returns the bytes of a file or a pipe. Throws Error if it cannot be read, is larger than 1 MiB, or is a
// pipe that is empty or stays silent for 5 seconds.
std::string read_file(const std::string& path);

// Returns a file's bytes as valid UTF-8 with \n for every line end. `has_undecodable` of base/utf8.h finds
// the places where the bytes were not UTF-8. Throws Error for UTF-16 and UTF-32.
std::string decode_text(std::string_view bytes, std::string_view path);

}  // namespace ringcache::config
