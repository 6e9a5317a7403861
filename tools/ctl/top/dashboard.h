#pragma once

#include <deque>
#include <optional>
#include <string>
#include <vector>

#include "ctl/server/reading.h"
#include "ctl/top/views.h"

namespace ringcache::ctl {

// What `top` shows of one server, worked out from one reading of the stats after another.
class Dashboard {
 public:
  explicit Dashboard(std::string server) : seen_{.server = std::move(server)} {}

  const Observation& observation() const { return seen_; }

  void update(Reading reading);
  // Records that the server cannot be read just now. The rates begin anew with its next reading.
  void lose(std::string why);
  // Returns the lines of a view. They are escaped, but not cut to the size of any screen.
  std::vector<std::string> lines(const View& view = views().front()) const;

 private:
  // These return a rate per second, or nothing until there are two readings of the same counters.
  std::optional<double> rate(std::initializer_list<std::string_view> names) const;
  std::optional<double> request_rate() const;

  std::string heading() const;
  void add_traffic(std::vector<std::string>& lines) const;
  void add_latency(std::vector<std::string>& lines) const;
  void add_memory(std::vector<std::string>& lines) const;
  void add_compression(std::vector<std::string>& lines) const;
  void add_flash(std::vector<std::string>& lines) const;
  void add_hot_keys(std::vector<std::string>& lines) const;

  Observation seen_;
  std::deque<double> history_;  // of the request rate
};

}  // namespace ringcache::ctl
