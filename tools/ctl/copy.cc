#include <fmt/core.h>

#include <stdexcept>

#include "base/decimal.h"
#include "base/readable.h"
#include "cli/files.h"
#include "cli/terminal.h"
#include "client/takeover_mark.h"
#include "ctl/commands.h"
#include "ctl/key_list.h"
#include "ctl/key_text.h"
#include "ctl/progress.h"
#include "ctl/server/text_replies.h"

namespace ringcache::ctl {
namespace {

struct Outcome {
  uint64_t copied = 0;
  uint64_t bytes = 0;
  uint64_t present = 0;
  uint64_t gone = 0;
  uint64_t failed = 0;
  std::string first_failure;

  uint64_t total() const { return copied + present + gone + failed; }
  void count_add(bool stored, size_t size) {
    ++(stored ? copied : present);
    if (stored) bytes += size;
  }
  void count_failure(std::string_view key, std::string_view why) {
    if (failed++ == 0) first_failure = fmt::format("{}: {}", shown_key(key), why);
  }
};

// Seconds by which a server's clock is ahead of this machine's.
int64_t clock_lead(const Stats& stats) {
  const auto time = parse_decimal<uint32_t>(stats.text("time"));
  return time ? *time - ::time(nullptr) : 0;
}

// memcached's `bytes` includes the values on disk, and ringcached's does not.
double bytes_held(const Stats& stats) {
  return stats.number("bytes") +
         (stats.text("flash_state").empty() ? 0 : stats.number("extstore_bytes_used"));
}

// Reads items with `mg` and writes them as adds, so that nothing on the destination is ever replaced.
class Copier {
 public:
  Copier(const Connector& from, const Connector& to, int64_t from_lead, int64_t to_lead)
      : from_(from),
        to_(to),
        source_(from.dial_text()),
        destination_(to.dial_text()),
        from_lead_(from_lead),
        to_lead_(to_lead) {}

  const Outcome& outcome() const { return outcome_; }

  void copy(KeyList::Entry entry) {
    // Few enough gets to fit a socket's buffer, so that sending them cannot block on their replies.
    constexpr size_t kMostGetBytes = 8 * kKiB;
    const MetaKey key(entry.key);
    if (!key.fits()) return copy_in_binary(entry);
    gets_ += fmt::format("mg {}{} v f t c u\r\n", key.token, key.flag);  // u: leave the eviction order alone
    asked_.push_back(std::move(entry.key));
    if (gets_.size() >= kMostGetBytes) flush();
  }

  void flush() {
    source_.send(std::exchange(gets_, {}));
    std::vector<std::pair<std::string, uint64_t>> won;
    std::exception_ptr destination_failure;  // put off until the source has its refreshes back
    for (std::string& key : asked_) {
      const std::optional<MetaValue> found = read_meta_value(source_);
      if (found && found->won) won.emplace_back(key, found->cas);
      if (!found || found->being_refreshed || found->ttl == 0 || found->ttl < -1) {
        ++outcome_.gone;
      } else if (!destination_failure) {
        try {
          queue_add(std::move(key), *found);
          if (add_bytes_ >= kMiB) send_adds();
        } catch (const std::runtime_error&) {
          destination_failure = std::current_exception();
        }
      }
    }
    asked_.clear();
    for (const auto& [key, cas] : won) decline_refresh(source_, key, cas);
    if (destination_failure) std::rethrow_exception(destination_failure);
    send_adds();
  }

 private:
  struct Added {
    std::string key;
    size_t size;
  };

  int64_t expiry(int64_t ttl) const { return ttl < 0 ? 0 : client::expiry_for(ttl, to_lead_); }

  void queue_add(std::string key, const MetaValue& item) {
    const MetaKey meta(key);
    std::string& add = adds_.emplace_back(fmt::format(
        "ms {} {}{} F{} T{} ME\r\n", meta.token, item.value.size(), meta.flag, item.flags, expiry(item.ttl)));
    add_bytes_ += add.append(item.value).append("\r\n").size();
    added_.push_back({std::move(key), item.value.size()});
  }

