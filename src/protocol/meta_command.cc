// The meta commands: mg, ms, md, ma, me and mn.
#include <bitset>

#include "protocol/base64.h"
#include "protocol/commands.h"
#include "protocol/errors.h"
#include "protocol/exptime.h"
#include "protocol/tokens.h"

namespace ringcache::protocol {
namespace {

constexpr size_t kMostWords = 20;
constexpr std::string_view kBadToken = "CLIENT_ERROR bad token in command line format";

// The flags of one line. Every command takes every flag, as in memcached, and ignores most.
struct MetaFlags {
  std::optional<uint64_t> cas;            // C
  uint64_t new_cas = 0;                   // E
  uint64_t delta = 1;                     // D
  uint64_t initial = 0;                   // J
  std::optional<int64_t> exptime;         // T
  std::optional<int64_t> create_exptime;  // N
  int64_t recache_exptime = 0;            // R
  uint32_t client_flags = 0;              // F
  char mode = 0;                          // M
  bool with_value = false;                // v
  bool no_bump = false;                   // u
  bool value_only = false;                // x
  bool invalidate = false;                // I
  bool touch_after_create = false;
  bool recache_after_touch = false;
  bool opaque_is_too_long = false;
};

// Reads the flags of one line. The flags q and b, which mean the same in every command, are set in the
// request itself. The others are gathered in a MetaFlags.
class FlagReader {
 public:
  FlagReader(Request& request, KeyBuffer& key_buffer) : request_(request), key_buffer_(key_buffer) {}

  // Reads the words from index `first` on as flags. Returns the error line, or an empty view if all are
  // valid.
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

  const MetaFlags& flags() const { return flags_; }

 private:
  template <typename T>
  T number(std::string_view token, std::string_view error = kBadToken) {
    const auto value = parse_decimal<T>(token);
    if (!value) error_ = error;
    return value.value_or(0);
  }

  int64_t exptime(std::string_view token) {
    const auto value = parse_exptime(token);
    if (!value) error_ = kBadToken;
    return value.value_or(0);
  }

