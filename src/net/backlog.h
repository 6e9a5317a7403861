#pragma once

#include <span>
#include <vector>

#include "base/reply_buffer.h"
#include "net/buffers.h"

namespace ringcache::net {

// The part of one reply section that could not be sent at once. It has its own copy of the copied bytes, and
// takes over the holds on the borrowed ones.
class Backlog {
 public:
  Backlog(BufferPool& pool, ReplyBuffer& replies, const ReplyBuffer::Section& section, size_t already_sent)
      : copies_(pool) {
    const auto pieces = replies.pieces(section);
    pieces_.assign(pieces.begin(), pieces.end());
    consume(already_sent);
    const std::span<iovec> unsent = std::span(pieces_).subspan(first_);
    size_t copied = 0;
    for (const iovec& piece : unsent) copied += replies.is_copy(piece) ? piece.iov_len : 0;
    copies_.reserve(copied);
    for (iovec& piece : unsent) {
      if (!replies.is_copy(piece)) continue;
      const char* copy = copies_.view().data() + copies_.size();
      copies_.append({static_cast<const char*>(piece.iov_base), piece.iov_len});
      piece.iov_base = const_cast<char*>(copy);
    }
    for (Hold& hold : replies.holds(section)) holds_.push_back(std::move(hold));
  }

  bool empty() const { return first_ == pieces_.size(); }
  std::span<const iovec> pieces() const { return std::span(pieces_).subspan(first_); }
  bool borrows() const { return !holds_.empty(); }
  size_t buffer_bytes() const { return copies_.capacity(); }

  void consume(size_t bytes) {
    while (bytes != 0) {
      iovec& piece = pieces_[first_];
      const size_t part = std::min(bytes, piece.iov_len);
      piece = {static_cast<char*>(piece.iov_base) + part, piece.iov_len - part};
      bytes -= part;
      if (piece.iov_len == 0) ++first_;
    }
  }

 private:
  ByteQueue copies_;
  std::vector<iovec> pieces_;
  size_t first_ = 0;
  std::vector<Hold> holds_;
};

}  // namespace ringcache::net
