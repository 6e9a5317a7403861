#pragma once

#include <algorithm>
#include <cstring>
#include <new>

#include "protocol/request.h"
#include "protocol/tokens.h"

// The Parser's short cuts, which read the usual forms of the most frequent requests in one pass. They refuse
// nothing: whatever they do not take is left to the functions of commands.h.
namespace ringcache::protocol {

inline constexpr std::string_view kLineEnd = "\r\n";

// An assignment would also write the bytes that only the largest kind of request uses.
inline void clear(Request& request) { new (&request) Request; }

template <size_t kSize>
bool begins_with(const char* at, const char* end, const char (&text)[kSize]) {
  return static_cast<size_t>(end - at) >= kSize - 1 && std::memcmp(at, text, kSize - 1) == 0;
}

// The space or line feed behind the word at `at`. Null if there is none within the length of a key.
inline const char* find_key_end(const char* at, const char* end) {
  const size_t window = std::min<size_t>(end - at, kLongestKey + 1);
  const size_t size = find_word_end({at, window});
  return size != window ? at + size : nullptr;
}

// Whether that word is a key and a line's end.
inline bool ends_line(const char* key, const char* key_end) {
  return *key_end == '\n' && key_end - key >= 2 && key_end[-1] == '\r';
}

// Takes a space and 1 to 9 digits, and leaves at least one byte behind them.
inline bool take_short_number(const char*& at, const char* end, uint32_t& number) {
  if (*at != ' ') return false;
  const char* start = ++at;
  for (number = 0; at != end && static_cast<uint8_t>(*at - '0') < 10; ++at)
    number = number * 10 + (*at - '0');
  return at != start && at - start <= 9 && at != end;
}

// These two take what follows the command's name, and return the end of the request. Null for all but the
// plainest form, whole.
inline const char* read_single_get(const char* key, const char* end, Request& request) {
  const char* key_end = find_key_end(key, end);
  if (key_end == nullptr || !ends_line(key, key_end)) return nullptr;
  clear(request);
  request.key = {key, key_end - 1};
  request.body.emplace<Get>().last_key = true;
  return key_end + 1;
}

inline const char* read_plain_set(const char* key, const char* end, Request& request) {
  const char* const key_end = find_key_end(key, end);
  const char* at = key_end;
  uint32_t flags = 0, exptime = 0, size = 0;
  if (at == nullptr || at == key || !take_short_number(at, end, flags) ||
      !take_short_number(at, end, exptime) || !take_short_number(at, end, size))
    return nullptr;
  const bool quiet = begins_with(at, end, " noreply");
  if (quiet) at += std::string_view(" noreply").size();
  if (size > kLargestWholeValue || static_cast<size_t>(end - at) < size + 2 * kLineEnd.size()) return nullptr;
  const char* value = at + kLineEnd.size();
  if (!begins_with(at, end, "\r\n") || !begins_with(value + size, end, "\r\n")) return nullptr;
  clear(request);
  request.key = {key, key_end};
  request.quiet = quiet;
  Store& store = request.body.emplace<Store>();
  store.value = {value, size};
  store.value_size = size;
  store.flags = flags;
  store.exptime = exptime;
  return value + size + kLineEnd.size();
}

}  // namespace ringcache::protocol
