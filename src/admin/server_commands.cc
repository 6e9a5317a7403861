// The commands that act on the server as a whole.
#include <algorithm>

#include "admin/call.h"
#include "base/decimal.h"
#include "base/escape.h"
#include "protocol/errors.h"
#include "service/expiry.h"

namespace ringcache::admin {
namespace {

using protocol::kBadFormat;
using protocol::kUnknownCommand;
using protocol::binary::Status;

std::optional<observe::Topics> topic_named(std::string_view name) {
  if (name == "fetchers") return observe::kFetchers;
  if (name == "mutations") return observe::kMutations;
  if (name == "deletions") return observe::kDeletions;
  if (name == "evictions") return observe::kEvictions;
  if (name == "connevents") return observe::kConnections;
  // These are memcached's topics for features that ringcache lacks. They are accepted, and never produce a
  // line.
  for (const std::string_view silent : {"rawcmds", "sysevents", "proxyreqs", "proxyevents", "proxyuser"}) {
    if (name == silent) return 0;
  }
  return std::nullopt;
}

}  // namespace

std::optional<Seconds> flush_time(const protocol::Request& request, const protocol::Tokens& words,
                                  Seconds now, const Clock& clock) {
  const auto* packet = request.get_if<protocol::Flush>();
  std::optional<int64_t> delay = packet ? packet->delay : 0;
  if (words.size() > 1) delay = protocol::parse_exptime(words[1]);
  if (!delay) return std::nullopt;
  return *delay > 0 ? std::max(service::to_server_time(*delay, now, clock), now) : now;
}

// flush_all [<delay>]
Reply flush_all(const Call& call) {
  ++call.counters.cmd_flush;
  if (!call.permissions().flush_all)
    return call.answer("CLIENT_ERROR flush_all not allowed", Status::kAuthFailed);
  const std::optional<Seconds> when = flush_time(call.request, call.words, call.now, call.server.clock);
  if (!when) return call.line(protocol::kBadExptime);
  call.server.store.flush(call.now, *when);
  call.server.observers.insight().on_flush(call.now, *when);
  return call.answer("OK", Status::kOk);
}

// verbosity <level>
Reply verbosity(const Call& call) {
  constexpr unsigned kHighest = 2;
  const auto level = parse_decimal<unsigned>(call.words[1]);
  if (!level) return call.line(kBadFormat);
  call.control.set_verbosity(std::min(*level, kHighest));
  return call.line("OK");
}

// cache_memlimit <megabytes>
Reply cache_memlimit(const Call& call) {
  const auto megabytes = parse_decimal<uint32_t>(call.words[1]);
  if (!megabytes) return call.line(kUnknownCommand);
  if (*megabytes < 8) return call.line("MEMLIMIT_TOO_SMALL cannot set maxbytes to less than 8m");
  if (*megabytes > 1'000'000'000)
    return call.line("MEMLIMIT_ADJUST_FAILED input value is megabytes not bytes");
  if (call.control.set_memory_limit(*megabytes * kMiB)) return call.line("OK");
  if (const size_t least = call.server.store.least_limit_for_reserves(); *megabytes * kMiB < least) {
    return call.line(fmt::format(
        "MEMLIMIT_TOO_SMALL cannot set maxbytes to less than {}m: the reserves of families may take three "
        "quarters of it at most, and each must fit in its family's limit",
        (least + kMiB - 1) / kMiB));
  }
  return call.line("MEMLIMIT_ADJUST_FAILED out of bounds or unable to adjust");
}

// shutdown [graceful]. Every shutdown is graceful.
Reply shutdown(const Call& call) {
  if (!call.permissions().shutdown_command) return call.line("SERVER_ERROR: shutdown not enabled");
  if (call.words.size() > 2 || (call.words.size() == 2 && call.words[1] != "graceful")) {
    return call.line("CLIENT_ERROR invalid shutdown mode");
  }
  call.control.request_shutdown();
  return {.close = true, .stops_server = true};
}

Reply refresh_certs(const Call& call) {
  const std::string error = call.control.refresh_certificates();
  return call.line(error.empty() ? "OK" : "SERVER_ERROR " + printable(error));
}

// watch [<topic>...]
Reply watch(const Call& call) {
  if (!call.permissions().watch) return call.line("CLIENT_ERROR watch commands not allowed");
  observe::Topics topics = call.words.size() == 1 ? observe::kFetchers : 0;
  for (size_t i = 1; i < call.words.size(); ++i) {
    const auto topic = topic_named(call.words[i]);
    if (!topic) return call.line(kUnknownCommand);
    topics |= *topic;
  }
  auto lines = call.server.observers.watch(topics);
  if (!lines) return call.line("WATCHER_TOO_MANY log watcher limit reached");
  return {call.line("OK").bytes, std::move(lines)};
}

// takeover [finish | clients]. The binary protocol sends the same words as a group of stats. While the server
// relays, the takeover itself answers `takeover clients`, so that does not come here.
Reply take_over(const Call& call) {
  importing::ItemSource* source = call.server.source;
  const std::string_view action = call.words.size() <= 2 ? call.words[1] : "?";
  const std::string_view line = action == "clients"                     ? "CLIENT_ERROR not relaying"
                                : !action.empty() && action != "finish" ? kBadFormat
                                : source == nullptr                     ? "CLIENT_ERROR no predecessor"
                                : action.empty()                        ? source->begin()
                                                                        : source->finish();
  return call.answer(line, line == "OK" ? Status::kOk : Status::kInvalid);
}

}  // namespace ringcache::admin
