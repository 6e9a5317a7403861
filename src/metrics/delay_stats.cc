// `stats stalls` and `stats slowlog`.
#include <fmt/core.h>

#include "base/escape.h"
#include "metrics/stats.h"

namespace ringcache::metrics {
namespace {

// The rows NUMBER:FIELD of a list of events, which are numbered from 1.
class EventRows {
 public:
  explicit EventRows(const Clock& clock) : now_(clock.now_ms()), wall_(clock.wall_ms()) {}

  void begin(Millis end) {
    ++number_;
    add("time", to_seconds(wall_ - (now_ - end)));
    add("age_ms", std::max<Millis>(now_ - end, 0));
  }
  template <typename Value>
  void add(std::string_view field, const Value& value) {
    rows_.emplace_back(fmt::format("{}:{}", number_, field), fmt::format("{}", value));
  }
  Stats::Rows finish() { return std::move(rows_); }

 private:
  Millis now_;
  Millis wall_;
  size_t number_ = 0;
  Stats::Rows rows_;
};

}  // namespace

Stats::Rows Stats::stalls() const {
  EventRows rows(sources_.clock);
  for (const observe::Stall& stall : sources_.observers.stalls().latest()) {
    rows.begin(stall.end);
    rows.add("duration_us", stall.length() * 1000);
    rows.add("cause", observe::name_of(stall.cause));
  }
  return rows.finish();
}

Stats::Rows Stats::slow_log(bool with_keys) const {
  observe::Observers& observers = sources_.observers;
  EventRows rows(sources_.clock);
  for (const observe::SlowRequest& slow : observers.slow_log().list(observers.stalls().latest())) {
    const RequestSummary& request = slow.request;
    rows.begin(slow.end);
    rows.add("duration_us", slow.length / kMicrosecond);
    rows.add("client", slow.client);
    rows.add("command", request.command.empty() ? "unknown" : request.command);
    if (with_keys && !request.key().empty()) rows.add("key", percent_encoded(request.key()));
    rows.add("size", request.size);
    rows.add("waited_for", observe::name_of(request.wait));
  }
  return rows.finish();
}

}  // namespace ringcache::metrics
