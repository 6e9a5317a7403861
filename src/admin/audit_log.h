#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string_view>

#include "admin/control.h"
#include "base/clock.h"
#include "base/log.h"
#include "base/mutex.h"
#include "net/peer.h"
#include "protocol/tokens.h"
#include "service/command_handler.h"

namespace ringcache::admin {

// Logs who sends the commands that empty the cache, resize it or start a takeover. Any thread may call it.
//
// The lines are rate-limited. Each command has a limit of its own, and a second one for clients that have not
// logged in. So neither an application that deletes prefixes all day nor a stranger can crowd a flush out of
// the log.
class AuditLog {
 public:
  using Fate = service::CommandHandler::Fate;

  static constexpr int64_t kBurst = 10;
  static constexpr Millis kInterval = 6000;  // between lines, once a burst is used up

  AuditLog(const Log& log, const Clock& clock, const Control& control)
      : log_(log), clock_(clock), control_(control) {}

  // Logs the command if it is one of kAudited and its limit allows a line.
  void record(const protocol::Tokens& words, const net::Peer& peer, Fate fate);

 private:
  static constexpr std::array<std::string_view, 4> kAudited = {"flush_all", "delete_prefix", "cache_memlimit",
                                                               "takeover"};

  struct Limit {
    Millis refilled_at = 0;  // when a whole burst is allowed again
    uint64_t suppressed = 0;
  };
  struct Permit {
    uint64_t suppressed;  // commands that were not logged since the last line
    bool is_last;         // whether this line uses up the burst
  };

  std::optional<Permit> admit(size_t limit);

  const Log& log_;
  const Clock& clock_;
  const Control& control_;
  Mutex mutex_;
  std::array<Limit, 2 * kAudited.size()> limits_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::admin
