#pragma once

#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <string_view>

#include "base/fd.h"
#include "base/mapping.h"
#include "client/address.h"
#include "client/tls.h"

namespace ringcache::client {

inline constexpr size_t kLongestLine = 8 * kKiB;
inline constexpr size_t kLargestValue = kGiB;  // memcached's highest -I

// The server's name could not be resolved, or no connection to it could be made.
struct Unreachable : std::runtime_error {
  using std::runtime_error::runtime_error;
};
// The server has let the timeout pass, or the wait was interrupted.
struct NoAnswer : std::runtime_error {
  using std::runtime_error::runtime_error;
};

// For an error message: the start of what a server has answered, and what to do about it where that is known.
std::string describe_answer(std::string_view line);

// A blocking connection on which no wait outlasts the timeout. Every failure throws std::runtime_error,
// which names the server.
class Connection {
 public:
  struct Parts {
    Fd socket;
    std::unique_ptr<TlsSession> tls;  // null without TLS
  };

  // `tls` is null for a plain connection.
  Connection(const Address& address, Nanos timeout, const TlsContext* tls, int interrupt = -1);

  const std::string& name() const { return name_; }
  int fd() const { return parts_.socket.get(); }
  void set_timeout(Nanos timeout) { timeout_ = timeout; }
  // Returns whether the server has closed the connection or has sent something unasked. Call it only while no
  // reply is outstanding.
  bool is_broken();

  // Sends all the bytes. While the socket is full it buffers what the server sends, so that a long pipeline
  // cannot leave both ends waiting to write.
  void send(std::string_view bytes);
  // Sends a pipeline, in pieces that end where a request does. memcached 1.6.18 overlooks a request that
  // shares a TLS record with the end of an earlier one.
  void send_all(std::span<const std::string> requests);
  // What these two return is valid until the next read. A line comes without its \n or \r\n.
  std::string_view read_line();
  std::string_view read(size_t size);
  // Sends a command and returns the first line of its reply.
  std::string_view ask(std::string_view command);

  [[noreturn]] void fail(std::string_view why) const;
  // Throws an error which says that the server has answered with this line.
  [[noreturn]] void reject(std::string_view line) const;
  // Hands the connection over to an event loop.
  Parts release() && { return std::move(parts_); }

 private:
  void shake_hands(const TlsContext& tls, const std::string& host);
  void send_raw(std::string_view bytes);
  bool await(short events) const;
  std::string_view receive_raw(std::span<char> space) const;
  void receive_more();
  [[noreturn]] void rethrow_with_name() const;

  std::string name_;
  Nanos timeout_;
  int interrupt_;
  Parts parts_;
  std::string input_;
  size_t consumed_ = 0;
};

}  // namespace ringcache::client
