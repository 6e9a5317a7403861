#pragma once

#include "admin/control.h"
#include "metrics/stats.h"
#include "protocol/binary.h"
#include "protocol/request.h"
#include "protocol/tokens.h"
#include "service/command_handler.h"

namespace ringcache::admin {

using Reply = service::CommandHandler::Reply;

// One command, with all that it may act on.
struct Call {
  const metrics::Sources& server;
  Control& control;
  metrics::Stats& stats;
  const protocol::Request& request;
  // The command's words, without a final `noreply`. For `stats`, they begin with the group's name.
  const protocol::Tokens words;
  observe::Counters& counters;
  int fd;
  Seconds now;

  bool is_binary() const { return request.dialect == protocol::Dialect::kBinary; }
  Permissions permissions() const { return control.permissions(); }

  // Returns a reply that is this line, or an empty reply if the command said `noreply`.
  Reply line(std::string_view text) const;
  // Returns `line(text)` for a text request, and a packet with `status` for a binary one.
  Reply answer(std::string_view text, protocol::binary::Status status) const;
};

// server_commands.cc
Reply flush_all(const Call& call);
Reply verbosity(const Call& call);
Reply cache_memlimit(const Call& call);
Reply shutdown(const Call& call);
Reply refresh_certs(const Call& call);
Reply watch(const Call& call);
Reply take_over(const Call& call);
// Returns when a flush takes effect, which is `now` at the earliest, or nothing if its delay is malformed.
std::optional<Seconds> flush_time(const protocol::Request& request, const protocol::Tokens& words,
                                  Seconds now, const Clock& clock);

// stats_command.cc
Reply stats(const Call& call);

// key_commands.cc
Reply cachedump(const Call& call);
Reply metadump(const Call& call);
Reply mgdump(const Call& call);
Reply delete_prefix(const Call& call);

// tuning_commands.cc
Reply extstore(const Call& call);
Reply slabs(const Call& call);
Reply lru(const Call& call);
Reply lru_crawler(const Call& call);

}  // namespace ringcache::admin
