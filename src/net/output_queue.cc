#include "net/output_queue.h"

#include <algorithm>

namespace ringcache::net {
namespace {

constexpr size_t kMostEncryptedAtOnce = 112 * kKiB;
// This much is encrypted even for a full socket, since only a send that falls short makes the connection wait
// for room.
constexpr size_t kLeastEncryptedAtOnce = 1 * kKiB;

size_t size_up_to(std::span<const iovec> pieces, size_t most) {
  size_t size = 0;
  for (auto piece = pieces.begin(); piece != pieces.end() && size < most; ++piece) size += piece->iov_len;
  return std::min(size, most);
}

}  // namespace

bool OutputQueue::encrypt(const ReplyBuffer::Section& section, size_t portion, const IoLoop& loop,
                          SlotId slot) {
  assert(section_.pieces == 0 && (section.pieces == 0 || !backlog_));
  if (section.pieces == 0 && !backlog_) return true;
  const std::span<const iovec> plain = backlog_ ? backlog_->pieces() : replies_.pieces(section);
  const size_t wanted = size_up_to(plain, kMostEncryptedAtOnce + 1);
  size_t size = 0;
  if (tls_->outgoing().empty()) {
    size = std::min({wanted, portion, kMostEncryptedAtOnce});
    // Asking the socket for its room is not worth a system call for a single record.
    if (size > TlsStream::kRecordSize) size = std::clamp(loop.send_room(slot), kLeastEncryptedAtOnce, size);
    size = std::min(size, std::max(replies_.room(), kLeastEncryptedAtOnce));
    replies_.begin(replies_.room());
    const bool encrypted = tls_->encrypt(plain, size, replies_);
    section_ = replies_.end();
    if (!encrypted) return false;
  }
  if (backlog_) {
    consume_backlog(size);
  } else if (size < wanted) {
    backlog_ = std::make_unique<Backlog>(pool_, replies_, section, size);
  }
  return true;
}

size_t OutputQueue::lendable_bytes() const {
  if (tls_ != nullptr || (section_.pins == 0 && !borrows())) return 0;
  size_t bytes = 0;
  for (const iovec& piece : pieces()) bytes += is_copy(piece) ? 0 : piece.iov_len;
  return bytes;
}

std::shared_ptr<std::vector<Pin>> OutputQueue::share_pins() {
  if (section_.pieces != 0) consume(0, false);
  return backlog_->pins();
}

size_t OutputQueue::waiting_bytes() const {
  return (backlog_ ? size_up_to(backlog_->pieces(), SIZE_MAX) : 0) +
         (tls_ != nullptr ? tls_->outgoing().size() : 0);
}

void OutputQueue::copy_to(std::string& out) const {
  assert(section_.pieces == 0);
  if (!backlog_) return;
  out.reserve(out.size() + waiting_bytes());
  for (const iovec& piece : backlog_->pieces())
    out.append(static_cast<const char*>(piece.iov_base), piece.iov_len);
}

void OutputQueue::restore(std::string_view bytes) {
  assert(tls_ == nullptr && empty());
  if (!bytes.empty()) backlog_ = std::make_unique<Backlog>(pool_, bytes);
}

void OutputQueue::end_tls(std::string_view last) {
  std::string plain;
  copy_to(plain);
  plain += last;
  backlog_.reset();
  tls_->send_close_notify(plain);
  restore(std::exchange(tls_, nullptr)->outgoing().view());
}

void OutputQueue::keep_rest(size_t sent) {
  if (tls_ == nullptr) {
    if (backlog_) return consume_backlog(sent);
    backlog_ = std::make_unique<Backlog>(pool_, replies_, section_, sent);
  } else if (section_.pieces == 0) {
    tls_->outgoing().consume(sent);
  } else {
    assert(section_.pieces == 1);
    const iovec& records = replies_.pieces(section_).front();
    tls_->outgoing().prepend({static_cast<const char*>(records.iov_base) + sent, records.iov_len - sent});
  }
}

void OutputQueue::consume_backlog(size_t bytes) {
  backlog_->consume(bytes);
  if (backlog_->empty()) backlog_.reset();
}

}  // namespace ringcache::net