  void send_adds() {
    destination_.send_all(std::exchange(adds_, {}));
    add_bytes_ = 0;
    for (const Added& added : added_) {
      const std::string_view line = destination_.read_line();
      const std::string_view code = line.substr(0, line.find(' '));
      if (code == "HD" || code == "NS") {
        outcome_.count_add(code == "HD", added.size);
      } else if (code == "SERVER_ERROR") {
        outcome_.count_failure(added.key, line);
      } else {
        reject(destination_, line);
      }
    }
    added_.clear();
  }

  // The binary protocol cannot tell a TTL, so that comes from the listing.
  void copy_in_binary(const KeyList::Entry& entry) try {
    if (!binary_source_) binary_source_ = from_.open_for(entry.key);
    if (!binary_destination_) binary_destination_ = to_.open_for(entry.key);
    std::optional<Item> item = binary_source_->get(entry.key);
    const int64_t ttl = entry.expires_at - ::time(nullptr) - from_lead_;
    if (!item || (entry.expires_at >= 0 && ttl <= 0)) {
      ++outcome_.gone;
      return;
    }
    item->expiry = expiry(entry.expires_at < 0 ? -1 : ttl);
    outcome_.count_add(binary_destination_->store(Server::Mode::kAdd, entry.key, *item), item->value.size());
  } catch (const std::runtime_error& error) {
    outcome_.count_failure(entry.key, error.what());
    binary_source_.reset();
    binary_destination_.reset();
  }

  const Connector& from_;
  const Connector& to_;
  client::Connection source_;
  client::Connection destination_;
  std::unique_ptr<Server> binary_source_;
  std::unique_ptr<Server> binary_destination_;
  int64_t from_lead_;
  int64_t to_lead_;
  std::string gets_;
  std::vector<std::string> asked_;
  std::vector<std::string> adds_;
  size_t add_bytes_ = 0;
  std::vector<Added> added_;
  Outcome outcome_;
};

Outcome copy_all(const Connector& from, const Connector& to, std::string_view prefix) {
  const Stats source = from.open()->stats("");
  const int64_t from_lead = clock_lead(source);
  const Stats destination = to.open()->stats("");
  const int64_t to_lead = clock_lead(destination);
  const double room = destination.number("limit_maxbytes") + destination.number("extstore_limit_maxbytes");
  const double held = bytes_held(source);
  if (prefix.empty() && room > 0 && held > room) {
    cli::complain(kProgram, fmt::format("warning: {} holds {}, and {} has room for {}", from.name(),
                                        short_size(held), to.name(), short_size(room)));
  }

  Progress progress;
  const uint64_t expected = parse_decimal<uint64_t>(source.text("curr_items")).value_or(0);
  KeyList keys =
      list_keys_of(from, prefix, [&](uint64_t seen) { progress.update("listing", seen, expected); });
  if (prefix.empty() && keys.size() < expected) {
    cli::complain(kProgram, fmt::format("warning: {} counted {} items and listed {}; the rest have expired, "
                                        "or were passed over and may be found by a second copy",
                                        from.name(), with_commas(expected), with_commas(keys.size())));
  }
  Copier copier(from, to, from_lead, to_lead);
  try {
    while (auto entry = keys.next()) {
      if (entry->key == client::kTakeoverMark) continue;
      copier.copy(std::move(*entry));
      progress.update("copying", copier.outcome().total(), keys.size());
    }
    copier.flush();
  } catch (const std::runtime_error& error) {
    throw std::runtime_error(fmt::format("{} (after {} of {} keys; it is safe to run the copy again)",
                                         error.what(), with_commas(copier.outcome().total()),
                                         with_commas(keys.size())));
  }
  return copier.outcome();
}

}  // namespace

ExitStatus copy_items(const CommandLine& line) {
  if (line.target.address == line.destination.address)
    throw std::invalid_argument("FROM and TO are the same");
  const Nanos start = steady_now();
  const Outcome outcome = copy_all(Connector(line.target), Connector(line.destination), line.prefix);
  cli::print(fmt::format("copied {} ({}) in {:.1f} s; already there {}; gone or stale {}; failed {}\n",
                         with_commas(outcome.copied), short_size(static_cast<double>(outcome.bytes)),
                         in_seconds(steady_now() - start), with_commas(outcome.present),
                         with_commas(outcome.gone), with_commas(outcome.failed)));
  if (outcome.failed == 0) return kDone;
  cli::complain(kProgram, "first failure: " + outcome.first_failure);
  return kIncomplete;
}

}  // namespace ringcache::ctl
