#pragma once

// The one reader of files that people edit: the config file and the credentials file.

#include <string>
#include <string_view>

namespace ringcache::config {

// The bytes of a file or a pipe, 1 MiB at most. Throws Error.
std::string read_file(const std::string& path);

// Turns UTF-8, UTF-16 or UTF-32 with any line ends into UTF-8 with \n and no byte-order marks. A byte of a
// legacy code page becomes kUndecodable: harmless in a comment, and for the caller to refuse in a value.
// Throws Error, naming `path`, if the bytes are not text.
std::string decode_text(std::string_view bytes, std::string_view path);

}  // namespace ringcache::config
