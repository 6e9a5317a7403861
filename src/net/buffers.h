#pragma once

#include <array>
#include <cstdint>
#include <string_view>
#include <utility>

#include "base/mapping.h"

namespace ringcache::net {

// One worker's source of buffers for input that cannot be served yet and output that cannot be sent yet. It
// keeps a few freed buffers for reuse, and counts the bytes of those in use.
class BufferPool {
 public:
  BufferPool() = default;
  BufferPool(const BufferPool&) = delete;
  BufferPool& operator=(const BufferPool&) = delete;
  ~BufferPool();

  size_t bytes_out() const { return bytes_out_; }

 private:
  friend class ByteQueue;

  // Returns a buffer of `size` bytes, which must be a power of two.
  char* take(size_t size);
  // Enlarges a buffer of a mebibyte or more, without copying its bytes. The new size need not be a power of
  // two.
  char* grow(char* buffer, size_t size, size_t new_size);
  // Allocates nothing, since it runs in destructors, and when memory has run out.
  void give_back(char* buffer, size_t size);
  char* take_spare(size_t power);

  // For each power of two, a list in which each buffer starts with the address of the next.
  std::array<char*, 32> spare_{};
  size_t spare_bytes_ = 0;
  size_t bytes_out_ = 0;
};

// A queue of bytes that are contiguous in memory. It owns no buffer while it is empty.
class ByteQueue {
 public:
  explicit ByteQueue(BufferPool& pool) : pool_(pool) {}
  ByteQueue(const ByteQueue&) = delete;
  ByteQueue& operator=(const ByteQueue&) = delete;
  ~ByteQueue() { clear(); }

  bool empty() const { return begin_ == end_; }
  size_t size() const { return end_ - begin_; }
  size_t capacity() const { return capacity_; }
  std::string_view view() const { return {buffer_ + begin_, size()}; }
  // Returns whether the queue holds a line feed. Repeated calls search each byte only once.
  bool has_line_end() const;

  // Makes room, so that the next `more` bytes can be appended without moving those in the queue.
  void reserve(size_t more);
  void append(std::string_view bytes);
  void prepend(std::string_view bytes);
  void consume(size_t bytes) {
    begin_ += bytes;
    if (empty()) clear();
  }
  void clear() {
    if (buffer_ != nullptr) pool_.give_back(std::exchange(buffer_, nullptr), capacity_);
    begin_ = end_ = capacity_ = searched_ = 0;
  }

 private:
  BufferPool& pool_;
  char* buffer_ = nullptr;
  uint32_t begin_ = 0;
  uint32_t end_ = 0;
  uint32_t capacity_ = 0;
  mutable uint32_t searched_ = 0;  // no line ends between `begin_` and this
};

}  // namespace ringcache::net
