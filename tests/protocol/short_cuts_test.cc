// The parser's short cuts and batches, against its general path.
#include <doctest/doctest.h>
#include <fmt/core.h>

#include <vector>

#include "protocol/exchange.h"

namespace ringcache::protocol {
namespace {

using Transcript = std::vector<std::string>;

std::string list_fields(const Request& request) {
  std::string text = fmt::format("kind {} dialect {} quiet {} key <{}> {} flags <{}>", request.body.index(),
                                 static_cast<int>(request.dialect), request.quiet, request.key,
                                 request.base64_key, request.meta_flags);
  if (const auto* get = request.get_if<MetaGet>()) {
    text += fmt::format(" {} {} {} {} {} {} {} {} {}", get->known_cas.has_value(), get->new_cas,
                        get->new_exptime.value_or(-1), get->create_exptime.has_value(), get->recache_exptime,
                        get->with_value, get->no_bump, get->touch_after_create, get->recache_after_touch);
  }
  if (const auto* get = request.get_if<Get>())
    text += fmt::format(" {} {} {} {}", get->new_exptime.value_or(-1), get->with_cas, get->last_key,
                        get->with_key);
  if (const auto* store = request.get_if<Store>()) {
    text += fmt::format(" <{}> {} {} {} {} {} {} {} {}", store->value, store->value_size, store->flags,
                        store->exptime, store->new_cas, store->expected_cas.value_or(UINT64_MAX),
                        static_cast<int>(store->mode), store->older_cas_is_stale, store->create);
  }
  if (const auto* error = request.get_if<Error>()) text += error->message;
  return text;
}

// What is left to do before a request, or at the end.
std::string list_position(const Parser& parser, size_t bytes_left) {
  const bool awaits_command = parser.phase() == Parser::Phase::kSmallValue;
  return fmt::format("framing {} phase {} left {}", static_cast<int>(parser.state().framing),
                     static_cast<int>(awaits_command ? Parser::Phase::kCommand : parser.phase()), bytes_left);
}

// No short cut is taken in kSmallValue, which otherwise equals kCommand, nor for a key behind a space.
Transcript by_general_path(std::string input) {
  Transcript transcript;
  Parser parser;
  Request request;
  KeyBuffer key_buffer;
  for (;;) {
    const std::string position = list_position(parser, input.size());
    Parser::State state = parser.state();
    if (state.phase == Parser::Phase::kCommand) state.phase = Parser::Phase::kSmallValue;
    parser = Parser(state);
    const std::string padded = (state.phase == Parser::Phase::kKeys ? " " : "") + input;
    std::string_view rest = padded;
    const bool is_whole = parser.next(rest, request, key_buffer);
    input.erase(0, input.size() - std::min(input.size(), rest.size()));
    if (!is_whole) break;
    transcript.push_back(position + list_fields(request));
    if (request.is<Abort>()) return transcript;
  }
  transcript.push_back(list_position(parser, input.size()));
  return transcript;
}

Transcript in_batches(std::string_view text, size_t batch_size) {
  // Nothing follows the input, so that AddressSanitizer sees a read beyond it.
  const std::vector<char> bytes(text.begin(), text.end());
  std::string_view input(bytes.data(), bytes.size());
  Transcript transcript;
  Parser parser;
  std::vector<Parsed> batch(batch_size);
  std::vector<KeyBuffer> key_buffers(batch_size);
  for (size_t size = batch_size; size == batch_size;) {
    size = parser.next_batch(input, batch, key_buffers);
    for (const Parsed& parsed : std::span(batch).first(size)) {
      Parser before;
      std::string_view rest = input;
      parsed.take_back(before, rest);
      transcript.push_back(list_position(before, rest.size()) + list_fields(parsed.request));
      if (parsed.request.is<Abort>()) return transcript;
    }
  }
  transcript.push_back(list_position(parser, input.size()));
  return transcript;
}

void compare_paths(const std::string& input) {
  CAPTURE(input);
  const Transcript expected = by_general_path(input);
  for (const size_t batch_size : {1, 3}) REQUIRE(in_batches(input, batch_size) == expected);
}

}  // namespace

TEST_CASE("short cuts give what the general path gives, with any one byte changed, added, lost or last") {
  for (const std::string input : {
           "get k\r\nget a-key-of-over-sixteen-bytes\r\n",
           "gats 7 a b c\r\nget d\r\nget e f g\r\n",
           "set k 1 2 3\r\nabc\r\nget k\r\n",
           "set noreply 0 0 0 noreply\r\n\r\nset k 0 0 2\r\n\r\n\r\n",
           "set k 999999999 999999999 000000001\r\nv\r\n",
           "mg k\r\nmg k v\r\nmn\r\nmg k v f k q s\r\nmn\r\n",
           "mg k c h l t T999999999999999999 O Pa\r\nmg k T0 O1234567890123456789012345678901 v\r\n",
           "ms k 1\r\nv\r\nms k 2 c F999999999 T30 MS q Oa\r\n\r\n\r\n",
           "ms k 0 C9999999999999999999 ME\r\n\r\nms k 1 MA k\r\nv\r\n",
       }) {
    for (size_t at = 0; at <= input.size(); ++at) {
      compare_paths(input.substr(0, at));
      compare_paths(std::string(input).erase(at, 1));
      for (const char byte :
           {' ', '\r', '\n', '\0', '9', '-', '+', '/', ':', 'x', 'v', 'q', 'T', 'M', 'O', '\xb0'}) {
        compare_paths(std::string(input).insert(at, 1, byte));
        compare_paths(std::string(input).replace(at, 1, 1, byte));
      }
    }
  }
}

TEST_CASE("short cuts give what the general path gives, at the limits of keys and values") {
  for (size_t size = kLongestKey - 3; size <= kLongestKey + 3; ++size) {
    const std::string key(size, 'k');
    compare_paths("get " + key + "\r\nget k\r\n");
    compare_paths("set " + key + " 0 0 1\r\nv\r\nget k\r\n");
    compare_paths("mg " + key + "\r\nmn\r\n");
    compare_paths("mg " + key + " v\r\nmn\r\n");
    compare_paths("ms " + key + " 1\r\nv\r\nmn\r\n");
    // The keys of a line whose end is out of sight are checked one by one.
    std::string line = "get";
    while (line.size() < kLargestWholeValue) line += " " + kLongest;
    compare_paths(line.append(" ").append(key).append(" k\r\nget k\r\n"));
  }
  for (size_t size = kLargestWholeValue - 1; size <= kLargestWholeValue + 1; ++size) {
    compare_paths(fmt::format("set k 0 0 {}\r\n{}\r\nget k\r\n", size, std::string(size, 'v')));
    compare_paths(fmt::format("ms k {}\r\n{}\r\nmn\r\n", size, std::string(size, 'v')));
  }
}

}  // namespace ringcache::protocol
