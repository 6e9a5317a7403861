#pragma once

#include <cstdint>
#include <string>

// Numbers as people read them.
namespace ringcache {

std::string with_commas(uint64_t number);  // 1,234,567
std::string short_count(double number);    // 1.23M
std::string short_size(double bytes);      // 1.18 MiB
std::string short_time(double nanos);      // 1.23 ms

}  // namespace ringcache
