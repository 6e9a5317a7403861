#pragma once

#include "client/dialer.h"

// What the first contact with a predecessor finds out.
namespace ringcache::takeover {

// Which protocols the predecessor takes from this server.
enum class Speaks : uint8_t { kBoth, kLines, kBinary };

// Why a takeover could not bring a predecessor's items along.
enum class Unfitness : uint8_t { kNone, kTooOld, kProxy, kNoExpiryTimes };
// `general` are the predecessor's stats.
Unfitness unfitness_of(const client::Stats& general, Speaks speaks, bool rejects_meta, bool assumes_ttl);
// The reason and the cure, as the line with which the command `takeover` is refused, and without its first
// word.
std::string_view refusal_line(Unfitness unfitness);
std::string_view refusal_reason(Unfitness unfitness);

// A connection in the best protocol that the predecessor takes. It changes nothing there.
struct Contact {
  // memcached can evict or flush the key that marks it, so a takeover also sets this limit on its crawler,
  // which none reaches.
  static constexpr std::string_view kMarkingLimit = "2000000011";

  // Throws as a connection does.
  static Contact make(const client::Dialer& dialer, const client::Address& address);
  // Whether a takeover of it has begun before.
  bool is_marked();

  client::Client connection;
  client::Stats general;
  client::Stats settings;
  Speaks speaks = Speaks::kBinary;
  bool rejects_meta = false;
};

}  // namespace ringcache::takeover
