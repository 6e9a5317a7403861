#pragma once

// The one reader of files that people edit: the config file and the credentials file.

#include <string>
#include <string_view>

namespace ringcache::config {

// The bytes of a file or a pipe, 1 MiB at most. Throws Error.
std::string read_file(const std::string& path);

// Applies `normalized_text` and `valid_utf8` of base/utf8.h. Throws Error.
std::string decode_text(std::string_view bytes, std::string_view path);

}  // namespace ringcache::config
