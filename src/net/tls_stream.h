#pragma once

#include <array>
#include <memory>
#include <string>
#include <string_view>

#include "base/reply_buffer.h"
#include "net/buffers.h"
#include "net/ssl.h"

struct bio_method_st;

namespace ringcache::net {

// TLS for one connection, as a filter on bytes. It does no I/O, so it is the same on both loops.
class TlsStream {
 public:
  enum class Status { kOpen, kClosedByPeer, kFailed };
  static constexpr size_t kRecordSize = 16 * kKiB;
  using Record = std::array<char, kRecordSize>;

  // How OpenSSL reaches a stream's bytes. It must outlive the streams that use it.
  class BioMethod {
   public:
    BioMethod();

   private:
    friend class TlsStream;
    std::unique_ptr<bio_method_st, void (*)(bio_method_st*)> method_;
  };

  TlsStream(const BioMethod& bio_method, SslPtr ssl, BufferPool& pool);

  bool is_established() const { return established_; }
  // What is to be sent to the peer. Every call below may add to it.
  ByteQueue& outgoing() { return outgoing_; }
  std::span<const iovec> outgoing_piece() {
    piece_ = {const_cast<char*>(outgoing_.view().data()), outgoing_.size()};
    return {&piece_, 1};
  }

  // Gives the bytes to `decrypt`. They must stay in place until that returns nothing.
  void receive(std::string_view received) {
    incoming_ = received;
    has_received_ = true;
  }
  // Decrypts the next record into `space`, and returns its text. That is empty if no whole record is left or
  // the stream has ended, and `status` tells which.
  std::string_view decrypt(Record& space);
  Status status() const { return status_; }
  // Returns the cause of kFailed. The peer chooses none of its words, so it can serve as a LogLimiter's
  // cause.
  std::string_view failure() const { return failure_; }
  bool is_amid_handshake() const { return has_received_ && !established_; }
  bool has_received() const { return has_received_; }
  bool has_decrypted() const { return has_decrypted_; }
  bool is_amid_record() const;
  // Writes the first `size` bytes of `plain` as records into the open section of `out`. What has no space
  // there goes to `outgoing`, which must be empty. False on failure.
  bool encrypt(std::span<const iovec> plain, size_t size, ReplyBuffer& out);
  // Encrypts `last_bytes` and then a close_notify into `outgoing`. Calls after the first do nothing.
  void send_close_notify(std::string_view last_bytes = {});
  // Gives up OpenSSL's state, and is the stream's last call. The caller may only free the result, and must do
  // so before the BioMethod is destroyed.
  SslPtr release() { return std::move(ssl_); }

 private:
  void write(std::string_view bytes);

  SslPtr ssl_;
  std::string_view incoming_;
  ByteQueue outgoing_;
  ReplyBuffer* out_ = nullptr;  // during `encrypt`
  iovec piece_{};
  std::string failure_;
  Status status_ = Status::kOpen;
  bool sent_close_notify_ = false;
  bool established_ = false;
  bool has_received_ = false;
  bool has_decrypted_ = false;
};

}  // namespace ringcache::net
