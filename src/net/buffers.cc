#include "net/buffers.h"

#include <sys/mman.h>

#include <algorithm>
#include <bit>
#include <cstring>
#include <new>

#include "base/bytes.h"

namespace ringcache::net {
namespace {

constexpr size_t kSmallestBuffer = 256;
constexpr size_t kMostSpareBytes = 512 * kKiB;
// Larger buffers are mapped, since malloc would keep their memory resident after a burst.
constexpr size_t kLargestOnHeap = 16 * kKiB;

char* allocate(size_t size) {
  if (size <= kLargestOnHeap) return new char[size];
  void* buffer = ::mmap(nullptr, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (buffer == MAP_FAILED) throw std::bad_alloc();
  return static_cast<char*>(buffer);
}

void deallocate(char* buffer, size_t size) {
  if (size <= kLargestOnHeap) {
    delete[] buffer;
  } else {
    ::munmap(buffer, size);
  }
}

}  // namespace

BufferPool::~BufferPool() {
  for (size_t power = 0; power < spare_.size(); ++power) {
    while (spare_[power] != nullptr) deallocate(take_spare(power), size_t{1} << power);
  }
}

char* BufferPool::take(size_t size) {
  const size_t power = std::countr_zero(size);
  char* buffer = spare_[power] != nullptr ? take_spare(power) : allocate(size);
  bytes_out_ += size;
  return buffer;
}

void BufferPool::give_back(char* buffer, size_t size) {
  bytes_out_ -= size;
  if (size > kMostSpareBytes / 2) return deallocate(buffer, size);
  // The largest spare buffers are freed to make room, so that those from one burst do not keep small ones out
  // of the pool for good.
  for (size_t power = spare_.size() - 1; spare_bytes_ + size > kMostSpareBytes;) {
    if (spare_[power] != nullptr) {
      deallocate(take_spare(power), size_t{1} << power);
    } else {
      --power;
    }
  }
  char* next = std::exchange(spare_[std::countr_zero(size)], buffer);
  std::memcpy(buffer, static_cast<const void*>(&next), sizeof next);
  spare_bytes_ += size;
}

char* BufferPool::grow(char* buffer, size_t size, size_t new_size) {
  void* grown = ::mremap(buffer, size, new_size, MREMAP_MAYMOVE);
  if (grown == MAP_FAILED) throw std::bad_alloc();
  bytes_out_ += new_size - size;
  return static_cast<char*>(grown);
}

char* BufferPool::take_spare(size_t power) {
  spare_bytes_ -= size_t{1} << power;
  return std::exchange(spare_[power], load_bytes<char*>(spare_[power]));
}

void ByteQueue::reserve(size_t more) {
  if (end_ + more <= capacity_) return;
  const size_t kept = size();
  // A large buffer grows by whole mebibytes and without a copy. Doubling it could take the whole budget, and
  // moving its bytes to the front is worthwhile only if that frees a good part of it.
  if (capacity_ >= kMiB && (begin_ < kept / 4 || kept + more > capacity_)) {
    const size_t capacity = round_up(end_ + more, kMiB);
    buffer_ = pool_.grow(buffer_, capacity_, capacity);
    capacity_ = capacity;
    return;
  }
  const uint32_t searched = searched_ - std::min(searched_, begin_);
  if (kept + more <= capacity_) {
    std::memmove(buffer_, buffer_ + begin_, kept);
  } else {
    const size_t capacity = std::max(std::bit_ceil(kept + more), kSmallestBuffer);
    char* buffer = pool_.take(capacity);
    put(buffer, view());
    clear();
    buffer_ = buffer;
    capacity_ = capacity;
  }
  begin_ = 0;
  end_ = kept;
  searched_ = searched;
}

bool ByteQueue::has_line_end() const {
  searched_ = std::min<size_t>(std::string_view(buffer_, end_).find('\n', std::max(searched_, begin_)), end_);
  return searched_ != end_;
}

void ByteQueue::append(std::string_view bytes) {
  reserve(bytes.size());
  put(buffer_ + end_, bytes);
  end_ += bytes.size();
}

void ByteQueue::prepend(std::string_view bytes) {
  append(bytes);
  searched_ = 0;
  std::rotate(buffer_ + begin_, buffer_ + end_ - bytes.size(), buffer_ + end_);
}

}  // namespace ringcache::net
