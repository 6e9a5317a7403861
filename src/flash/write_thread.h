#pragma once

#include <condition_variable>
#include <optional>

#include "base/clock.h"
#include "base/mutex.h"
#include "base/relaxed.h"
#include "base/thread.h"
#include "flash/device.h"

namespace ringcache::flash {

// Makes one write at a time while its owner goes on with other work. As long as it has no thread, the owner
// makes the write itself when it asks for the result. Only `busy_since` is for other threads.
class WriteThread {
 public:
  explicit WriteThread(const Clock& clock) : clock_(clock) {}

  // Throws std::system_error if the system has no thread to give.
  void start();
  // Waits for the write that is under way. Its result is kept.
  void stop() { thread_ = {}; }

  // Begins a write. The previous write's result must have been taken, and the bytes must not change until
  // this write's result has been taken too.
  void submit(Device& device, uint64_t offset, std::span<const char> bytes);
  // Whether a write has been submitted whose result has not been taken.
  bool is_pending() const { return is_pending_; }
  // Whether `take_result` would have to wait for the thread.
  bool is_running() const;
  // Waits for the pending write, and returns 0 or an errno.
  int take_result();

  // The time at which the write that is in progress began, or 0 if there is none.
  Millis busy_since() const { return busy_since_; }

 private:
  struct Write {
    Device* device;
    uint64_t offset;
    std::span<const char> bytes;
  };

  // Makes the submitted write, unless that has been done.
  void write_submitted();

  const Clock& clock_;
  bool is_pending_ = false;
  Relaxed<Millis> busy_since_;
  mutable Mutex mutex_;
  std::condition_variable_any signal_;
  std::optional<Write> submitted_ GUARDED_BY(mutex_);
  std::optional<int> result_ GUARDED_BY(mutex_);
  Thread thread_;
};

}  // namespace ringcache::flash
