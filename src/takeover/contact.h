#pragma once

#include "client/dialer.h"

// What the first contact with a predecessor finds out.
namespace ringcache::takeover {

// Which protocols the predecessor takes from this server.
enum class Speaks : uint8_t { kBoth, kLines, kBinary };

// Why a takeover could not bring a predecessor's items along.
enum class Unfitness : uint8_t { kNone, kTooOld, kProxy, kNoExpiryTimes };
// Judges a predecessor by its general stats and by what the first contact has found. `assumes_ttl` says
// whether `predecessor_assumed_ttl` is set.
Unfitness unfitness_of(const client::Stats& general, Speaks speaks, bool rejects_meta, bool assumes_ttl);
// These give the reason and the cure. `refusal_line` is the reply that refuses the command `takeover`, and
// `refusal_reason` is the same without `SERVER_ERROR`.
std::string_view refusal_line(Unfitness unfitness);
std::string_view refusal_reason(Unfitness unfitness);

// A connection to the predecessor in the best protocol that it takes, with its stats. Making one changes
// nothing there.
struct Contact {
  // memcached can evict or flush the key that marks it as taken over. So a takeover also sets `lru_crawler
  // tocrawl` to this number, which is too high to have any effect.
  static constexpr std::string_view kMarkingLimit = "2000000011";

  // Tries the text protocol and then the binary one. Throws what client::Client throws.
  static Contact make(const client::Dialer& dialer, const client::Address& address);
  // Whether the predecessor bears either mark of an earlier takeover.
  bool is_marked();

  client::Client connection;
  client::Stats general;
  client::Stats settings;
  Speaks speaks = Speaks::kBinary;
  bool rejects_meta = false;
};

}  // namespace ringcache::takeover
