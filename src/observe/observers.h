#pragma once

#include <atomic>
#include <memory>

#include "base/mutex.h"
#include "base/reply_stream.h"
#include "observe/hot_keys.h"
#include "observe/insight.h"
#include "observe/prefix_counts.h"
#include "observe/request_outcome.h"
#include "observe/slow_log.h"
#include "observe/stampedes.h"
#include "observe/watchers.h"
#include "store/store.h"

namespace ringcache::observe {

// Owns everything that looks at single requests and removals: `watch`, `stats detail`, hot keys, stampedes,
// stalls, the slow log and the Insight. Each worker's Recorder reports the requests, and the store reports
// the removals. Any thread may call it. It must outlive its streams and the store's last removal of an item.
class Observers final : private store::RemovalListener {
 public:
  Observers(store::Store& store, const Clock& clock, const Options& options);
  Observers(const Observers&) = delete;
  Observers& operator=(const Observers&) = delete;
  virtual ~Observers() { store_.set_removal_listener(nullptr); }

  // Whether a watcher or `stats detail` wants every request, so that `publish` must be called.
  bool active() const { return active_.load(std::memory_order_relaxed); }
  // Passes a request to `watch` and `stats detail`, which want every request and not a sample.
  void publish(const protocol::Request& request, int fd, const RequestOutcome& outcome);
  // Calls `describe_event` for the line's fields only if someone watches connections.
  template <typename Describe>
  void publish_connection(const Describe& describe_event) noexcept {
    if ((watchers_.topics() & kConnections) != 0) watchers_.publish_or_skip(kConnections, describe_event);
  }
  // Whether keys may be kept for listing, which -X forbids. If not, no key may be given to `hot_keys` or
  // `stampedes`.
  bool may_keep_keys() const { return may_keep_keys_; }

  // Returns a stream of the log lines of these topics from now on, or null if there are too many watchers.
  std::unique_ptr<ReplyStream> watch(Topics topics);
  void count_prefixes(bool on);
  bool counts_prefixes() const { return counts_prefixes_; }

  Stalls& stalls() { return stalls_; }
  SlowLog& slow_log() { return slow_log_; }
  const Watchers& watchers() const { return watchers_; }
  PrefixCounts& prefixes() { return prefixes_; }
  Insight& insight() { return insight_; }
  HotKeys& hot_keys() { return hot_keys_; }
  const Clock& clock() const { return clock_; }
  Stampedes& stampedes() { return stampedes_; }

 private:
  class WatchStream;

  // This must not throw, because the store calls it in the middle of making room, which cannot be unwound.
  void on_removal(const store::Item& item, uint64_t hash, store::Removal why, Seconds now) noexcept override;
  // Updates `active`, and whether the store reports every eviction, after a watcher or `stats detail` has
  // started or stopped.
  void refresh() EXCLUDES(refresh_lock_);

  store::Store& store_;
  const Clock& clock_;
  const bool may_keep_keys_;
  std::atomic<bool> active_ = false;
  std::atomic<bool> counts_prefixes_ = false;
  Mutex refresh_lock_;  // guards no data: it keeps an older `refresh` from overwriting a newer one
  HotKeys hot_keys_;
  Insight insight_;
  alignas(kCacheLine) Stampedes stampedes_;
  alignas(kCacheLine) Watchers watchers_;
  alignas(kCacheLine) PrefixCounts prefixes_;
  alignas(kCacheLine) Stalls stalls_;
  SlowLog slow_log_;
};

}  // namespace ringcache::observe