  bool read_flag(char letter, std::string_view token) {
    MetaFlags& f = flags_;
    switch (letter) {
      case 'v': f.with_value = true; break;
      case 'q': request_.quiet = true; break;
      case 'u': f.no_bump = true; break;
      case 'x': f.value_only = true; break;
      case 'I': f.invalidate = true; break;
      case 'O': f.opaque_is_too_long = token.size() + 1 > kLongestOpaque; break;
      case 'M': f.mode = token.empty() ? ' ' : token[0]; break;
      case 'F': f.client_flags = number<uint32_t>(token, error_.empty() ? kBadFormat : error_); break;
      case 'E': f.new_cas = number<uint64_t>(token); break;
      case 'J': f.initial = number<uint64_t>(token, "CLIENT_ERROR invalid numeric initial value"); break;
      case 'D': f.delta = number<uint64_t>(token, "CLIENT_ERROR invalid numeric delta value"); break;
      case 'C': f.cas = number<uint64_t>(token); break;
      case 'N': f.create_exptime = exptime(token); break;
      case 'T':
        f.exptime = exptime(token);
        f.touch_after_create = f.create_exptime.has_value();
        break;
      case 'R':
        f.recache_exptime = exptime(token);
        f.recache_after_touch = f.exptime.has_value();
        break;
      case 'b':
        request_.base64_key = true;
        if (const auto key = decode_key(request_.key, key_buffer_)) {
          request_.key = *key;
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
  MetaFlags flags_;
};

void make_get(const MetaFlags& flags, Request& request) {
  request.body = MetaGet{.known_cas = flags.cas,
                         .new_cas = flags.new_cas,
                         .new_exptime = flags.exptime,
                         .create_exptime = flags.create_exptime,
                         .recache_exptime = flags.recache_exptime,
                         .with_value = flags.with_value,
                         .no_bump = flags.no_bump,
                         .touch_after_create = flags.touch_after_create,
                         .recache_after_touch = flags.recache_after_touch};
}

void make_store(const MetaFlags& flags, uint32_t value_size, Request& request) {
  StoreMode mode = StoreMode::kSet;
  if (!read_meta_store_mode(flags.mode, mode))
    return reject(request, "CLIENT_ERROR invalid mode for ms M token");
  const bool extends = mode == StoreMode::kAppend || mode == StoreMode::kPrepend;
  request.body =
      Store{.value_size = value_size,
            .flags = flags.client_flags,
            .exptime = extends && flags.create_exptime ? *flags.create_exptime : flags.exptime.value_or(0),
            .new_cas = flags.new_cas,
            .expected_cas = flags.cas,
            .mode = mode,
            .older_cas_is_stale = flags.invalidate,
            .create = flags.create_exptime.has_value()};
}

void make_delete(const MetaFlags& flags, Request& request) {
  request.body = Delete{.expected_cas = flags.cas,
                        .new_cas = flags.new_cas,
                        .new_exptime = flags.exptime,
                        .new_flags = flags.client_flags,
                        .invalidate = flags.invalidate,
                        .value_only = flags.value_only};
}

void make_adjust(const MetaFlags& flags, Request& request) {
  const bool down = flags.mode == 'D' || flags.mode == '-';
  const bool up = flags.mode == 0 || flags.mode == 'I' || flags.mode == '+';
  if (!down && !up) return reject(request, "CLIENT_ERROR invalid mode for ma M token");
  request.body = Adjust{.delta = flags.delta,
                        .initial = flags.initial,
                        .expected_cas = flags.cas.value_or(0),
                        .new_cas = flags.new_cas,
                        .create_exptime = flags.create_exptime,
                        .new_exptime = flags.exptime,
                        .touch_after_create = flags.touch_after_create,
                        .down = down,
                        .with_value = flags.with_value};
}

// Whether one of the flags begins with a character that no flag could have. memcached answers such a line
// with kBadFormat, and not with an error about flags.
bool has_stray_word(const Tokens& words, size_t first) {
  for (size_t i = first; i < words.size(); ++i) {
    const char start = words[i][0];
    if ((start < 'A' || start > 'z') && (start < '0' || start > '9')) return true;
  }
  return false;
}

// Completes an mg, ms, md or ma from its flags. `command` is the second letter of its name.
void parse_flags(char command, const Tokens& words, uint32_t value_size, Request& request,
                 KeyBuffer& key_buffer) {
  const size_t first = command == 's' ? 3 : 2;
  FlagReader reader(request, key_buffer);
  if (const std::string_view error = reader.read(words, first); !error.empty()) {
    if (has_stray_word(words, first)) return reject(request, kBadFormat);
    return reject(request, command == 'a' ? "CLIENT_ERROR invalid or duplicate flag" : error);
  }
  const MetaFlags& flags = reader.flags();
  switch (command) {
    case 'g': make_get(flags, request); break;
    case 's': make_store(flags, value_size, request); break;
    case 'd': make_delete(flags, request); break;
    default: make_adjust(flags, request); break;
  }
  if (flags.opaque_is_too_long && !request.is<Error>()) reject(request, "CLIENT_ERROR opaque token too long");
}

void parse_inspect(const Tokens& words, Request& request, KeyBuffer& key_buffer) {
  if (request.key.size() > kLongestKey) return reject(request, kBadFormat);
  request.body = Inspect{};
  request.base64_key = words[2] == "b";
  if (!request.base64_key) return;
  const auto key = decode_key(request.key, key_buffer);
  if (!key) return reject(request, kBadFormat);
  request.key = *key;
}

bool is_meta_command(char letter) {
  return letter == 'g' || letter == 's' || letter == 'd' || letter == 'a' || letter == 'e' || letter == 'n';
}

}  // namespace

bool is_meta_line(std::string_view line) {
  return line.size() >= 2 && line[0] == 'm' && (line.size() == 2 || line[2] == ' ') &&
         is_meta_command(line[1]);
}

bool parse_meta_line(std::string_view line, Request& request, uint32_t& value_size, KeyBuffer& key_buffer) {
  request.dialect = Dialect::kMeta;
  const char command = line[1];
  if (command == 'n') {
    request.body = Noop{};
    return false;
  }
  const Tokens words(line);
  request.key = words[1];
  const bool stores = command == 's';
  if (request.key.empty() || (stores && !read_value_size(words[2], value_size))) {
    reject(request, kBadFormat);
    return false;
  }
  if (command == 'e') {
    parse_inspect(words, request, key_buffer);
  } else {
    parse_flags(command, words, value_size, request, key_buffer);
  }
  return stores;
}

}  // namespace ringcache::protocol
