// `stats` and its groups.
#include "admin/call.h"
#include "admin/listings.h"
#include "metrics/short_reply.h"
#include "protocol/errors.h"
#include "protocol/reply.h"

namespace ringcache::admin {
namespace {

using protocol::binary::Status;

Reply table(const Call& call, const metrics::Stats::Rows& rows) {
  Reply reply;
  for (const auto& [name, value] : rows) protocol::append_stat(reply.bytes, call.request, name, value);
  protocol::append_stats_end(reply.bytes, call.request);
  return reply;
}

Reply refuse(const Call& call, std::string_view text) { return call.answer(text, Status::kNotFound); }

// stats detail on|off|dump
Reply detail(const Call& call) {
  if (!call.permissions().dumping) return refuse(call, "CLIENT_ERROR stats detail not allowed");
  const std::string_view action = call.words[1];
  if (action == "dump") return {.stream = list_prefixes(call.server.observers.prefixes(), call.request)};
  if (action != "on" && action != "off") return refuse(call, "CLIENT_ERROR usage: stats detail on|off|dump");
  call.server.observers.count_prefixes(action == "on");
  return call.answer("OK", Status::kOk);
}

// Answers a group that shows whole keys, unless -X forbids that.
Reply keys_table(const Call& call, metrics::Stats::Rows (metrics::Stats::*rows)() const) {
  if (!call.permissions().dumping)
    return refuse(call, "CLIENT_ERROR stats " + std::string(call.words[0]) + " not allowed");
  return table(call, (call.stats.*rows)());
}

// Under -X only named families may be listed, since the names that the server finds by itself are parts of
// keys.
Reply families(const Call& call) {
  if (!call.permissions().dumping && !call.server.observers.insight().families().has_names())
    return refuse(call, "CLIENT_ERROR stats families not allowed");
  return {.stream = list_families(call.server, call.stats, call.request, call.permissions().dumping)};
}

Reply regions(const Call& call) {
  if (call.server.tier == nullptr) return table(call, {});
  return {.stream = list_regions(call.server.tier->log(), call.request)};
}

}  // namespace

Reply stats(const Call& call) {
  const std::string_view group = call.words[0];
  if (group.empty()) return table(call, metrics::shortened(call.stats.general()));
  if (group == "all") return table(call, call.stats.general());
  if (group == "settings") return table(call, call.stats.settings(call.control.settings()));
  if (group == "items") return table(call, call.stats.items());
  if (group == "slabs") return table(call, call.stats.slabs());
  if (group == "sizes") return table(call, call.stats.sizes());
  if (group == "families") return families(call);
  if (group == "misses") return table(call, call.stats.misses());
  if (group == "sizing") return table(call, call.stats.sizing());
  if (group == "clients") return table(call, call.stats.clients());
  if (group == "latency") return table(call, call.stats.latency());
  if (group == "stalls") return table(call, call.stats.stalls());
  if (group == "slowlog") return table(call, call.stats.slow_log(call.permissions().dumping));
  if (group == "extstore") return regions(call);
  if (group == "conns") return {.stream = list_connections(call.server, call.request, call.fd)};
  if (group == "detail") return detail(call);
  if (group == "hotkeys") return keys_table(call, &metrics::Stats::hot_keys);
  if (group == "hotbytes") return keys_table(call, &metrics::Stats::hot_bytes);
  if (group == "hotmisses") return keys_table(call, &metrics::Stats::hot_misses);
  if (group == "stampedes") return keys_table(call, &metrics::Stats::stampedes);
  if (group == "takeover" && call.is_binary()) return take_over(call);
  if (group == "cachedump" && !call.is_binary()) return cachedump(call);
  if (group != "reset") return refuse(call, protocol::kUnknownCommand);
  call.stats.reset();
  return call.answer("RESET", Status::kOk);
}

}  // namespace ringcache::admin
