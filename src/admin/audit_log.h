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

// Logs who sends the commands that empty the cache, resize it or take another over. Any thread may call it.
//
// Each command has a limit on its lines, and another for clients that have not logged in. So an application
// that deletes prefixes all day, or a stranger, cannot hide a flush.
class AuditLog {
 public:
  using Fate = service::CommandHandler::Fate;

  static constexpr int64_t kBurst = 10;
  static constexpr Millis kInterval = 6000;  // between further lines

  AuditLog(const Log& log, const Clock& clock, const Control& control)
      : log_(log), clock_(clock), control_(control) {}

  // Does nothing for other commands.
  void record(const protocol::Tokens& words, const net::Peer& peer, Fate fate);

 private:
  static constexpr std::array<std::string_view, 4> kAudited = {"flush_all", "delete_prefix", "cache_memlimit",
                                                               "takeover"};

  struct Limit {
    Millis refilled_at = 0;  // when a whole burst is allowed again
    uint64_t suppressed = 0;
  };
  struct Permit {
    uint64_t suppressed;  // since the last line
    bool is_last;         // for now
  };

  std::optional<Permit> admit(size_t limit);

  const Log& log_;
  const Clock& clock_;
  const Control& control_;
  Mutex mutex_;
  std::array<Limit, 2 * kAudited.size()> limits_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::admin
