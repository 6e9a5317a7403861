// The meta commands: mg, ms, md, ma, me and mn.
#include <bitset>

#include "protocol/base64.h"
#include "protocol/commands.h"
#include "protocol/errors.h"
#include "protocol/tokens.h"

namespace ringcache::protocol {
namespace {

constexpr size_t kMostWords = 20;
constexpr size_t kLongestOpaque = 32;  // with its O
constexpr std::string_view kBadToken = "CLIENT_ERROR bad token in command line format";

// Reads the flags of one request. Every command takes every flag, as in memcached, and ignores most.
class FlagReader {
 public:
  FlagReader(Request& request, KeyBuffer& key_buffer) : request_(request), key_buffer_(key_buffer) {}

  // Returns the error, if any.
  std::string_view read(const Tokens& words, size_t first) {
    if (request_.key.size() > kLongestKey) return kBadFormat;
    if (words.size() > kMostWords) return "CLIENT_ERROR options flags are too long";
    std::bitset<127> seen;
    for (size_t i = first; i < words.size(); ++i) {
      const auto letter = static_cast<uint8_t>(words[i][0]);
      if (letter >= seen.size() || seen[letter]) return "CLIENT_ERROR duplicate flag";
      seen[letter] = true;
      if (!read_flag(static_cast<char>(letter), words[i].substr(1))) return "CLIENT_ERROR invalid flag";
    }
    request_.meta_flags = words.from(first);
    return error_;
  }

  char mode() const { return mode_; }
  bool opaque_is_too_long() const { return opaque_is_too_long_; }

 private:
  template <typename T>
  T number(std::string_view token, std::string_view error = kBadToken) {
    const auto value = parse_decimal<T>(token);
    if (!value) error_ = error;
    return value.value_or(0);
  }

  bool read_flag(char letter, std::string_view token) {
    Request& r = request_;
    switch (letter) {
      case 'v': r.with_value = true; break;
      case 'q': r.quiet = true; break;
      case 'u': r.no_bump = true; break;
      case 'x': r.value_only = true; break;
      case 'I': r.invalidate = true; break;
      case 'O': opaque_is_too_long_ = token.size() + 1 > kLongestOpaque; break;
      case 'M': mode_ = token.empty() ? ' ' : token[0]; break;
      case 'F': r.flags = number<uint32_t>(token, error_.empty() ? kBadFormat : error_); break;
      case 'E': r.new_cas = number<uint64_t>(token); break;
      case 'J': r.initial = number<uint64_t>(token, "CLIENT_ERROR invalid numeric initial value"); break;
      case 'D': r.delta = number<uint64_t>(token, "CLIENT_ERROR invalid numeric delta value"); break;
      case 'C':
        r.cas = number<uint64_t>(token);
        r.has_cas = true;
        break;
      case 'N':
        r.create_exptime = number<int32_t>(token);
        r.create = true;
        break;
      case 'T':
        r.exptime = number<int32_t>(token);
        r.has_exptime = true;
        r.touch_after_create = r.create;
        break;
      case 'R':
        r.recache_exptime = number<int32_t>(token);
        r.recache_after_touch = r.has_exptime;
        break;
      case 'b':
        r.base64_key = true;
        if (const auto key = decode_key(r.key, key_buffer_)) {
          r.key = *key;
        } else {
          error_ = "CLIENT_ERROR error decoding key";
        }
        break;
      // These only shape the reply, or are meant for proxies.
      case 'c':
      case 'f':
      case 'h':
      case 'k':
      case 'l':
      case 's':
      case 't':
      case 'L':
      case 'P': break;
      default: return false;
    }
    return true;
  }

  Request& request_;
  KeyBuffer& key_buffer_;
  std::string_view error_;
  char mode_ = 0;
  bool opaque_is_too_long_ = false;
};

bool set_store_mode(char mode, Request& request) {
  switch (mode) {
    case 0:
    case 'S': request.mode = StoreMode::kSet; break;
    case 'E': request.mode = StoreMode::kAdd; break;
    case 'R': request.mode = StoreMode::kReplace; break;
    case 'A': request.mode = StoreMode::kAppend; break;
    case 'P': request.mode = StoreMode::kPrepend; break;
    default: return false;
  }
  if (request.create && (mode == 'A' || mode == 'P')) request.exptime = request.create_exptime;
  return true;
}

bool set_adjust_mode(char mode, Request& request) {
  request.down = mode == 'D' || mode == '-';
  return request.down || mode == 0 || mode == 'I' || mode == '+';
}

// memcached does not take a word for a flag at all unless it begins like one.
bool has_stray_word(const Tokens& words, size_t first) {
  for (size_t i = first; i < words.size(); ++i) {
    const char start = words[i][0];
    if ((start < 'A' || start > 'z') && (start < '0' || start > '9')) return true;
  }
  return false;
}

void parse_flags(const Tokens& words, size_t first, Request& request, KeyBuffer& key_buffer) {
  FlagReader reader(request, key_buffer);
  if (const std::string_view error = reader.read(words, first); !error.empty()) {
    reject(request, request.op == Op::kAdjust ? "CLIENT_ERROR invalid or duplicate flag" : error);
    if (has_stray_word(words, first)) reject(request, kBadFormat);
  } else if (request.op == Op::kStore && !set_store_mode(reader.mode(), request)) {
    reject(request, "CLIENT_ERROR invalid mode for ms M token");
  } else if (request.op == Op::kAdjust && !set_adjust_mode(reader.mode(), request)) {
    reject(request, "CLIENT_ERROR invalid mode for ma M token");
  } else if (reader.opaque_is_too_long()) {
    reject(request, "CLIENT_ERROR opaque token too long");
  }
}

void parse_inspect(const Tokens& words, Request& request, KeyBuffer& key_buffer) {
  if (request.key.size() > kLongestKey) return reject(request, kBadFormat);
  request.base64_key = words[2] == "b";
  if (!request.base64_key) return;
  const auto key = decode_key(request.key, key_buffer);
  if (!key) return reject(request, kBadFormat);
  request.key = *key;
}

std::optional<Op> meta_op(char letter) {
  switch (letter) {
    case 'g': return Op::kMetaGet;
    case 's': return Op::kStore;
    case 'd': return Op::kDelete;
    case 'a': return Op::kAdjust;
    case 'e': return Op::kInspect;
    case 'n': return Op::kNoop;
    default: return std::nullopt;
  }
}

}  // namespace

bool is_meta_line(std::string_view line) {
  return line.size() >= 2 && line[0] == 'm' && (line.size() == 2 || line[2] == ' ') && meta_op(line[1]);
}

bool parse_meta_line(std::string_view line, Request& request, KeyBuffer& key_buffer) {
  request.dialect = Dialect::kMeta;
  request.op = *meta_op(line[1]);
  if (request.op == Op::kNoop) return false;
  const Tokens words(line);
  request.key = words[1];
  request.delta = 1;
  const bool stores = request.op == Op::kStore;
  if (request.key.empty() || (stores && !read_value_size(words[2], request))) {
    reject(request, kBadFormat);
    return false;
  }
  if (request.op == Op::kInspect) {
    parse_inspect(words, request, key_buffer);
  } else {
    parse_flags(words, stores ? 3 : 2, request, key_buffer);
  }
  return stores;
}

}  // namespace ringcache::protocol
