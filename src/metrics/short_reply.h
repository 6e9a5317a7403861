#pragma once

#include "metrics/stats.h"

namespace ringcache::metrics {

// collectd reads only 4,096 bytes of the reply to `stats`, and would take the rest for the start of the next
// reply. If the rows need more, this drops some of those that release 1.1.0 did not have, and adds the row
// `stats_left_out`. `stats all` has every row.
Stats::Rows shortened(Stats::Rows rows);

}  // namespace ringcache::metrics
