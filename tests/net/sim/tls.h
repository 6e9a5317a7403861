#pragma once

#include <memory>
#include <string>
#include <string_view>

#include "net/ssl.h"

struct ssl_ctx_st;

namespace ringcache::sim {

// Both ends of TLS, with a certificate that is made on the spot. Its signatures and so all records have fixed
// lengths, so a run still replays from its seed.
class TlsMaker {
 public:
  TlsMaker();
  net::SslPtr server() const;
  net::SslPtr client() const;

 private:
  std::shared_ptr<ssl_ctx_st> context_;
};

// A client's end, as a filter on bytes.
class TlsClient {
 public:
  explicit TlsClient(net::SslPtr ssl);

  bool is_established() const;
  bool saw_goodbye() const;
  void write(std::string_view plain);
  std::string decrypt(std::string_view received);
  // What the calls above have made for the server.
  std::string take_output();

 private:
  net::SslPtr ssl_;
};

}  // namespace ringcache::sim
