#pragma once

#include <algorithm>
#include <string_view>
#include <vector>

namespace ringcache::load {

// Bytes on their way out. It keeps its memory, so it stops allocating once it has held its largest batch.
class Buffer {
 public:
  std::string_view view() const { return {bytes_.data(), size_}; }
  bool empty() const { return size_ == 0; }
  void clear() { size_ = 0; }

  // Returns a place where up to `size` more bytes may be written. The caller then passes the end of what it
  // wrote to `commit`.
  char* room(size_t size) {
    if (bytes_.size() - size_ < size) bytes_.resize(std::max(size_ + size, 2 * bytes_.size()));
    return bytes_.data() + size_;
  }
  void commit(const char* end) { size_ = end - bytes_.data(); }
  void append(std::string_view bytes) { commit(std::copy(bytes.begin(), bytes.end(), room(bytes.size()))); }

  // Moves all of `other` to the end of this one, with no copy if this one is empty.
  void take(Buffer& other) {
    if (empty()) {
      std::swap(bytes_, other.bytes_);
      size_ = other.size_;
    } else {
      append(other.view());
    }
    other.clear();
  }

 private:
  std::vector<char> bytes_;
  size_t size_ = 0;
};

}  // namespace ringcache::load
