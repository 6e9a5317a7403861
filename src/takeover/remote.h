#pragma once

#include <span>

#include "client/dialer.h"
#include "client/takeover_mark.h"
#include "config/settings.h"
#include "takeover/direct_traffic.h"
#include "takeover/switch_state.h"

namespace ringcache::takeover {

// A predecessor that is reached by its address: a memcached, or another ringcached. Any thread may call it,
// and waits for the answer. Failures throw std::runtime_error, as client::Connection does.
class Remote {
 public:
  // The one key that a takeover leaves there.
  static constexpr std::string_view kMark = client::kTakeoverMark;

  // A connection that `clients` knows to be this server's own.
  class Connection : public client::Client {
   public:
    Connection(Remote& remote, bool in_binary);
    Connection(const Connection&) = delete;
    Connection& operator=(const Connection&) = delete;
    ~Connection();

   private:
    Remote& remote_;
    const std::string address_;
  };

  // Reads the files that the settings name. Every wait ends while `interrupt` is readable.
  Remote(const config::Settings& settings, uint64_t flash_bytes, SwitchState& shared, int interrupt);

  // Throws what the constructor would.
  static void check(const config::Settings& settings);
  // Connects to the predecessor, and throws config::Error if it is unfit and has no mark. It changes nothing
  // there.
  static void check_fitness(const config::Settings& settings);

  std::string name() const { return address_.name(); }
  // Finds out what it speaks, and returns whether it is marked.
  bool contact();
  // The rest needs `contact` to have succeeded.
  bool prefers_binary() const { return shared_.speaks == Speaks::kBinary; }
  client::Client dial(bool in_binary);

  // Reads its general stats, and brings what follows up to date.
  client::Stats look(Connection& connection);
  Unfitness unfitness() const { return unfitness_; }
  // By how much its items exceed this server's room, in memory and on flash.
  uint64_t excess_bytes() const { return excess_bytes_; }
  uint64_t room() const { return shared_.store.memory_limit() + flash_bytes_; }
  // Whether this server was started with compression, so that more than that may fit.
  bool compresses() const { return compresses_; }
  // Each request that this server sends to it must be counted there.
  DirectTraffic& traffic() { return traffic_; }
  const DirectTraffic& traffic() const { return traffic_; }

  // Returns the key's CAS number, or 0 if only the limit was set, or nothing if neither mark is there.
  std::optional<uint64_t> mark(Connection& connection);
  // The reply to `takeover clients`.
  std::string clients(Connection& connection, const protocol::Request& request) const;
  void delete_keys(Connection& connection, std::span<const std::string> keys);
  // Imports the keys that it has. `on_key` is called for each in turn, with whether the predecessor could
  // tell.
  void import(Connection& connection, std::span<const std::string_view> keys,
              const std::function<void(bool)>& on_key);

 private:
  void import_item(std::string_view key, const client::Reply& reply, Seconds asked_at);

  SwitchState& shared_;
  const client::Address address_;
  const client::Dialer dialer_;
  const int64_t assumed_ttl_;  // 0: none
  const uint64_t flash_bytes_;
  const bool compresses_;
  DirectTraffic traffic_;
  std::atomic<bool> takes_login_for_set_ = false;
  std::atomic<bool> rejects_meta_ = false;
  std::atomic<Unfitness> unfitness_ = Unfitness::kNone;
  std::atomic<uint64_t> excess_bytes_ = 0;
  mutable Mutex mutex_;
  std::multiset<std::string> own_addresses_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::takeover
