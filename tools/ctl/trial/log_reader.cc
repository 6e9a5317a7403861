#include "ctl/trial/log_reader.h"

#include <algorithm>
#include <utility>

#include "base/decimal.h"
#include "base/escape.h"
#include "client/connection.h"
#include "protocol/request.h"
#include "protocol/tokens.h"

namespace ringcache::ctl::trial {
namespace {

struct LogFields {
  std::string_view gid, type, key, status, cmd, ttl, size, skipped;
};

LogFields split_fields(std::string_view line) {
  LogFields fields;
  for (std::string_view word; !(word = protocol::take_word(line)).empty();) {
    const auto take = [word](std::string_view name, std::string_view& field) {
      const bool has_name = word.starts_with(name);
      if (has_name) field = word.substr(name.size());
      return has_name;
    };
    if (take("gid=", fields.gid) || take("type=", fields.type) || take("key=", fields.key) ||
        take("status=", fields.status) || take("size=", fields.size) || take("cmd=", fields.cmd) ||
        take("ttl=", fields.ttl))
      continue;
    take("skipped=", fields.skipped);
  }
  return fields;
}

}  // namespace

void LogReader::add(std::string_view text, uint32_t second) {
  const LogFields fields = split_fields(text);
  if (fields.type.empty()) {
    lines_skipped_ += parse_decimal<uint64_t>(fields.skipped).value_or(0);
    return;
  }
  ++lines_read_;
  Line line{.event = {.key = percent_decoded(fields.key).value_or(""), .second = second},
            .number = parse_decimal<uint64_t>(fields.gid).value_or(0)};
  Event& event = line.event;
  if (event.key.empty() || event.key.size() > protocol::kLongestKey) return;
  event.size = std::min<uint32_t>(parse_decimal<uint32_t>(fields.size).value_or(0), client::kLargestValue);
  if (fields.type == "item_get") {
    event.action = fields.status == "found" ? Action::kHit : Action::kMiss;
  } else if (fields.type == "item_store") {
    // The server refuses these two kinds of store before it looks the key up, so there is no lookup to drop.
    if (fields.status == "too_large" || fields.status == "no_memory") return;
    // A TTL that has passed already is negative, and memcached prints it without a sign.
    const auto ttl = static_cast<int32_t>(parse_decimal<int64_t>(fields.ttl).value_or(0));
    event.action = ttl < 0 ? Action::kDelete : Action::kStore;
    event.ttl = static_cast<uint32_t>(std::max(ttl, 0));
    line.follows_lookup = logs_lookups_;
    line.is_dropped = fields.status != "stored" || fields.cmd == "append" || fields.cmd == "prepend";
  } else if (fields.type == "deleted") {
    event.action = Action::kDelete;
    line.follows_lookup = logs_lookups_;
  } else if (fields.type == "eviction") {
    event.action = Action::kEviction;
  } else {
    return;
  }
  lines_.push_back(std::move(line));
  if (lines_.size() == 2 * kWindow) release(kWindow);
}

// Drops the lookup that belongs to the store or deletion at `position`. It is the key's last line before that
// one, since the server holds the key's lock from the lookup to the write.
void LogReader::drop_lookup_before(size_t position) {
  constexpr size_t kMostLinesBetween = 1024;
  const std::string& key = lines_[position].event.key;
  for (size_t distance = 1; distance <= std::min(position, kMostLinesBetween); ++distance) {
    Line& earlier = lines_[position - distance];
    if (earlier.event.key != key) continue;
    if (earlier.event.action == Action::kHit || earlier.event.action == Action::kMiss)
      earlier.is_dropped = true;
    return;
  }
}

void LogReader::release(size_t count) {
  const auto is_earlier = [](const Line& a, const Line& b) { return a.number < b.number; };
  if (!std::ranges::is_sorted(lines_, is_earlier)) std::ranges::sort(lines_, is_earlier);
  // Lookups are not yet matched for the newest lines, because another worker's earlier lines may be still to
  // come.
  const size_t settled = std::min(lines_.size(), count + kWindow / 2);
  for (size_t position = 0; position < settled; ++position) {
    if (std::exchange(lines_[position].follows_lookup, false)) drop_lookup_before(position);
  }
  for (size_t position = 0; position < count; ++position) {
    // Lines get their times as they arrive, which is not quite in the order of their numbers. An event's time
    // is raised where it would otherwise go backwards.
    Event& event = lines_[position].event;
    event.second = last_second_ = std::max(last_second_, event.second);
    if (!lines_[position].is_dropped) sink_(event);
  }
  lines_.erase(lines_.begin(), lines_.begin() + static_cast<ptrdiff_t>(count));
}

}  // namespace ringcache::ctl::trial
