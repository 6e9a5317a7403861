#pragma once

#include <liburing.h>

#include <bit>
#include <cstdint>

#include "base/mapping.h"

namespace ringcache::uring {

// Buffers for the kernel to receive into. It has none of them until they are offered.
class BufferRing {
 public:
  BufferRing(unsigned count, size_t buffer_size)
      : entry_count_(std::bit_ceil(count)),
        buffer_size_(buffer_size),
        entries_(entry_count_ * sizeof(io_uring_buf)),
        buffers_(count * buffer_size) {}

  char* buffer(uint16_t id) const { return buffers_.data() + id * buffer_size_; }

  // The entries are reached by hand: in C++ some kernel headers put `bufs` at the wrong offset.
  void offer(uint16_t id) {
    io_uring_buf& entry = reinterpret_cast<io_uring_buf*>(entries_.data())[offers_++ & (entry_count_ - 1)];
    entry.addr = reinterpret_cast<uint64_t>(buffer(id));
    entry.len = static_cast<uint32_t>(buffer_size_);
    entry.bid = id;
    io_uring_buf_ring_advance(reinterpret_cast<io_uring_buf_ring*>(entries_.data()), 1);
  }

  // As group 0.
  io_uring_buf_reg registration() const {
    return {.ring_addr = reinterpret_cast<uint64_t>(entries_.data()), .ring_entries = entry_count_};
  }

 private:
  unsigned entry_count_;
  size_t buffer_size_;
  Mapping entries_;
  Mapping buffers_;
  unsigned offers_ = 0;
};

}  // namespace ringcache::uring
