#pragma once

// Debian's and Ubuntu's /etc/memcached.conf: one flag a line, comments, and `logfile PATH`.

#include <string>
#include <string_view>
#include <vector>

namespace ringcache::config {

// Returns whether decoded text is in this form: it has a flag or a `logfile` line, and no line of the form
// key = value.
bool is_memcached_conf(std::string_view text);

// Returns the command line that the file stands for. Adds a warning for each line that is left out, other
// than a plain -d. Throws Error.
std::vector<std::string> memcached_conf_arguments(std::string_view text, std::string_view path,
                                                  std::vector<std::string>& warnings);

}  // namespace ringcache::config
