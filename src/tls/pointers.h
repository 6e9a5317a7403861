#pragma once

#include <memory>

struct ssl_ctx_st;
struct ssl_st;

// Owners of OpenSSL's objects, without its headers.
namespace ringcache::tls {

struct Deleter {
  void operator()(ssl_ctx_st* context) const;
  void operator()(ssl_st* ssl) const;
};

using ContextPtr = std::unique_ptr<ssl_ctx_st, Deleter>;
using SslPtr = std::unique_ptr<ssl_st, Deleter>;

}  // namespace ringcache::tls
