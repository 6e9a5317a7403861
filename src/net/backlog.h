#pragma once

#include <memory>
#include <span>
#include <vector>

#include "base/bytes.h"
#include "base/reply_buffer.h"
#include "net/buffers.h"

namespace ringcache::net {

// The part of one reply section that could not be sent at once. It copies the bytes that lay in the reply
// buffer, and takes over the pins of the borrowed ones. Its list of pieces grows with the size of a value, so
// that list is kept in a buffer of the pool too, where it counts against the connections' budget.
class Backlog {
 public:
  Backlog(BufferPool& pool, ReplyBuffer& replies, const ReplyBuffer::Section& section, size_t already_sent)
      : list_(pool), copies_(pool) {
    const auto pieces = replies.pieces(section);
    list_.append({reinterpret_cast<const char*>(pieces.data()), pieces.size_bytes()});
    unsent_ = {reinterpret_cast<iovec*>(const_cast<char*>(list_.view().data())), pieces.size()};
    consume(already_sent);
    size_t copied = 0;
    for (const iovec& piece : unsent_) copied += replies.is_copy(piece) ? piece.iov_len : 0;
    copies_.reserve(copied);
    for (iovec& piece : unsent_) {
      if (!replies.is_copy(piece)) continue;
      const char* copy = copies_.view().data() + copies_.size();
      copies_.append({static_cast<const char*>(piece.iov_base), piece.iov_len});
      piece.iov_base = const_cast<char*>(copy);
    }
    const std::span<Pin> pins = replies.pins(section);
    if (!pins.empty())
      pins_ = std::make_shared<std::vector<Pin>>(std::move_iterator(pins.begin()),
                                                 std::move_iterator(pins.end()));
  }

  // Makes a backlog that holds a copy of `bytes`.
  Backlog(BufferPool& pool, std::string_view bytes) : list_(pool), copies_(pool) {
    copies_.append(bytes);
    const iovec piece{const_cast<char*>(copies_.view().data()), bytes.size()};
    list_.append(bytes_of(piece));
    unsent_ = {reinterpret_cast<iovec*>(const_cast<char*>(list_.view().data())), 1};
  }

  bool empty() const { return unsent_.empty(); }
  std::span<const iovec> pieces() const { return unsent_; }
  bool borrows() const { return pins_ != nullptr; }
  // Returns the pins that keep the borrowed pieces in place, or null if nothing is borrowed.
  const std::shared_ptr<std::vector<Pin>>& pins() const { return pins_; }
  bool is_copy(const iovec& piece) const {
    const std::string_view copies = copies_.view();
    return piece.iov_base >= copies.data() && piece.iov_base < copies.data() + copies.size();
  }
  size_t buffer_bytes() const { return list_.capacity() + copies_.capacity(); }

  void consume(size_t bytes) {
    while (bytes != 0) {
      iovec& piece = unsent_.front();
      const size_t part = std::min(bytes, piece.iov_len);
      piece = {static_cast<char*>(piece.iov_base) + part, piece.iov_len - part};
      bytes -= part;
      if (piece.iov_len == 0) unsent_ = unsent_.subspan(1);
    }
  }

 private:
  ByteQueue list_;
  ByteQueue copies_;
  std::span<iovec> unsent_;  // within list_
  std::shared_ptr<std::vector<Pin>> pins_;
};

}  // namespace ringcache::net
