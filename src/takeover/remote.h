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
  // The key with which a takeover marks the predecessor. It is the only key that it stores there.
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

  // Reads the TLS and credentials files that the settings name. `flash_bytes` is the size of this server's
  // flash tier. Every wait for the predecessor ends when `interrupt` becomes readable.
  Remote(const config::Settings& settings, uint64_t flash_bytes, SwitchState& shared, int interrupt);

  // Throws what the constructor would.
  static void check(const config::Settings& settings);
  // Connects to the predecessor, and throws config::Error if it is unfit and has no mark. It changes nothing
  // there.
  static void check_fitness(const config::Settings& settings);

  std::string name() const { return address_.name(); }
  // Finds out which protocols the predecessor speaks, and returns whether an earlier takeover has marked it.
  bool contact();
  // The methods below may be called only after `contact` has succeeded.
  bool prefers_binary() const { return shared_.speaks == Speaks::kBinary; }
  client::Client dial(bool in_binary);

  // Reads the predecessor's general stats, and updates `unfitness`, `excess_bytes` and `traffic` from them.
  client::Stats look(Connection& connection);
  Unfitness unfitness() const { return unfitness_; }
  // By how many bytes the predecessor's items exceed `room`, which is this server's memory and flash.
  uint64_t excess_bytes() const { return excess_bytes_; }
  uint64_t room() const { return shared_.store.memory_limit() + flash_bytes_; }
  // Whether this server was started with compression, so that more than `room` may fit.
  bool compresses() const { return compresses_; }
  // Every request that this server sends to the predecessor must be announced here, or it counts as a
  // client's.
  DirectTraffic& traffic() { return traffic_; }
  const DirectTraffic& traffic() const { return traffic_; }

  // Sets both marks on the predecessor. Returns the CAS number of the key kMark, or 0 if only the crawler's
  // limit could be set, or nothing if neither could.
  std::optional<uint64_t> mark(Connection& connection);
  // The reply to `takeover clients`.
  std::string clients(Connection& connection, const protocol::Request& request) const;
  void delete_keys(Connection& connection, std::span<const std::string> keys);
  // Fetches these keys and imports those that exist. `on_key` is called for each key in turn, with true if
  // the predecessor has answered with the item or a miss.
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
