#pragma once

#include <atomic>
#include <optional>
#include <span>
#include <vector>

#include "load/engine/links.h"
#include "load/engine/schedule.h"

namespace ringcache::load {

// One thread's load: decides which request goes on which connection, and when.
class Driver {
 public:
  // Connects to the servers, and throws if it cannot. `tallies` has one entry for each server. The thread
  // that makes the driver must be the one that calls `run`.
  Driver(const Plan& plan, size_t thread, std::span<Tally> tallies);

  const Links& links() const { return links_; }
  // Makes load from `start` until the plan is done or `stop` is set, then waits for the last replies.
  void run(Nanos start, const std::atomic<bool>& stop);

 private:
  // The load on one server.
  struct ServerLoad {
    Share share;
    Traffic traffic;
    std::span<Link> links;
    Tally& tally;
    Schedule schedule;
    size_t turn = 0;
    Nanos redial_at = 0;
    Nanos up_since = 0;  // the end of the last outage
    std::optional<Nanos> down_since;
  };

  bool is_due_to_reconnect(const Link& link) const;
  void reconnect_if_due(Link& link);
  void ask_batch(Link& link);
  Link* next_free_link(ServerLoad& load);
  Nanos ask_due(ServerLoad& load);
  Nanos ask();
  void time_out(Link& link);
  void expire_silent_links();
  void notice_outages();
  uint64_t abandon_backlog(ServerLoad& load, Nanos until);
  void end_outage(ServerLoad& load, Nanos at, uint64_t backlog);
  void redial();
  bool any_in_flight();
  bool is_over();
  void drain();

  const Plan& plan_;
  Conversation::Context context_;
  Links links_;
  std::vector<ServerLoad> loads_;
  Nanos end_ = INT64_MAX;
};

}  // namespace ringcache::load
