#pragma once

#include <functional>
#include <span>

#include "client/replies.h"
#include "client/requests.h"
#include "client/stats.h"

namespace ringcache::client {

// What a connection speaks. Text includes the meta commands.
enum class Protocol : uint8_t { kText, kBinary };

// A connection to a memcached or a ringcached that takes typed requests and gives typed replies, the same in
// either protocol. In text it uses the classic commands wherever they will do, since every proxy and old
// server has those.
class Client : public Connection {
 public:
  static constexpr size_t kMostStats = 8'000'000;  // rows in a group
  // Is called with a request's position in its batch and with its reply. It must not use the client, which
  // may still have replies to read.
  using OnReply = std::function<void(size_t, const Reply&)>;

  Client(Connection connection, Protocol protocol)
      : Connection(std::move(connection)), is_binary_(protocol == Protocol::kBinary) {}

  bool is_binary() const { return is_binary_; }
  // Logs in, and throws if the server refuses. In text the login is a set that expires at once, so a server
  // that asks for no login accepts it too.
  void log_in(const std::string& user, const std::string& password);

  // Returns a group of stats, or the general ones. If the server answers with an error, that is returned in
  // Stats::refusal for a group, and thrown for the general stats.
  Stats stats(std::string_view group = "");
  // Sends a command whose reply has the form of stats, such as `takeover`. The binary protocol sends it as
  // the name of a group of stats. A plain OK gives no rows.
  Stats stats_of_command(std::string_view command);

  // Sends a Flush or a request with one key, and returns the reply. A store must hold its whole value,
  // however large. A request whose key this protocol cannot carry is not sent, and gets an error as its
  // reply.
  Reply call(const protocol::Request& request);
  // Sends such requests as one pipeline, and calls `on_reply` for each in order.
  void call_all(std::span<const protocol::Request> requests, const OnReply& on_reply);
  // Sends the request. Returns true if it succeeds and false if its outcome is `ordinary`. Any other outcome
  // throws.
  bool succeeds(const protocol::Request& request, protocol::Outcome ordinary = protocol::Outcome::kOk);
  // Reads the reply to a request that the caller has sent.
  Reply read_reply(const protocol::Request& request);

  // Reads items with all the facts that the protocol can tell of them. In text the reads do not count as
  // uses, so the server's eviction order stays as it is.
  //
  // The first reader of a stale item wins the token that tells it to refresh the item. Each token that is won
  // here is given back, even if `on_reply` throws, since the application would otherwise never get it. The
  // item keeps its CAS number, unless the server is a memcached too old for the meta flag E. A server without
  // CAS numbers may ask for one refresh too many.
  void read_items(std::span<const std::string_view> keys, const OnReply& on_reply);

 private:
  void send_packet(protocol::binary::Opcode opcode, std::string_view key, std::string_view value = "");
  // In text, a non-empty `meta_flags` makes each request with a key a meta command that has these flags too.
  void pipeline(std::span<const protocol::Request> requests, std::string_view meta_flags,
                const OnReply& on_reply);

  bool is_binary_;
};

}  // namespace ringcache::client
