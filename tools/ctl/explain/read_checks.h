#pragma once

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

// Why reads miss. The interval must have enough gets to judge by.
namespace ringcache::ctl {

// Such as "keys of the family 'sess'".
std::string keys_of(const StatsRow& family);
double gets_of(const StatsRow& family);
bool is_at_limit(const StatsRow& family);
// Whether the cache lacks room now. One that has been given more memory still misses what it evicted before.
bool is_full(const Interval& reads);

// A flood of one family, a lack of memory and short expiry times, with whichever costs more hits first.
// Then deletes, if they make most reads miss.
std::vector<Finding> check_reads(const Interval& reads);
// The hit ratio, and the main cause of the misses if they are many.
std::string describe_reads(const Interval& reads);

}  // namespace ringcache::ctl
