#pragma once

#include "admin/audit_log.h"
#include "metrics/sources.h"
#include "metrics/stats.h"
#include "service/command_handler.h"

namespace ringcache::admin {

// Runs the commands that operators and their tools send, such as `stats` and `flush_all`. Any thread may call
// it.
class Admin final : public service::CommandHandler {
 public:
  Admin(const metrics::Sources& sources, Control& control)
      : sources_(sources),
        control_(control),
        stats_(sources),
        audit_(sources.net.log, sources.clock, control) {}

  Reply run(const protocol::Request& request, size_t worker, int fd, Seconds now) override;
  void audit(const protocol::Request& request, const net::Peer& peer, Fate fate) override;
  void on_success(const protocol::Request& request, const net::Peer& peer) override;
  const metrics::Stats& stats() const { return stats_; }

 private:
  const metrics::Sources sources_;
  Control& control_;
  metrics::Stats stats_;
  AuditLog audit_;
};

}  // namespace ringcache::admin
