#include "metrics/short_reply.h"

#include <array>

namespace ringcache::metrics {
namespace {

constexpr size_t kLongestReply = 4096;
// The prefixes of the rows that may be dropped, in the order in which they are dropped.
constexpr std::array<std::string_view, 19> kDispensable = {"compression_values_",
                                                           "compression_dictionar",
                                                           "busy_poll_hits",
                                                           "zero_copy_refusals",
                                                           "compression_backlog",
                                                           "settings_waiting",
                                                           "takeover_direct_requests",
                                                           "takeover_late_requests",
                                                           "takeover_watch_seconds",
                                                           "takeover_excess_bytes",
                                                           "snapshot_free_bytes",
                                                           "snapshot_needed_bytes",
                                                           "snapshot_unsaved_time",
                                                           "ssl_ca_",
                                                           "ssl_cert_",
                                                           "copied_bytes",
                                                           "zero_copy_bytes",
                                                           "compression_",
                                                           "stalled_seconds"};

size_t size_of_reply(const Stats::Rows& rows) {
  size_t size = std::string_view("END\r\n").size();
  for (const auto& [name, value] : rows)
    size += std::string_view("STAT  \r\n").size() + name.size() + value.size();
  return size;
}

}  // namespace

Stats::Rows shortened(Stats::Rows rows) {
  if (size_of_reply(rows) <= kLongestReply) return rows;
  rows.emplace_back("stats_left_out", "");
  size_t left_out = 0;
  for (const std::string_view start : kDispensable) {
    left_out += std::erase_if(rows, [&](const auto& row) { return row.first.starts_with(start); });
    rows.back().second = std::to_string(left_out);
    if (size_of_reply(rows) <= kLongestReply) break;
  }
  return rows;
}

}  // namespace ringcache::metrics
