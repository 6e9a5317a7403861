// memcached's tuning commands. Most are for machinery that ringcache does not have. Scripts send them, so
// they check their arguments as memcached does, answer OK and change nothing.
#include <algorithm>
#include <charconv>

#include "admin/bands.h"
#include "admin/call.h"
#include "protocol/errors.h"

namespace ringcache::admin {
namespace {

using protocol::kBadFormat;
using protocol::kUnknownCommand;
using protocol::Tokens;

constexpr std::string_view kOk = "OK";

std::optional<double> parse_ratio(std::string_view text) {
  double value = 0;
  const auto [stop, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || stop != text.data() + text.size()) return std::nullopt;
  return value;
}

// slabs reassign <source, or -1 for any> <destination, or 0 for the pool>
std::string_view check_reassign(const Tokens& words) {
  constexpr int kEnd = store::kBandCount;
  const auto from = parse_decimal<int>(words[2]);
  const auto to = parse_decimal<int>(words[3]);
  if (!from || !to) return kBadFormat;
  if (*from == *to) return "SAME src and dst class are identical";
  if (*from < -1 || *from >= kEnd || *to < 0 || *to >= kEnd) return "BADCLASS invalid src or dst class id";
  return kOk;
}

// slabs automove 0|1|2, ratio <ratio>, freeratio <ratio> or window <seconds>
std::string_view check_automove(const Tokens& words) {
  if (words[2] == "ratio" || words[2] == "freeratio") return parse_ratio(words[3]) ? kOk : kUnknownCommand;
  const bool is_window = words[2] == "window";
  const auto number = parse_decimal<uint32_t>(words[is_window ? 3 : 2]);
  if (!number) return kBadFormat;
  if (!is_window) return *number <= 2 ? kOk : kUnknownCommand;
  return *number >= 3 && *number <= 1800 ? kOk : "CLIENT_ERROR automove window too low or too high";
}

// lru tune <hot percent> <warm percent> <hot factor> <warm factor>
std::string_view check_tune(const Tokens& words) {
  const auto hot = parse_decimal<uint32_t>(words[2]);
  const auto warm = parse_decimal<uint32_t>(words[3]);
  const auto hot_factor = parse_ratio(words[4]);
  const auto warm_factor = parse_ratio(words[5]);
  if (!hot || !warm || !hot_factor || !warm_factor) return kUnknownCommand;
  if (uint64_t{*hot} + *warm > 80) return "ERROR hot and warm pcts must not exceed 80";
  return *hot_factor > 0 && *warm_factor > 0 ? kOk : "ERROR hot/warm age factors must be greater than 0";
}

std::string_view check_crawler(const Tokens& words) {
  const std::string_view action = words[1];
  if (words.size() == 2) return action == "enable" || action == "disable" ? kOk : kUnknownCommand;
  if (words.size() != 3) return kUnknownCommand;
  if (action == "crawl") return parse_bands(words[2]) ? kOk : kBadClass;
  if (action != "tocrawl" && action != "sleep") return kUnknownCommand;
  const auto number = parse_decimal<uint32_t>(words[2]);
  if (!number) return kBadFormat;
  return action == "sleep" && *number > 1'000'000 ? "CLIENT_ERROR sleep must be one second or less" : kOk;
}

bool is_extstore_setting(const Tokens& words) {
  if (words[1] == "max_frag") return parse_ratio(words[2]).has_value();
  const auto number = parse_decimal<uint32_t>(words[2]);
  if (!number) return false;
  if (words[1] == "free_memchunks") return *number < store::kBandCount && parse_decimal<uint32_t>(words[3]);
  constexpr std::string_view kNames[] = {"item_size",     "item_age",   "recache_rate", "low_ttl",
                                         "compact_under", "drop_under", "max_sleep",    "drop_unread"};
  return std::ranges::find(kNames, words[1]) != std::end(kNames);
}

}  // namespace

// extstore <setting> <value>
Reply extstore(const Call& call) {
  const Tokens& words = call.words;
  if (!is_extstore_setting(words)) return call.line(kUnknownCommand);
  const auto value = parse_decimal<uint32_t>(words[2]);
  if (tiering::Tier* tier = call.server.tier; tier != nullptr && value) {
    if (words[1] == "item_size") call.server.store.flash().set_least_item(*value);
    if (words[1] == "item_age") tier->set_item_age(*value);
    if (words[1] == "recache_rate") tier->set_recache_rate(*value);
  }
  return call.line(kOk);
}

Reply slabs(const Call& call) {
  const Tokens& words = call.words;
  if (words[1] == "reassign" && words.size() == 4) return call.line(check_reassign(words));
  if (words[1] == "automove" && words.size() >= 3) return call.line(check_automove(words));
  return call.line(kUnknownCommand);
}

Reply lru(const Call& call) {
  const Tokens& words = call.words;
  if (words[1] == "tune") return call.line(check_tune(words));
  const bool is_mode = words[1] == "mode" && (words[2] == "flat" || words[2] == "segmented");
  const bool is_ttl = words[1] == "temp_ttl" && parse_decimal<int32_t>(words[2]);
  return call.line(is_mode || is_ttl ? kOk : kUnknownCommand);
}

Reply lru_crawler(const Call& call) {
  if (call.words.size() == 3 && call.words[1] == "metadump") return metadump(call);
  if (call.words.size() == 3 && call.words[1] == "mgdump") return mgdump(call);
  return call.line(check_crawler(call.words));
}

}  // namespace ringcache::admin
