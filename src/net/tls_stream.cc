#include "net/tls_stream.h"

#include <fmt/core.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509.h>

#include <array>
#include <new>

#include "base/bytes.h"
#include "tls/error.h"

namespace ringcache::net {
namespace {

static_assert(TlsStream::kRecordSize == SSL3_RT_MAX_PLAIN_LENGTH);
// A piece of this size gets records of its own, which costs less than copying it.
constexpr size_t kLeastUngathered = 8 * kKiB;

std::string take_failure(const SSL* ssl) {
  const bool is_not_tls = ERR_GET_REASON(ERR_peek_error()) == SSL_R_WRONG_VERSION_NUMBER;
  std::string reason = tls::take_error();
  if (const long result = SSL_get_verify_result(ssl); result != X509_V_OK)
    return fmt::format("{}: {}", reason, X509_verify_cert_error_string(result));
  if (is_not_tls) reason += "; the client may not be using TLS";
  return reason;
}

}  // namespace

TlsStream::BioMethod::BioMethod() : method_(BIO_meth_new(BIO_TYPE_SOURCE_SINK, "ringcache"), BIO_meth_free) {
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
      static_cast<TlsStream*>(BIO_get_data(bio))->write({bytes, size});
    } catch (const std::bad_alloc&) {
      return 0;
    }
    *written = size;
    return 1;
  });
  BIO_meth_set_ctrl(method_.get(),
                    [](BIO*, int command, long, void*) { return command == BIO_CTRL_FLUSH ? 1L : 0L; });
}

TlsStream::TlsStream(const BioMethod& bio_method, SslPtr ssl, BufferPool& pool)
    : ssl_(std::move(ssl)), outgoing_(pool) {
  BIO* bio = BIO_new(bio_method.method_.get());
  if (bio == nullptr) throw std::bad_alloc();
  BIO_set_data(bio, this);
  BIO_set_init(bio, 1);
  SSL_set_bio(ssl_.get(), bio, bio);
}

void TlsStream::write(std::string_view bytes) {
  if (out_ != nullptr && outgoing_.empty() && bytes.size() <= out_->space()) {
    out_->advance_to(put(out_->cursor(), bytes));
  } else {
    outgoing_.append(bytes);
  }
}

std::string_view TlsStream::decrypt(Record& space) {
  if (status_ != Status::kOpen || (incoming_.empty() && SSL_has_pending(ssl_.get()) == 0)) return {};
  size_t size = 0;
  // SSL_get_error trusts the thread's error queue, which other connections share.
  if (ERR_peek_error() != 0) ERR_clear_error();
  if (SSL_read_ex(ssl_.get(), space.data(), space.size(), &size) != 1) {
    const int error = SSL_get_error(ssl_.get(), 0);
    if (error != SSL_ERROR_WANT_READ)
      status_ = error == SSL_ERROR_ZERO_RETURN ? Status::kClosedByPeer : Status::kFailed;
    incoming_ = {};
    size = 0;
    if (status_ == Status::kFailed) failure_ = take_failure(ssl_.get());
  }
  established_ = established_ || SSL_is_init_finished(ssl_.get()) == 1;
  has_decrypted_ = has_decrypted_ || size != 0;
  return {space.data(), size};
}

// The read state "RB" means that OpenSSL has read a record's header and waits for its body.
bool TlsStream::is_amid_record() const {
  return SSL_has_pending(ssl_.get()) != 0 || std::string_view(SSL_rstate_string(ssl_.get())) == "RB";
}

// Small pieces are gathered, since each write makes a record of its own.
bool TlsStream::encrypt(std::span<const iovec> plain, size_t size, ReplyBuffer& out) {
  assert(outgoing_.empty());
  out_ = &out;
  Record gathered;
  size_t used = 0;
  bool written = true;
  const auto write_records = [&](const char* bytes, size_t count) {
    size_t taken = 0;
    written = written && (count == 0 || SSL_write_ex(ssl_.get(), bytes, count, &taken) == 1);
  };
  for (auto piece = plain.begin(); size != 0; ++piece) {
    const std::string_view bytes(static_cast<const char*>(piece->iov_base), std::min(piece->iov_len, size));
    size -= bytes.size();
    const bool stands_alone = bytes.size() >= kLeastUngathered || (used == 0 && size == 0);
    if (stands_alone || used + bytes.size() > gathered.size())
      write_records(gathered.data(), std::exchange(used, 0));
    if (stands_alone) {
      write_records(bytes.data(), bytes.size());
    } else {
      used = put(gathered.data() + used, bytes) - gathered.data();
    }
  }
  write_records(gathered.data(), used);
  out_ = nullptr;
  return written;
}

// After a failure, OpenSSL has sent its alert and allows no shutdown.
void TlsStream::send_close_notify(std::string_view last_bytes) {
  if (!std::exchange(sent_close_notify_, true) && status_ != Status::kFailed &&
      SSL_is_init_finished(ssl_.get()) == 1) {
    size_t taken = 0;
    if (last_bytes.empty() || SSL_write_ex(ssl_.get(), last_bytes.data(), last_bytes.size(), &taken) == 1)
      SSL_shutdown(ssl_.get());
  }
}

}  // namespace ringcache::net
