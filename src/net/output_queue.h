#pragma once

#include <memory>
#include <span>
#include <string>

#include "net/backlog.h"
#include "net/loop/io_loop.h"
#include "net/tls_stream.h"

namespace ringcache::net {

// What a connection has yet to send. In order: a section of the worker's reply buffer, which lives only until
// this wake-up's send; under TLS, records that the socket has not taken; and a backlog of replies.
//
// Invariant: under TLS, the section holds records and the backlog holds plain text.
class OutputQueue {
 public:
  // `tls` is null for a plain connection.
  OutputQueue(ReplyBuffer& replies, BufferPool& pool, TlsStream* tls)
      : replies_(replies), pool_(pool), tls_(tls) {}

  bool empty() const { return section_.pieces == 0 && !has_backlog(); }
  bool borrows() const { return backlog_ && backlog_->borrows(); }
  size_t buffer_bytes() const {
    return (backlog_ ? backlog_->buffer_bytes() : 0) + (tls_ != nullptr ? tls_->outgoing().capacity() : 0);
  }

  // Takes a turn's replies. No earlier ones may be left.
  void add(const ReplyBuffer::Section& section) {
    assert(tls_ == nullptr && empty());
    section_ = section;
  }
  // Takes a turn's replies under TLS. `section` must be empty if earlier replies are left. It encrypts at
  // most `portion` bytes, and no more than the socket will take, and the rest waits as plain text. Returns
  // false on failure.
  bool encrypt(const ReplyBuffer::Section& section, size_t portion, const IoLoop& loop, SlotId slot);
  bool has_plain_text() const { return backlog_ != nullptr; }
  void drop_plain_text() { backlog_.reset(); }

  // Returns the pieces for the next send. They are valid until anything is added to the reply buffer.
  std::span<const iovec> pieces() const {
    if (section_.pieces != 0) return replies_.pieces(section_);
    return tls_ != nullptr ? tls_->outgoing_piece() : backlog_->pieces();
  }
  // Returns whether output would be left after all of `pieces` had been sent.
  bool has_more_than_pieces() const {
    return tls_ != nullptr && (section_.pieces != 0 ? has_backlog() : backlog_ != nullptr);
  }
  // These three serve a zero-copy send of `pieces`. This one returns whether a piece lies in a buffer that
  // will be reused, and so cannot be lent.
  bool is_copy(const iovec& piece) const {
    return section_.pieces != 0 ? replies_.is_copy(piece) : backlog_->is_copy(piece);
  }
  // Returns the size of the other pieces, which are borrowed. It is 0 under TLS.
  size_t lendable_bytes() const;
  // Returns the pins of the borrowed pieces. This may move the pieces, so the caller must ask for them again.
  std::shared_ptr<std::vector<Pin>> share_pins();
  // Call after each send. `all` says that it took every piece.
  void consume(size_t sent, bool all) {
    if (section_.pieces == 0 || !all) keep_rest(sent);
    section_ = {};
  }

  // The rest is for a handover. This returns the size of all output that is not in the section.
  size_t waiting_bytes() const;
  // The last three functions need the section to have been sent. This one appends all waiting plain text to
  // `out`.
  void copy_to(std::string& out) const;
  // Queues the output that an earlier server has left unsent. The queue must be empty and without TLS.
  void restore(std::string_view bytes);
  // Encrypts all plain text, `last` and a close_notify. From then on it is a plain queue of those records.
  void end_tls(std::string_view last);

 private:
  bool has_backlog() const { return backlog_ || (tls_ != nullptr && !tls_->outgoing().empty()); }
  void keep_rest(size_t sent);
  void consume_backlog(size_t bytes);

  ReplyBuffer& replies_;
  BufferPool& pool_;
  TlsStream* tls_;
  ReplyBuffer::Section section_;
  std::unique_ptr<Backlog> backlog_;
};

}  // namespace ringcache::net
