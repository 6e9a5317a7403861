#pragma once

#include <cstdint>
#include <string_view>

#include "base/nanos.h"

// Quantities as people write them to the tools. Every parse_ function throws std::invalid_argument with what
// it expected.
namespace ringcache::cli {

// Returns `part` divided by `whole`, or 0 if `whole` is not positive.
inline double ratio(double part, double whole) { return whole > 0 ? part / whole : 0; }

Nanos parse_duration(std::string_view text);    // 350ms, 1.5s, 2m, 1h, 7d; a bare number is seconds
uint64_t parse_seconds(std::string_view text);  // a duration in whole seconds
uint64_t parse_count(std::string_view text);    // 5000, 20k, 1.5M
uint64_t parse_size(std::string_view text);     // 100, 100kB (decimal), 4KiB or 4k (binary)
double parse_number(std::string_view text);     // 0.99, 10%

}  // namespace ringcache::cli
