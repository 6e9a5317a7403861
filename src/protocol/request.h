#pragma once

#include <array>
#include <cassert>
#include <cstdint>
#include <optional>
#include <string_view>
#include <type_traits>
#include <variant>

#include "protocol/binary.h"

namespace ringcache::protocol {

inline constexpr size_t kLongestKey = 250;
// A value up to this size is part of its request. A larger one follows in ValuePart requests.
inline constexpr size_t kLargestWholeValue = size_t{16} * 1024;
inline constexpr std::string_view kLineEnd = "\r\n";

enum class Dialect : uint8_t { kText, kMeta, kBinary };

enum class StoreMode : uint8_t { kSet, kAdd, kReplace, kAppend, kPrepend };

// The kinds of request that have a key come first. An `exptime` is the number that the client sent, which
// exptime.h explains. A `new_cas` of 0 lets the store choose the CAS number.

// One key of a get, gets, gat or gats, or their binary forms.
struct Get {
  bool is_plain() const { return !new_exptime; }

  std::optional<int64_t> new_exptime;
  bool with_cas = false;  // text
  bool last_key = false;  // text: whether it is the last key of its line
  bool with_key = false;  // binary
};

struct MetaGet {
  bool sends_value_with(uint64_t cas) const { return with_value && known_cas != cas; }
  // Whether the request changes nothing but the record of the item's use, as an ordinary get does.
  bool is_plain() const { return !new_exptime && !create_exptime && recache_exptime == 0 && !no_bump; }

  std::optional<uint64_t> known_cas;  // an item that still has it is sent without its value
  uint64_t new_cas = 0;
  std::optional<int64_t> new_exptime;
  std::optional<int64_t> create_exptime;  // a miss creates the item
  int64_t recache_exptime = 0;
  bool with_value = false;
  bool no_bump = false;
  // Meta flags take effect in the order in which they were sent. These say whether T came after N, and
  // whether R came after T.
  bool touch_after_create = false;
  bool recache_after_touch = false;
};

// The meta command `me`, which describes an item.
struct Inspect {};

struct Touch {
  int64_t new_exptime = 0;
};

struct Store {
  // Whether the value is too large to be part of the request. If so, `value` is empty, and the next requests
  // are its ValueParts and a ValueEnd.
  bool value_follows() const { return value_size > kLargestWholeValue; }
  // Returns the name of the text command that does the same, which is also its name in memcached's log.
  std::string_view command_name() const {
    constexpr std::array<std::string_view, 5> kNames = {"set", "add", "replace", "append", "prepend"};
    return is_cas() ? "cas" : kNames[static_cast<size_t>(mode)];
  }
  // Whether it is a compare-and-swap. As in memcached, an append or prepend with a CAS number is none.
  bool is_cas() const { return expected_cas && (mode == StoreMode::kSet || mode == StoreMode::kReplace); }

  std::string_view value;
  uint32_t value_size = 0;
  uint32_t flags = 0;
  int64_t exptime = 0;
  uint64_t new_cas = 0;
  std::optional<uint64_t> expected_cas;
  StoreMode mode = StoreMode::kSet;
  bool older_cas_is_stale = false;
  bool create = false;  // an append or prepend that misses creates the item
};

struct Delete {
  std::optional<uint64_t> expected_cas;
  uint64_t new_cas = 0;
  std::optional<int64_t> new_exptime;
  uint32_t new_flags = 0;
  bool invalidate = false;  // marks the item stale instead
  bool value_only = false;  // leaves an empty item
};

// An `incr`, `decr` or `ma`.
struct Adjust {
  uint64_t delta = 0;
  uint64_t initial = 0;
  uint64_t expected_cas = 0;  // 0 matches any
  uint64_t new_cas = 0;
  std::optional<int64_t> create_exptime;  // a miss creates the item, with `initial`
  std::optional<int64_t> new_exptime;
  bool touch_after_create = false;
  bool down = false;
  bool with_value = false;  // meta
};

// The remaining kinds of request have no key.

struct ValuePart {
  std::string_view bytes;
  uint32_t remaining = 0;  // the bytes of the value from the start of this part on
};

struct ValueEnd {
  bool bad_line_end = false;
};

// The end of a text get whose line has spaces behind its last key.
struct EndOfKeys {};
struct Noop {};
struct Version {};
struct Quit {};

struct Stats {
  std::string_view arguments;  // from the group's name on
};

// The binary protocol's flush. The text command `flush_all` is a Command.
struct Flush {
  int64_t delay = 0;
};

// A text line that the parser does not know. It is an administrative command, or no command at all.
struct Command {
  std::string_view line;
};

struct SaslList {};

struct SaslAuth {
  std::string_view mechanism;
  std::string_view data;
  bool continues = false;  // a step of the exchange, not its start
};

// Malformed input, to which the server replies with `message`.
struct Error {
  std::string_view message;
  binary::Status status = binary::Status::kInvalid;  // binary
  bool closes = false;
};

// Input after which the server closes the connection without a reply.
struct Abort {};

// One request in any dialect: its key, what any reply needs, and the fields of its kind. Its views point into
// the input, or into the KeyBuffer given to the parser.
struct Request {
  // The kinds with a key come first, so that has_key is one comparison.
  using Body =
      std::variant<Get, MetaGet, Inspect, Touch, Store, Delete, Adjust, ValuePart, ValueEnd, EndOfKeys, Noop,
                   Version, Quit, Stats, Flush, Command, SaslList, SaslAuth, Error, Abort>;

  template <typename... Kinds>
  bool is() const {
    return (std::holds_alternative<Kinds>(body) || ...);
  }
  // Returns null if the request is of another kind.
  template <typename Kind>
  const Kind* get_if() const {
    return std::get_if<Kind>(&body);
  }
  // The request must be of this kind.
  template <typename Kind>
  const Kind& as() const {
    assert(is<Kind>());
    if (!is<Kind>()) __builtin_unreachable();
    return *get_if<Kind>();
  }

  bool has_key() const { return is<Get, MetaGet, Inspect, Touch, Store, Delete, Adjust>(); }
  // Whether the request is a `Kind`, which is Get or MetaGet, and changes nothing but the record of its
  // item's use.
  template <typename Kind>
  bool is_plain() const {
    return is<Kind>() && as<Kind>().is_plain();
  }
  bool is_plain_get() const { return is_plain<Get>() || is_plain<MetaGet>(); }
  bool changes_value() const { return is<Store, Delete, Adjust>(); }

  Dialect dialect = Dialect::kText;
  bool quiet = false;       // `noreply`, the flag q or a quiet opcode
  bool base64_key = false;  // meta: the key was sent in base64, and `key` is its decoded form
  uint8_t opcode = 0;       // binary
  uint32_t opaque = 0;      // binary, in the order of the wire
  std::string_view key;
  std::string_view meta_flags;  // as sent: the reply follows their order
  Body body = Abort{};
};
static_assert(std::is_trivially_copyable_v<Request>);

// Room for a key decoded from base64.
using KeyBuffer = std::array<char, kLongestKey / 4 * 3 + 3>;

}  // namespace ringcache::protocol
