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
  // The same under TLS, where `section` is empty if earlier replies are left. It encrypts no more than
  // `portion`, nor than the socket will take, and the rest waits as it is. False on failure.
  bool encrypt(const ReplyBuffer::Section& section, size_t portion, const IoLoop& loop, SlotId slot);
  bool has_plain_text() const { return backlog_ != nullptr; }
  void drop_plain_text() { backlog_.reset(); }

  // For the next send. They are valid until anything is added to the reply buffer.
  std::span<const iovec> pieces() const {
    if (section_.pieces != 0) return replies_.pieces(section_);
    return tls_ != nullptr ? tls_->outgoing_piece() : backlog_->pieces();
  }
  // Whether more is left once those are sent.
  bool has_more_than_pieces() const {
    return tls_ != nullptr && (section_.pieces != 0 ? has_backlog() : backlog_ != nullptr);
  }
  // For a zero-copy send of those pieces. Nothing can be lent under TLS.
  bool is_copy(const iovec& piece) const {
    return section_.pieces != 0 ? replies_.is_copy(piece) : backlog_->is_copy(piece);
  }
  size_t lendable_bytes() const;
  // The holds on the borrowed pieces. The pieces have to be asked for again afterwards.
  std::shared_ptr<std::vector<Pin>> share_pins();
  // Call after each send. `all` says that it took every piece.
  void consume(size_t sent, bool all) {
    if (section_.pieces == 0 || !all) keep_rest(sent);
    section_ = {};
  }

  // For a handover. The bytes behind the section.
  size_t waiting_bytes() const;
  // These three need it to have no section. Without TLS: appends all that it has.
  void copy_to(std::string& out) const;
  // Without TLS: takes the bytes to send first.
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
