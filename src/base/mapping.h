#pragma once

#include <cassert>
#include <cstddef>
#include <type_traits>
#include <utility>

namespace ringcache {

inline constexpr size_t kCacheLine = 64;
inline constexpr size_t kKiB = 1024;
inline constexpr size_t kMiB = 1024 * kKiB;
inline constexpr size_t kGiB = 1024 * kMiB;

constexpr size_t round_up(size_t size, size_t unit) { return (size + unit - 1) / unit * unit; }

// The size of the kernel's transparent huge pages. On arm64 it is 32 MiB with pages of 16 KiB, and 512 MiB
// with pages of 64 KiB.
size_t huge_page_size(const char* size_file = "/sys/kernel/mm/transparent_hugepage/hpage_pmd_size");

// Owns zeroed anonymous memory that becomes resident only as it is touched, and never moves. Every range
// given to it must lie within `size`. A Mapping that has been moved from is empty.
class Mapping {
 public:
  // The largest huge page that a Mapping asks for. Where the kernel's huge pages are larger, a Mapping uses
  // small pages instead: the first touch of such a page would stall a thread, and memory could not be given
  // back in small steps.
  static constexpr size_t kHugePage = 2 * kMiB;
  enum class Pages { kSmall, kHuge };

  // Throws a std::bad_alloc that names the size if the address space is refused, so that whoever outlasts a
  // shortage of heap memory also outlasts this one.
  explicit Mapping(size_t size, Pages pages = Pages::kSmall);
  Mapping(Mapping&& other) noexcept
      : data_(std::exchange(other.data_, nullptr)), size_(std::exchange(other.size_, 0)) {}
  Mapping& operator=(Mapping&&) = delete;
  ~Mapping();

  char* data() const { return data_; }
  size_t size() const { return size_; }

  // Asks the kernel for small or huge pages in a range that starts on a huge page. A kernel without
  // transparent huge pages ignores the request.
  void advise(size_t offset, size_t size, Pages pages) const;
  // Makes a range that starts on a huge page resident, if the kernel can (Linux 5.14). Its contents stay.
  void populate(size_t offset, size_t size) const;
  // Gives the system's whole pages within the range back. They read as zeros afterwards.
  void discard(size_t offset, size_t size) const;
  // Breaks up the huge page around an offset, if the kernel can (Linux 5.4). Call it before discarding a part
  // of a huge page: otherwise that part no longer shows in the resident size, but its memory is not freed.
  void split(size_t offset) const;

 private:
  void advise_unlocked(size_t offset, size_t size, int advice) const;
  bool contains(size_t offset, size_t size) const { return offset <= size_ && size <= size_ - offset; }

  char* data_;
  size_t size_;
};

// A fixed-capacity array in a Mapping: it costs only what is used, and growing into it copies nothing.
// Elements start as zero bytes, and no constructor runs. An index must be below the capacity.
template <typename T>
class MappedArray {
  static_assert(std::is_trivially_destructible_v<T>);

 public:
  explicit MappedArray(size_t capacity) : mapping_(capacity * sizeof(T)) {}
  T& operator[](size_t index) const {
    assert(index < mapping_.size() / sizeof(T));
    return reinterpret_cast<T*>(mapping_.data())[index];
  }

 private:
  Mapping mapping_;
};

}  // namespace ringcache
