#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace ringcache::protocol {

// The protocol level, not the product's version. Clients parse it as three bare numbers.
inline constexpr std::string_view kMemcachedVersion = "1.6.45";

inline constexpr size_t kLongestKey = 250;
// A value up to this size is part of its request. A larger one follows in kValuePart requests.
inline constexpr size_t kLargestWholeValue = size_t{16} * 1024;

enum class Dialect : uint8_t { kText, kMeta, kBinary };

enum class Op : uint8_t {
  // These have a key.
  kGet,  // one key of a get, gets, gat or gats, or their binary forms
  kMetaGet,
  kInspect,  // me
  kTouch,
  kStore,
  kDelete,
  kAdjust,  // incr, decr, ma

  kValuePart,    // `value` is the next part, and `value_size` what was still to come before it
  kValueEnd,     // after the last part. With `malformed`, the line end behind the value was wrong
  kEndOfValues,  // a text get has no more keys
  kNoop,
  kVersion,
  kQuit,
  kStats,    // `value` is the group and its arguments
  kFlush,    // binary only: the text form is a kCommand
  kCommand,  // any other line, in `value`
  kSaslList,
  kSaslStart,  // `key` is the mechanism, and `value` its data
  kSaslStep,
  kError,  // answer with `value`, and if `last` close the connection
  kAbort,  // close the connection without a word
};

constexpr bool has_key(Op op) { return op <= Op::kAdjust; }
constexpr bool changes_value(Op op) { return op >= Op::kStore && op <= Op::kAdjust; }

enum class StoreMode : uint8_t { kSet, kAdd, kReplace, kAppend, kPrepend };

// One request in any dialect. Its views point into the input, or into the KeyBuffer given to the parser.
// Expiry times are as the client sent them: 0 is never, up to 30 days is relative, and more is a Unix time.
struct Request {
  Op op = Op::kError;
  Dialect dialect = Dialect::kText;
  StoreMode mode = StoreMode::kSet;
  uint8_t opcode = 0;  // binary

  bool quiet : 1 = false;  // what that suppresses depends on the dialect
  bool last : 1 = false;   // kGet: the line's last key
  bool with_cas : 1 = false;
  bool with_key : 1 = false;  // binary
  bool with_value : 1 = false;
  bool value_follows : 1 = false;
  bool malformed : 1 = false;
  bool has_exptime : 1 = false;
  bool has_cas : 1 = false;
  bool create : 1 = false;  // on a miss, with create_exptime
  bool down : 1 = false;
  bool base64_key : 1 = false;
  bool no_bump : 1 = false;
  bool invalidate : 1 = false;
  bool value_only : 1 = false;
  // Meta flags act in the order in which they were sent.
  bool recache_after_touch : 1 = false;
  bool touch_after_create : 1 = false;

  std::string_view key;
  std::string_view value;
  std::string_view meta_flags;  // as sent: the reply follows their order
  uint32_t value_size = 0;
  uint32_t flags = 0;   // the client's. In a binary kError, the status
  uint32_t opaque = 0;  // binary, in the order of the wire
  int32_t recache_exptime = 0;
  int64_t exptime = 0;
  int64_t create_exptime = 0;
  uint64_t cas = 0;
  uint64_t new_cas = 0;
  uint64_t delta = 0;
  uint64_t initial = 0;
};

// Room for a key decoded from base64.
using KeyBuffer = std::array<char, kLongestKey / 4 * 3 + 3>;

}  // namespace ringcache::protocol
