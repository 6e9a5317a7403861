#pragma once

#include <span>

#include "client/dialer.h"
#include "client/takeover_mark.h"
#include "config/settings.h"
#include "takeover/switch_state.h"

namespace ringcache::takeover {

// A predecessor that is reached by its address: a memcached, or another ringcached. Any thread may call it,
// and waits for the answer. Failures throw std::runtime_error, as client::Connection does.
class Remote {
 public:
  // The one key that a takeover leaves there.
  static constexpr std::string_view kMark = client::kTakeoverMark;
  // memcached can evict or flush that key, so there it also sets this limit on its crawler, which none
  // reaches.
  static constexpr std::string_view kMarkingLimit = "2000000011";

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
  Remote(const config::Settings& settings, SwitchState& shared, int interrupt);

  // Throws what the constructor would.
  static void check(const config::Settings& settings);

  std::string name() const { return address_.name(); }
  // Finds out what it speaks, and returns whether it is marked.
  bool contact();
  // The rest needs `contact` to have succeeded.
  bool prefers_binary() const { return shared_.speaks == Speaks::kBinary; }
  client::Client dial(bool in_binary) const;

  // Returns the key's CAS number, or 0 if only the limit was set, or nothing if neither mark is there.
  static std::optional<uint64_t> mark(Connection& connection);
  // The reply to `takeover clients`.
  std::string clients(Connection& connection, const protocol::Request& request) const;
  static void delete_keys(Connection& connection, std::span<const std::string> keys);
  // Imports the keys that it has. `on_key` is called for each in turn, with whether the predecessor could
  // tell.
  void import(Connection& connection, std::span<const std::string_view> keys,
              const std::function<void(bool)>& on_key);

 private:
  void import_item(std::string_view key, const client::Reply& reply, Seconds asked_at);

  SwitchState& shared_;
  const client::Address address_;
  const client::Dialer dialer_;
  const int64_t assumed_ttl_;
  mutable Mutex mutex_;
  std::multiset<std::string> own_addresses_ GUARDED_BY(mutex_);
};

}  // namespace ringcache::takeover
