#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <string_view>
#include <vector>

namespace ringcache::ctl::trial {

enum class Action : uint8_t { kHit, kMiss, kStore, kDelete, kEviction };

// What has happened to one key on a server.
struct Event {
  std::string key;
  Action action = Action::kMiss;
  uint32_t second = 0;  // since the watch began
  uint32_t size = 0;    // of the value, for a hit or a store
  uint32_t ttl = 0;     // for a store; 0 is none
};
using EventSink = std::function<void(const Event&)>;

// Turns the lines of `watch` into events, in the order in which they happened.
//
// memcached sends each worker's lines in runs, so they are sorted by their numbers. It also logs the lookup
// that begins a store or a deletion as if it were a read, and that line is dropped. A store that fails, an
// append and a prepend give no event.
class LogReader {
 public:
  LogReader(bool logs_lookups, EventSink sink) : logs_lookups_(logs_lookups), sink_(std::move(sink)) {}

  // Takes a line that arrived `second` seconds into the watch. A line that is not understood is ignored. Up
  // to 2 * kWindow events are held back for sorting.
  void add(std::string_view line, uint32_t second);
  // Passes all events that are still held back to the sink.
  void finish() { release(lines_.size()); }

  uint64_t lines_read() const { return lines_read_; }
  // Returns the number of lines that the server says it has left out.
  uint64_t lines_skipped() const { return lines_skipped_; }

 private:
  static constexpr size_t kWindow = 8192;

  struct Line {
    Event event;
    uint64_t number = 0;
    // Whether the lookup that began this write has yet to be dropped.
    bool follows_lookup = false;
    bool is_dropped = false;
  };

  void drop_lookup_before(size_t position);
  void release(size_t count);

  bool logs_lookups_;
  EventSink sink_;
  std::vector<Line> lines_;
  uint64_t lines_read_ = 0;
  uint64_t lines_skipped_ = 0;
  uint32_t last_second_ = 0;
};

}  // namespace ringcache::ctl::trial
