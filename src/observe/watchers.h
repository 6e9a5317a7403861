#pragma once

#include <array>
#include <atomic>
#include <deque>
#include <new>
#include <optional>
#include <string>

#include "base/clock.h"
#include "base/mapping.h"
#include "base/mutex.h"
#include "base/parking_lock.h"

namespace ringcache::observe {

// A set of the kinds of event that `watch` names.
using Topics = unsigned;
inline constexpr Topics kFetchers = 1;
inline constexpr Topics kMutations = 2;
inline constexpr Topics kDeletions = 4;
inline constexpr Topics kEvictions = 8;
inline constexpr Topics kConnections = 16;

// Queues the log lines for each watcher. Any thread may call it. A watcher that is too far behind loses
// lines, and gets `skipped=<count>` in their place. A lost line costs the publisher only one increment.
class Watchers {
 public:
  using Id = size_t;
  static constexpr size_t kMost = 20;
  static constexpr size_t kSliceSize = 32 * kKiB;
  static constexpr size_t kMostSlices = 16;

  struct Counts {
    uint64_t watchers = 0;
    uint64_t sent = 0;
    uint64_t skipped = 0;
  };

  explicit Watchers(const Clock& clock) : clock_(clock) {}

  // Adds a watcher, and returns its id, or nothing if there are kMost already.
  std::optional<Id> join(Topics topics);
  void leave(Id id);
  // Removes and returns the watcher's oldest lines, which are at most kSliceSize bytes. The result is empty
  // if none is waiting.
  std::string take(Id id);

  // Queues a line for each watcher of the topic. `describe` returns the line's fields, and is called only if
  // some watcher is not skipping lines.
  template <typename Describe>
  void publish(Topics topic, const Describe& describe) {
    if ((topics() & topic) == 0) return;
    std::string line;
    for (Slot& slot : slots_) offer(slot, topic, describe, line);
  }
  // Does what `publish` does, but never throws. A line for which there is no memory counts as skipped.
  template <typename Describe>
  void publish_or_skip(Topics topic, const Describe& describe) noexcept {
    std::string line;
    for (Slot& slot : slots_) {
      try {
        offer(slot, topic, describe, line);
      } catch (const std::bad_alloc&) {
        ++slot.missed;
      }
    }
  }

  // Returns the topics that at least one watcher wants.
  Topics topics() const { return topics_; }
  Counts counts() const;

 private:
  struct Slot {
    std::atomic<Topics> topics = 0;
    // The lines lost since the last one that was queued. No more are queued until `take` has reported this
    // count.
    std::atomic<uint64_t> missed = 0;
    mutable ParkingLock lock;
    std::deque<std::string> slices GUARDED_BY(lock);
    bool taken GUARDED_BY(lock) = false;
    // This and `skipped` add up over all watchers that have used the slot.
    uint64_t sent GUARDED_BY(lock) = 0;
    uint64_t skipped GUARDED_BY(lock) = 0;
  };

  // Queues the line for one slot, and first makes `line` if that is still empty. If this throws, the slot is
  // unchanged.
  template <typename Describe>
  void offer(Slot& slot, Topics topic, const Describe& describe, std::string& line) {
    if ((slot.topics & topic) == 0) return;
    if (slot.missed != 0) {
      ++slot.missed;
      return;
    }
    if (line.empty()) line = stamped(describe());
    deliver(slot, topic, line);
  }
  std::string stamped(std::string_view fields);
  static void deliver(Slot& slot, Topics topic, std::string_view line);
  void gather_topics() REQUIRES(membership_lock_);

  const Clock& clock_;
  Mutex membership_lock_;  // taken before a slot's lock
  std::atomic<Topics> topics_ = 0;
  std::atomic<uint64_t> last_line_number_ = 0;
  std::array<Slot, kMost> slots_;
};

}  // namespace ringcache::observe
