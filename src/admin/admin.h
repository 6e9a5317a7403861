#pragma once

#include "metrics/sources.h"
#include "metrics/stats.h"
#include "service/command_handler.h"

namespace ringcache::admin {

// The commands of operators and their tools.
class Admin final : public service::CommandHandler {
 public:
  explicit Admin(const metrics::Sources& sources) : sources_(sources), stats_(sources) {}

  Reply run(const protocol::Request& request, size_t worker, int fd, Seconds now) override;
  const metrics::Stats& stats() const { return stats_; }

 private:
  const metrics::Sources sources_;
  metrics::Stats stats_;
};

}  // namespace ringcache::admin
