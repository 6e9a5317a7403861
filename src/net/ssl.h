#pragma once

#include <memory>

struct ssl_st;

namespace ringcache::net {

struct SslDeleter {
  void operator()(ssl_st* ssl) const;
};
using SslPtr = std::unique_ptr<ssl_st, SslDeleter>;

}  // namespace ringcache::net
