#include "net/tls_stream.h"

#include <openssl/err.h>
#include <openssl/ssl.h>

#include <array>
#include <new>

#include "base/bytes.h"

namespace ringcache::net {
namespace {

constexpr size_t kRecordSize = SSL3_RT_MAX_PLAIN_LENGTH;
// Seven records and their overhead fit in a buffer of 128 KiB.
constexpr size_t kRecordsAtOnce = 7;
constexpr size_t kRecordOverhead = 128;

}  // namespace

TlsStream::Plumbing::Plumbing() : method_(BIO_meth_new(BIO_TYPE_SOURCE_SINK, "ringcache"), BIO_meth_free) {
  if (!method_) throw std::bad_alloc();
  BIO_meth_set_read_ex(method_.get(), [](BIO* bio, char* out, size_t room, size_t* size) {
    std::string_view& incoming = static_cast<TlsStream*>(BIO_get_data(bio))->incoming_;
    BIO_clear_retry_flags(bio);
    *size = put(out, incoming.substr(0, room)) - out;
    incoming.remove_prefix(*size);
    if (*size == 0) BIO_set_retry_read(bio);
    return *size != 0 ? 1 : 0;
  });
  BIO_meth_set_write_ex(method_.get(), [](BIO* bio, const char* bytes, size_t size, size_t* written) {
    try {
      static_cast<TlsStream*>(BIO_get_data(bio))->outgoing_.append({bytes, size});
    } catch (const std::bad_alloc&) {
      return 0;
    }
    *written = size;
    return 1;
  });
  BIO_meth_set_ctrl(method_.get(),
                    [](BIO*, int command, long, void*) { return command == BIO_CTRL_FLUSH ? 1L : 0L; });
}

TlsStream::TlsStream(const Plumbing& plumbing, SslPtr ssl, BufferPool& pool)
    : ssl_(std::move(ssl)), outgoing_(pool) {
  BIO* bio = BIO_new(plumbing.method_.get());
  if (bio == nullptr) throw std::bad_alloc();
  BIO_set_data(bio, this);
  BIO_set_init(bio, 1);
  SSL_set_bio(ssl_.get(), bio, bio);
}

TlsStream::Status TlsStream::decrypt(std::string_view received, ByteQueue& plain) {
  incoming_ = received;
  std::array<char, kRecordSize> record;
  size_t size = 0;
  // SSL_get_error trusts the thread's error queue, which other connections share.
  ERR_clear_error();
  while (SSL_read_ex(ssl_.get(), record.data(), record.size(), &size) == 1)
    plain.append({record.data(), size});
  const int error = SSL_get_error(ssl_.get(), 0);
  established_ = established_ || SSL_is_init_finished(ssl_.get()) == 1;
  incoming_ = {};
  if (error == SSL_ERROR_WANT_READ) return Status::kOpen;
  return error == SSL_ERROR_ZERO_RETURN ? Status::kClosedByPeer : Status::kFailed;
}

// Small pieces are gathered, since each write makes a record of its own.
bool TlsStream::encrypt_some(Backlog& plain, size_t most) {
  std::array<char, kRecordSize> record;
  const size_t record_size = std::min(record.size(), most - kRecordOverhead);
  const size_t most_records = std::clamp<size_t>(most / (kRecordSize + kRecordOverhead), 1, kRecordsAtOnce);
  for (size_t records = 0; records < most_records && !plain.empty(); ++records) {
    size_t size = 0;
    while (size < record_size && !plain.empty()) {
      const iovec& piece = plain.pieces().front();
      const size_t part = std::min(piece.iov_len, record_size - size);
      put(record.data() + size, {static_cast<const char*>(piece.iov_base), part});
      plain.consume(part);
      size += part;
    }
    if (size_t written = 0; SSL_write_ex(ssl_.get(), record.data(), size, &written) != 1) return false;
  }
  return true;
}

void TlsStream::say_goodbye() {
  if (SSL_is_init_finished(ssl_.get()) == 1) SSL_shutdown(ssl_.get());
}

}  // namespace ringcache::net
