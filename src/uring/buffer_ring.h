#pragma once

#include <liburing.h>

#include <bit>
#include <cstdint>

#include "base/mapping.h"

namespace ringcache::uring {

// The buffers that io_uring receives into. The kernel can use a buffer only after `offer`, and once for each
// such call.
class BufferRing {
 public:
  BufferRing(unsigned count, size_t buffer_size)
      : entry_count_(std::bit_ceil(count)),
        buffer_size_(buffer_size),
        entries_(entry_count_ * sizeof(io_uring_buf)),
        buffers_(count * buffer_size) {}

  char* buffer(uint16_t id) const { return buffers_.data() + id * buffer_size_; }

  // Gives the kernel a buffer. The entry's address is computed here and not by liburing, because in C++ some
  // kernel headers put io_uring_buf_ring::bufs at the wrong offset.
  void offer(uint16_t id) {
    io_uring_buf& entry = reinterpret_cast<io_uring_buf*>(entries_.data())[offers_++ & (entry_count_ - 1)];
    entry.addr = reinterpret_cast<uint64_t>(buffer(id));
    entry.len = static_cast<uint32_t>(buffer_size_);
    entry.bid = id;
    io_uring_buf_ring_advance(reinterpret_cast<io_uring_buf_ring*>(entries_.data()), 1);
  }

  // Returns the argument for IORING_REGISTER_PBUF_RING, which registers the buffers as group 0.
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
