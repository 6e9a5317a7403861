#pragma once

#include <atomic>
#include <vector>

#include "load/links.h"
#include "load/schedule.h"

namespace ringcache::load {

// One thread's load: decides which request goes on which connection, and when.
class Driver {
 public:
  // Connects, and throws if it cannot. The same thread must then call `run`.
  Driver(const Plan& plan, size_t thread, Tally& tally);

  const Links& links() const { return links_; }
  // Makes load from `start` until the plan is done or `stop` is set, then waits for the last replies.
  void run(Nanos start, const std::atomic<bool>& stop);

 private:
  // The load on one server.
  struct Lane {
    Share share;
    Traffic traffic;
    std::span<Link> links;
    Schedule schedule;
    size_t turn = 0;
    Nanos redial_at = 0;
  };

  bool is_worn(const Link& link) const;
  void replace_if_worn(Link& link);
  void ask_batch(Link& link);
  Link* next_free_link(Lane& lane);
  Nanos ask_due(Lane& lane);
  Nanos ask();
  void expire_silent_links();
  void redial();
  bool any_in_flight();
  bool is_over();
  void drain();

  const Plan& plan_;
  Conversation::Context context_;
  Links links_;
  std::vector<Lane> lanes_;
  Nanos end_ = INT64_MAX;
};

}  // namespace ringcache::load
