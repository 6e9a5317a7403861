#pragma once

#include <algorithm>
#include <cstring>
#include <new>

#include "protocol/commands.h"
#include "protocol/tokens.h"

// The Parser's short cuts, which read the usual forms of the most frequent requests in one pass. They never
// produce an error. Input that they do not recognise is left to the functions of commands.h.
namespace ringcache::protocol {

// Makes `request` blank. This is faster than an assignment, which would also write the bytes that only the
// largest kind of request uses.
inline void clear(Request& request) { new (&request) Request; }

template <size_t kSize>
bool begins_with(const char* at, const char* end, const char (&text)[kSize]) {
  return static_cast<size_t>(end - at) >= kSize - 1 && std::memcmp(at, text, kSize - 1) == 0;
}

// Returns the space or line feed that ends the word at `at`, or null if there is none within the length of a
// key.
inline const char* find_key_end(const char* at, const char* end) {
  const size_t window = std::min<size_t>(end - at, kLongestKey + 1);
  const size_t size = find_word_end({at, window});
  return size != window ? at + size : nullptr;
}

// Whether the word that `find_key_end` has found is a key followed by \r\n.
inline bool ends_line(const char* key, const char* key_end) {
  return *key_end == '\n' && key_end - key >= 2 && key_end[-1] == '\r';
}

// Reads a decimal number, and advances `at` past it. Returns false if there is no digit, if there are so many
// that `T` might overflow, or if the input ends with them.
template <typename T>
bool take_digits(const char*& at, const char* end, T& number) {
  const char* const start = at;
  std::make_unsigned_t<T> sum = 0;
  for (; at != end && static_cast<uint8_t>(*at - '0') < 10; ++at) sum = sum * 10 + (*at - '0');
  number = static_cast<T>(sum);
  return at != start && at - start <= std::numeric_limits<T>::digits10 && at != end;
}

// Reads a space and then a number, as `take_digits` does.
inline bool take_short_number(const char*& at, const char* end, uint32_t& number) {
  return *at == ' ' && take_digits(++at, end, number);
}

// Whether a value of `size` bytes is small enough to be part of its request, and has arrived at `value` along
// with its line end.
inline bool is_whole_value(const char* value, const char* end, uint32_t size) {
  return size <= kLargestWholeValue && static_cast<size_t>(end - value) >= size + kLineEnd.size() &&
         begins_with(value + size, end, "\r\n");
}

// Reads the flags of a meta line and its line end. Returns the start of what follows, or null for an unusual
// line. It handles the flags that all commands share. For any other it calls `take_flag(letter, at)`, which
// advances `at` past the flag's token and returns whether it knows the flag.
template <typename TakeFlag>
const char* take_usual_flags(const char* at, const char* end, Request& request, const TakeFlag& take_flag) {
  constexpr LetterSet kShapingTheReply("cfhklst");
  const char* const start = at;
  LetterSet seen;
  while (end - at >= 4 && *at == ' ') {
    const char letter = at[1];
    at += 2;
    if (!seen.insert(letter)) return nullptr;
    if (kShapingTheReply.contains(letter)) continue;
    if (letter == 'q') {
      request.quiet = true;
    } else if (letter == 'O') {
      const char* const last = at + std::min<size_t>(end - at, kLongestOpaque - 1);
      while (at != last && *at > ' ') ++at;
    } else if (!take_flag(letter, at)) {
      return nullptr;
    }
  }
  if (!begins_with(at, end, "\r\n")) return nullptr;
  if (at != start) request.meta_flags = {start + 1, at};
  return at + kLineEnd.size();
}

// Makes `request` a blank meta request with the key that starts at `key`. Returns the key's end, or null if
// there is no valid key.
inline const char* take_meta_key(const char* key, const char* end, Request& request) {
  const char* key_end = find_key_end(key, end);
  if (key_end == nullptr || key_end == key) return nullptr;
  if (*key_end != ' ') {
    if (!ends_line(key, key_end)) return nullptr;
    --key_end;
  }
  clear(request);
  request.dialect = Dialect::kMeta;
  request.key = {key, key_end};
  return key_end;
}

// Each of the remaining functions reads one request, starting after the command's name, and returns the
// request's end. If the request is incomplete or unusual it returns null, and may have changed `request`.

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
  if (!begins_with(at, end, "\r\n")) return nullptr;
  const char* value = at + kLineEnd.size();
  if (!is_whole_value(value, end, size)) return nullptr;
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

inline const char* read_usual_meta_get(const char* key, const char* end, Request& request) {
  const char* const key_end = take_meta_key(key, end, request);
  if (key_end == nullptr) return nullptr;
  MetaGet& get = request.body.emplace<MetaGet>();
  return take_usual_flags(key_end, end, request, [&](char letter, const char*& at) {
    if (letter != 'v') return letter == 'T' && take_digits(at, end, get.new_exptime.emplace());
    get.with_value = true;
    return true;
  });
}

inline const char* read_usual_meta_set(const char* key, const char* end, Request& request) {
  const char* size_end = take_meta_key(key, end, request);
  uint32_t size = 0;
  if (size_end == nullptr || !take_short_number(size_end, end, size)) return nullptr;
  Store& store = request.body.emplace<Store>();
  const char* const value = take_usual_flags(size_end, end, request, [&](char letter, const char*& at) {
    switch (letter) {
      case 'F': return take_digits(at, end, store.flags);
      case 'T': return take_digits(at, end, store.exptime);
      case 'C': return take_digits(at, end, store.expected_cas.emplace());
      case 'M': return *at > ' ' && read_meta_store_mode(*at++, store.mode);
      default: return false;
    }
  });
  if (value == nullptr || !is_whole_value(value, end, size)) return nullptr;
  store.value = {value, size};
  store.value_size = size;
  return value + size + kLineEnd.size();
}

// Unlike the functions above, this starts at the command's name. It is out of line, so that it takes no
// registers from the code for text requests.
[[gnu::noinline, gnu::flatten]] inline const char* read_usual_meta(const char* at, const char* end,
                                                                   Request& request) {
  if (begins_with(at, end, "mg ")) return read_usual_meta_get(at + 3, end, request);
  if (begins_with(at, end, "ms ")) return read_usual_meta_set(at + 3, end, request);
  if (!begins_with(at, end, "mn\r\n")) return nullptr;
  clear(request);
  request.dialect = Dialect::kMeta;
  request.body.emplace<Noop>();
  return at + 4;
}

}  // namespace ringcache::protocol
