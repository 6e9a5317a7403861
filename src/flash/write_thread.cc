#include "flash/write_thread.h"

#include <cassert>
#include <utility>

namespace ringcache::flash {

void WriteThread::start() {
  if (thread_) return;
  thread_ = Thread("flash-write", [this](const std::stop_token& stop) {
    while (!stop.stop_requested()) {
      {
        const LockGuard guard(mutex_);
        signal_.wait(mutex_, stop, [this]() REQUIRES(mutex_) { return submitted_.has_value(); });
      }
      write_submitted();
    }
  });
}

void WriteThread::submit(Device& device, uint64_t offset, std::span<const char> bytes) {
  assert(!is_pending_);
  is_pending_ = true;
  {
    const LockGuard guard(mutex_);
    submitted_ = {&device, offset, bytes};
  }
  signal_.notify_all();
}

void WriteThread::write_submitted() {
  std::optional<Write> write;
  {
    const LockGuard guard(mutex_);
    write.swap(submitted_);
  }
  if (!write) return;
  busy_since_ = clock_.now_ms();
  const int error = write->device->write(write->offset, write->bytes);
  busy_since_ = 0;
  {
    const LockGuard guard(mutex_);
    result_ = error;
  }
  signal_.notify_all();
}

bool WriteThread::is_running() const {
  if (!is_pending_ || !thread_) return false;
  const LockGuard guard(mutex_);
  return !result_;
}

int WriteThread::take_result() {
  assert(is_pending_);
  if (!thread_) write_submitted();
  const LockGuard guard(mutex_);
  signal_.wait(mutex_, [this]() REQUIRES(mutex_) { return result_.has_value(); });
  is_pending_ = false;
  return std::exchange(result_, std::nullopt).value_or(0);
}

}  // namespace ringcache::flash
