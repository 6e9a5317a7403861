#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "ctl/server/server.h"

namespace ringcache::ctl {

// Whether these general stats are those of a server that keeps values on disk.
bool has_extstore(const Stats& stats);

// What `top` shows, worked out from one reading of the stats after another.
class Dashboard {
 public:
  struct Reading {
    Nanos time = 0;
    Stats stats;
    Stats hot_keys;
    Stats items;  // needed only with extstore
  };

  explicit Dashboard(std::string server) : server_(std::move(server)) {}

  void update(Reading reading);
  // The server cannot be read just now.
  void lose(std::string why);
  // Escaped, and not yet cut to any screen.
  std::vector<std::string> lines() const;

 private:
  // These are empty until there are two readings of the same counters.
  std::optional<double> rate(std::initializer_list<std::string_view> names) const;
  std::optional<double> request_rate() const;

  std::string heading() const;
  void add_traffic(std::vector<std::string>& lines) const;
  void add_memory(std::vector<std::string>& lines) const;
  void add_flash(std::vector<std::string>& lines) const;
  void add_hot_keys(std::vector<std::string>& lines) const;

  std::string server_;
  std::optional<Reading> previous_;
  std::optional<Reading> latest_;
  std::deque<double> history_;  // of the request rate
  std::string trouble_;
};

}  // namespace ringcache::ctl
