#pragma once

#include "ctl/explain/finding.h"
#include "ctl/server/interval.h"

// The checks that explain why reads miss. Each needs an interval with enough gets to judge by.
namespace ringcache::ctl {

// Returns the words for a family in a sentence, such as "keys of the family 'sess'".
std::string keys_of(const StatsRow& family);
double gets_of(const StatsRow& family);
// Returns whether a family has a limit and takes nearly all of it.
bool is_at_limit(const StatsRow& family);
// Returns whether the cache lacks room now. Misses of evicted keys do not prove that, since a cache that has
// been given more memory still misses what it evicted before.
bool is_full(const Interval& reads);

// Returns findings for a flood of one family, a lack of memory and short expiry times, with whichever costs
// more hits first. A finding for deletes follows if they make most reads miss.
std::vector<Finding> check_reads(const Interval& reads);
// Returns sentences that give the hit ratio, and the main cause of the misses if there are many.
std::string describe_reads(const Interval& reads);

}  // namespace ringcache::ctl
