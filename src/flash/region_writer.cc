#include "flash/region_writer.h"

#include <algorithm>
#include <cassert>
#include <cstring>

#include "base/bytes.h"

namespace ringcache::flash {

static_assert(RegionWriter::kOverhang % kBlockSize == 0);

void RegionWriter::open(Location start, std::string_view present) {
  assert(!is_open() && start % kBlockSize == 0);
  region_ = layout_.region_of(start);
  failed_retries_ = 0;
  const LockGuard guard(mutex_);
  start_ = start;
  region_end_ = round_up(start + 1, layout_.region_size());
  put(present);
}

void RegionWriter::abandon() {
  assert(!thread_.is_pending());
  filled_ = 0;
  error_ = 0;
  const LockGuard guard(mutex_);
  start_ = region_end_ = outgoing_size_ = 0;
}

void RegionWriter::put(std::string_view bytes) {
  assert(bytes.size() <= room_in_buffer() && bytes.size() <= room_in_region());
  ringcache::put(filling_ + filled_, bytes);
  filled_ += bytes.size();
}

void RegionWriter::submit(const char* buffer, size_t size) {
  submitted_size_ = size;
  error_ = 0;
  thread_.submit(device(), layout_.place_of(start_).offset, {buffer, size});
}

bool RegionWriter::take_result() {
  error_ = thread_.take_result();
  if (error_ != 0) {
    ++counters_.write_errors;
    return false;
  }
  failed_retries_ = 0;
  counters_.bytes_written += submitted_size_;
  const LockGuard guard(mutex_);
  start_ += std::exchange(outgoing_size_, 0);
  return true;
}

// If the write of the outgoing buffer has failed before, it is made again.
bool RegionWriter::finish_outgoing() {
  if (outgoing_size_ == 0) return true;
  if (!thread_.is_pending()) submit(outgoing_, outgoing_size_);
  return take_result();
}

bool RegionWriter::write_if_full() {
  if (!is_full()) return true;
  if (!finish_outgoing()) return false;
  filled_ -= kWriteSize;
  {
    const LockGuard guard(mutex_);
    std::swap(filling_, outgoing_);
    outgoing_size_ = kWriteSize;
    std::memcpy(filling_, outgoing_ + kWriteSize, filled_);
  }
  submit(outgoing_, outgoing_size_);
  return true;
}

bool RegionWriter::poll() { return !thread_.is_pending() || thread_.is_running() || take_result(); }

bool RegionWriter::seal() {
  if (!write_if_full() || !finish_outgoing()) return false;
  if (const size_t size = round_up(filled_, kBlockSize); size != 0) {
    std::memset(filling_ + filled_, 0, size - filled_);
    submit(filling_, size);
    if (!take_result()) return false;
  }
  abandon();
  return true;
}

// The test write may cover bytes beyond the last record. Later writes replace those.
bool RegionWriter::retry() {
  assert(is_open());
  ++failed_retries_;
  if (outgoing_size_ != 0) return finish_outgoing();
  submit(filling_, std::clamp(round_up(filled_, kBlockSize), kBlockSize, kWriteSize));
  return take_result();
}

size_t RegionWriter::copy_buffered(Location location, std::span<char> record) const {
  const Location end = location + record.size();
  if (const Location start = start_; end <= start || end > start + kWriteSize + kCapacity)
    return record.size();
  const LockGuard guard(mutex_);
  const Location start = start_;
  const Location middle = start + outgoing_size_;
  if (end <= start || end > std::min(region_end_, middle + kCapacity)) return record.size();
  const auto copy = [&](const char* buffer, Location buffer_start, Location buffer_end) {
    const Location from = std::max(location, buffer_start);
    const Location to = std::min(end, buffer_end);
    if (from < to) std::memcpy(&record[from - location], buffer + (from - buffer_start), to - from);
  };
  copy(outgoing_, start, middle);
  copy(filling_, middle, end);
  return std::max(location, start) - location;
}

}  // namespace ringcache::flash
