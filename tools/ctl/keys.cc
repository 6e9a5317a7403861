// The command `keys`.

#include <fmt/core.h>

#include <algorithm>
#include <nlohmann/json.hpp>
#include <tuple>

#include "base/escape.h"
#include "cli/files.h"
#include "cli/json.h"
#include "ctl/commands.h"
#include "ctl/failures.h"
#include "ctl/key_text.h"
#include "ctl/server/pool.h"

namespace ringcache::ctl {
namespace {

// An item as `keys` prints it. Its times are in seconds, counted from the start of its server's listing.
struct ListedKey {
  std::string key;
  size_t server = 0;  // its place in the pool
  uint32_t size = 0;
  std::optional<int64_t> ttl;  // empty: it never expires
  int64_t idle = 0;
  bool fetched = false;
};

ListedKey describe_key(client::KeyList::Entry entry, size_t server, int64_t now) {
  ListedKey listed{.key = std::move(entry.key),
                   .server = server,
                   .size = entry.size,
                   .idle = std::max<int64_t>(now - entry.last_access, 0),
                   .fetched = entry.fetched != 0};
  if (entry.expires_at >= 0) listed.ttl = std::max<int64_t>(entry.expires_at - now, 0);
  return listed;
}

// Keeps the largest of the keys that it is offered, in memory for no more than `most` of them.
class LargestKeys {
 public:
  explicit LargestKeys(size_t most) : most_(most) {}

  void offer(ListedKey key) {
    if (heap_.size() == most_) {
      if (!comes_first(key, heap_.front())) return;
      std::ranges::pop_heap(heap_, comes_first);
      heap_.pop_back();
    }
    heap_.push_back(std::move(key));
    std::ranges::push_heap(heap_, comes_first);
  }

  // Returns the keys that were kept, with the largest first, and forgets them.
  std::vector<ListedKey> take_sorted() {
    std::ranges::sort_heap(heap_, comes_first);
    return std::exchange(heap_, {});
  }

 private:
  // Keys of one size go by their names, so that the result does not depend on the order of a listing.
  static bool comes_first(const ListedKey& one, const ListedKey& other) {
    return std::tie(other.size, one.key, one.server) < std::tie(one.size, other.key, other.server);
  }

  const size_t most_;
  std::vector<ListedKey> heap_;  // the smallest is at its front
};

// Prints keys as they come, so the columns have fixed widths.
class KeyPrinter {
 public:
  KeyPrinter(const CommandLine& line, const Pool& pool) : line_(line) {
    servers_.reserve(pool.servers().size());
    for (const Connector& server : pool.servers()) {
      servers_.push_back(printable(server.name()));
      server_width_ = std::max(server_width_, servers_.back().size());
    }
  }

  bool shows_details() const { return line_.json || line_.long_listing || line_.largest != 0; }

  void print(const ListedKey& listed) {
    const std::string key = shown_key(listed.key);
    if (line_.json) {
      text_ += cli::json_line({{"server", servers_[listed.server]},
                               {"key", key},
                               {"size", listed.size},
                               {"ttl", listed.ttl ? cli::Json(*listed.ttl) : cli::Json()},
                               {"idle", listed.idle},
                               {"fetched", listed.fetched}});
    } else if (shows_details()) {
      if (!std::exchange(has_heading_, true)) add_row("server", "size", "ttl", "idle", "fetched", "key");
      add_row(servers_[listed.server], std::to_string(listed.size),
              listed.ttl ? std::to_string(*listed.ttl) : "never", std::to_string(listed.idle),
              listed.fetched ? "yes" : "no", key);
    } else {
      text_.append(key).append("\n");
    }
    if (text_.size() >= 64 * kKiB) flush();
  }

  void flush() { cli::print(std::exchange(text_, {})); }

 private:
  void add_row(std::string_view server, std::string_view size, std::string_view ttl, std::string_view idle,
               std::string_view fetched, std::string_view key) {
    if (!line_.pool.empty()) text_ += fmt::format("{:<{}} ", server, server_width_);
    text_ += fmt::format("{:>10} {:>10} {:>8} {:>7}  {}\n", size, ttl, idle, fetched, key);
  }

  const CommandLine& line_;
  std::vector<std::string> servers_;
  size_t server_width_ = std::string_view("server").size();
  bool has_heading_ = false;
  std::string text_;
};

// Runs `list(index)` for one server after the other, so that a pool needs no more room than its largest
// listing. The servers of a pool are first tried all at once, so that those that are down cost one timeout
// between them. Returns the number that have failed.
size_t list_in_turn(const CommandLine& line, const Pool& pool, const std::function<void(size_t)>& list) {
  if (line.pool.empty()) {
    list(0);
    return 0;
  }
  auto answers = pool.ask_all([](const Connector& server) { return server.open_text().stats().rows.size(); });
  for (size_t index = 0; index < answers.size(); ++index) {
    Answer<size_t>& answer = answers[index];
    try {
      if (answer.value) list(index);
    } catch (const std::runtime_error& error) {
      answer.value.reset();
      answer.error = without_server(error.what(), answer.server);
    }
  }
  return report_failures(answers);
}

}  // namespace

ExitStatus list_keys(const CommandLine& line) {
  const Pool pool(line.target, line.pool);
  KeyPrinter printer(line, pool);
  LargestKeys largest(line.largest);
  const size_t failures = list_in_turn(line, pool, [&](size_t index) {
    const Connector& server = pool.servers()[index];
    // A listing's times go by the server's clock, which may differ from this machine's.
    const auto now =
        static_cast<int64_t>(printer.shows_details() ? server.open_text().stats().count("time") : 0);
    if (line.largest != 0) {
      server.visit_keys(line.prefix, [&](const client::KeyList::Entry& entry) {
        largest.offer(describe_key(entry, index, now));
      });
    } else {
      client::KeyList keys = server.list_keys(line.prefix);
      while (auto entry = keys.next()) printer.print(describe_key(std::move(*entry), index, now));
    }
  });
  for (const ListedKey& listed : largest.take_sorted()) printer.print(listed);
  printer.flush();
  return status_of_pool(failures, pool.servers().size());
}

}  // namespace ringcache::ctl
