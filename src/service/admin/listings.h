#pragma once

#include <memory>

#include "protocol/request.h"
#include "service/stats/sources.h"
#include "service/stream.h"

// The groups of `stats` that grow with the clients, in the dialect of their request.
namespace ringcache::service::admin {

// stats conns
std::unique_ptr<Stream> list_connections(const Sources& server, const protocol::Request& request,
                                         int asking_fd);
// stats detail dump
std::unique_ptr<Stream> list_prefixes(const PrefixCounts& prefixes, const protocol::Request& request);

}  // namespace ringcache::service::admin
