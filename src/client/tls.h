#pragma once

#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "client/options.h"
#include "tls/pointers.h"

namespace ringcache::client {

// One connection's TLS. It touches no socket, so blocking code and event loops use it alike. Failures throw
// std::runtime_error.
class TlsSession {
 public:
  TlsSession(tls::SslPtr ssl, std::string flag_prefix)
      : ssl_(std::move(ssl)), flag_prefix_(std::move(flag_prefix)) {}

  // Advances the handshake as far as the bytes received allow. Returns true once it is complete.
  bool handshake();
  void receive(std::string_view ciphertext);
  // Decrypts more of what has been received into `space`, and returns that text. It is empty if more must be
  // received first.
  std::string_view decrypt(std::span<char> space);
  void encrypt(std::string_view plaintext);
  // Removes and returns all bytes that are to be sent to the server. They are valid until the next call of
  // this function.
  std::string_view take_output();

 private:
  void throw_unless_waiting(int result) const;

  tls::SslPtr ssl_;
  std::string flag_prefix_;
  std::string output_;
};

// The certificates and rules for all of a program's sessions. Any thread may start one.
class TlsContext {
 public:
  explicit TlsContext(const TlsOptions& options);
  std::unique_ptr<TlsSession> start(const std::string& host) const;

 private:
  tls::ContextPtr context_;
  std::string server_name_;
  std::string flag_prefix_;
};

}  // namespace ringcache::client
