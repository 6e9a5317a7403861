#pragma once

#include "protocol/request.h"
#include "service/admin/reply.h"
#include "service/stats/sources.h"
#include "service/stats/stats.h"

namespace ringcache::service {

// Answers the requests that look inside the server or administer it: kStats, kFlush and kCommand. Any thread
// may call it.
class Admin {
 public:
  using Reply = admin::Reply;

  explicit Admin(const Sources& sources) : sources_(sources), stats_(sources) {}

  // `fd` is that of the connection that asks. The reply keeps none of the request's views.
  Reply run(const protocol::Request& request, size_t worker, int fd, Seconds now);
  const Stats& stats() const { return stats_; }

 private:
  const Sources sources_;
  Stats stats_;
};

}  // namespace ringcache::service
