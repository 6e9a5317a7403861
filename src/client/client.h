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
  // Gets a request's position in its batch, and its reply. It must not use the client.
  using OnReply = std::function<void(size_t, const Reply&)>;

  Client(Connection connection, Protocol protocol)
      : Connection(std::move(connection)), is_binary_(protocol == Protocol::kBinary) {}

  bool is_binary() const { return is_binary_; }
  // In text, a server that asks for no login takes this for a set.
  void log_in(const std::string& user, const std::string& password);

  // The server's error is a refusal for a group, and throws for the general stats.
  Stats stats(std::string_view group = "");
  // For `takeover` and its forms, which the binary protocol has as groups of stats. OK gives no rows.
  Stats stats_of_command(std::string_view command);

  // Sends a request with a key, or a Flush, with any value in it whatever its size. A request whose key this
  // protocol cannot carry is not sent, and its reply is an error.
  Reply call(const protocol::Request& request);
  // The same for a pipeline.
  void call_all(std::span<const protocol::Request> requests, const OnReply& on_reply);
  // True if the request succeeds and false if its outcome is `ordinary`. Any other outcome throws.
  bool succeeds(const protocol::Request& request, protocol::Outcome ordinary = protocol::Outcome::kOk);
  // Reads the reply to a request that the caller has sent.
  Reply read_reply(const protocol::Request& request);

  // Reads items with all that the protocol tells of them, and in text leaves the eviction order alone.
  //
  // The first reader of a stale item wins the token that tells it to refresh the item. Each token that is won
  // here is given back, even if `on_reply` throws, or the application would never get it. That gives the item
  // a new CAS number. A server without CAS numbers may then ask for one refresh too many.
  void read_items(std::span<const std::string_view> keys, const OnReply& on_reply);

 private:
  void send_packet(protocol::binary::Opcode opcode, std::string_view key, std::string_view value = "");
  // `meta_flags` forces the meta form in text.
  void pipeline(std::span<const protocol::Request> requests, std::string_view meta_flags,
                const OnReply& on_reply);

  bool is_binary_;
};

}  // namespace ringcache::client
