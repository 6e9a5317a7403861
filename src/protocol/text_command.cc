// The classic text commands, but for the gets, which the parser reads key by key.
#include "protocol/commands.h"
#include "protocol/errors.h"
#include "protocol/exptime.h"
#include "protocol/tokens.h"

namespace ringcache::protocol {
namespace {

std::optional<StoreMode> store_mode(std::string_view name) {
  if (name == "set" || name == "cas") return StoreMode::kSet;
  if (name == "add") return StoreMode::kAdd;
  if (name == "replace") return StoreMode::kReplace;
  if (name == "append") return StoreMode::kAppend;
  if (name == "prepend") return StoreMode::kPrepend;
  return std::nullopt;
}

// memcached reads the flags and the expiry time of a storage command with strtol, so only these two numbers
// may have a plus sign.
std::string_view without_plus(std::string_view word) { return word.substr(word.starts_with('+') ? 1 : 0); }

// <name> <key> <flags> <exptime> <bytes> [<cas>] [noreply]
bool parse_storage(const Tokens& words, StoreMode mode, Request& request, uint32_t& value_size) {
  if (!read_value_size(words[4], value_size)) {
    reject(request, kBadFormat);
    return false;
  }
  Store& store = request.body.emplace<Store>();
  store.mode = mode;
  store.value_size = value_size;
  request.key = words[1];
  request.quiet = words.back() == "noreply";
  uint64_t flags = 0;
  if (request.key.size() > kLongestKey || !read_decimal(without_plus(words[2]), flags) ||
      !read_exptime(without_plus(words[3]), store.exptime) ||
      (words[0] == "cas" && !read_decimal(words[5], store.expected_cas.emplace()))) {
    reject(request, kBadFormat);
    return true;
  }
  store.flags = static_cast<uint32_t>(flags);  // as in memcached
  return true;
}

// <name> <key> [<argument>] [noreply]
bool parse_keyed(const Tokens& words, size_t least_words, Request& request) {
  request.key = words[1];
  request.quiet = words.size() >= least_words && words.back() == "noreply";
  if (words.size() >= least_words && request.key.size() <= kLongestKey) return true;
  reject(request, kBadFormat);
  return false;
}

void parse_adjust(const Tokens& words, Request& request) {
  if (!parse_keyed(words, 3, request)) return;
  const auto delta = parse_decimal<uint64_t>(words[2]);
  if (!delta) return reject(request, "CLIENT_ERROR invalid numeric delta argument");
  request.body = Adjust{.delta = *delta, .down = words[0] == "decr"};
}

void parse_touch(const Tokens& words, Request& request) {
  if (!parse_keyed(words, 3, request)) return;
  const auto exptime = parse_exptime(words[2]);
  if (!exptime) return reject(request, kBadExptime);
  request.body = Touch{*exptime};
}

}  // namespace

bool parse_text_line(std::string_view line, Request& request, uint32_t& value_size) {
  const Tokens words(line);
  const std::string_view name = line.starts_with(' ') ? "" : words[0];
  if (const auto mode = store_mode(name)) return parse_storage(words, *mode, request, value_size);
  if (name == "delete") {
    if (parse_keyed(words, 2, request)) request.body = Delete{};
  } else if (name == "incr" || name == "decr") {
    parse_adjust(words, request);
  } else if (name == "touch") {
    parse_touch(words, request);
  } else if (name == "version") {
    request.body = Version{};
  } else if (name == "quit") {
    request.body = Quit{};
  } else if (name == "stats") {
    request.body = Stats{words.from(1)};
  } else {
    request.body = Command{line};
    request.quiet = words.back() == "noreply";
  }
  return false;
}

}  // namespace ringcache::protocol
