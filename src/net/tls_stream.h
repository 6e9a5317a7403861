#pragma once

#include <memory>
#include <string_view>

#include "net/backlog.h"
#include "net/buffers.h"
#include "net/ssl.h"

struct bio_method_st;

namespace ringcache::net {

// TLS for one connection, as a filter on bytes. It does no I/O, so it is the same on both loops.
class TlsStream {
 public:
  enum class Status { kOpen, kClosedByPeer, kFailed };

  // How OpenSSL reaches a stream's bytes. It must outlive the streams that use it.
  class Plumbing {
   public:
    Plumbing();

   private:
    friend class TlsStream;
    std::unique_ptr<bio_method_st, void (*)(bio_method_st*)> method_;
  };

  TlsStream(const Plumbing& plumbing, SslPtr ssl, BufferPool& pool);

  bool is_established() const { return established_; }
  // What is to be sent to the peer. Every call below may add to it.
  ByteQueue& outgoing() { return outgoing_; }
  std::span<const iovec> outgoing_piece() {
    piece_ = {const_cast<char*>(outgoing_.view().data()), outgoing_.size()};
    return {&piece_, 1};
  }

  // Takes all of `received`, and appends what it means to `plain`.
  Status decrypt(std::string_view received, ByteQueue& plain);
  // Takes a few records' worth off `plain`, in no more than `most` bytes of output. False on failure.
  bool encrypt_some(Backlog& plain, size_t most);
  void say_goodbye();

 private:
  SslPtr ssl_;
  std::string_view incoming_;
  ByteQueue outgoing_;
  iovec piece_{};
  bool established_ = false;
};

}  // namespace ringcache::net
