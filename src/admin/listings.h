#pragma once

#include <memory>

#include "base/reply_stream.h"
#include "metrics/stats.h"
#include "protocol/request.h"

// The groups of `stats` that grow with the clients or the flash tier, in the dialect of their request.
namespace ringcache::admin {

// stats conns
std::unique_ptr<ReplyStream> list_connections(const metrics::Sources& server,
                                              const protocol::Request& request, int asking_fd);
// stats detail dump
std::unique_ptr<ReplyStream> list_prefixes(const observe::PrefixCounts& prefixes,
                                           const protocol::Request& request);

// stats extstore
std::unique_ptr<ReplyStream> list_regions(const flash::RegionLog& log, const protocol::Request& request);

// stats families. The names of families that the server has found by itself are parts of keys, so they are
// listed only with `may_show_keys`.
std::unique_ptr<ReplyStream> list_families(const metrics::Sources& server, const metrics::Stats& stats,
                                           const protocol::Request& request, bool may_show_keys);

}  // namespace ringcache::admin
