// Framing: where lines, keys, packets and values begin and end. Their meaning is in the *_command files.
#include "protocol/parser.h"

#include <algorithm>
#include <cstring>

#include "protocol/binary.h"
#include "protocol/commands.h"
#include "protocol/errors.h"
#include "protocol/exptime.h"
#include "protocol/short_cuts.h"
#include "protocol/tokens.h"

namespace ringcache::protocol {
namespace {

// The parser searches this many bytes for the end of a line. Only a get may be longer, and is then parsed one
// key at a time.
constexpr size_t kLineWindow = kLargestWholeValue;
// Like memcached, the parser closes the connection when it holds more than this of any other unfinished line.
constexpr size_t kLongestUnfinishedLine = 2048;
constexpr uint32_t kLongestSkippedLine = 1 << 20;

bool is_get(std::string_view word) {
  return word == "get" || word == "gets" || word == "gat" || word == "gats";
}

bool has_overlong_key(std::string_view keys) {
  while (keys.size() > kLongestKey) {
    const auto* space = static_cast<const char*>(::memrchr(keys.data(), ' ', kLongestKey + 1));
    if (space == nullptr) return true;
    keys.remove_prefix(space + 1 - keys.data());
  }
  return false;
}

bool abort_connection(Request& request) {
  request = {.body = Abort{}};
  return true;
}

}  // namespace

[[gnu::flatten]] bool Parser::next(std::string_view& input, Request& request, KeyBuffer& key_buffer) {
  return next_common(input, request) || next_any(input, request, key_buffer);
}

[[gnu::flatten]] size_t Parser::next_batch(std::string_view& input, std::span<Parsed> batch,
                                           std::span<KeyBuffer> key_buffers) {
  assert(key_buffers.size() >= batch.size());
  std::string_view rest = input;  // a copy that stays in registers
  for (size_t size = 0; size < batch.size(); ++size) {
    Parsed& parsed = batch[size];
    parsed.start = rest.data();
    parsed.parser_before = *this;
    if (next_common(rest, parsed.request)) [[likely]]
      continue;
    input = rest;
    if (!next_any(input, parsed.request, key_buffers[size])) return size;
    rest = input;
  }
  input = rest;
  return batch.size();
}

// Parses the most frequent forms of request in one pass, with the same result as `next_any`. For any other
// input it returns false and consumes nothing.
bool Parser::next_common(std::string_view& input, Request& request) {
  if (phase_ == Phase::kKeys) return next_common_key(input, request);
  if (phase_ != Phase::kCommand || framing_ == Framing::kBinary) return false;
  const char* at = input.data();
  const char* end = at + input.size();
  at = begins_with(at, end, "get ")   ? read_single_get(at + 4, end, request)
       : begins_with(at, end, "set ") ? read_plain_set(at + 4, end, request)
       : begins_with(at, end, "m")    ? read_usual_meta(at, end, request)
                                      : nullptr;
  if (at == nullptr) return false;
  if (framing_ != Framing::kLines) framing_ = Framing::kLines;
  input = {at, end};
  return true;
}

bool Parser::next_common_key(std::string_view& input, Request& request) {
  const char* key = input.data();
  const char* end = key + input.size();
  const char* key_end = find_key_end(key, end);
  if (key_end == nullptr || key_end == key || *key_end != ' ') return false;
  describe_key({key, key_end}, false, request);
  input = {key_end + 1, end};
  return true;
}

[[gnu::noinline]] bool Parser::next_any(std::string_view& input, Request& request, KeyBuffer& key_buffer) {
  switch (phase_) {
    case Phase::kKeys: return next_key(input, request);
    case Phase::kLargeValue: return next_value_part(input, request);
    case Phase::kSwallow:
    case Phase::kSkipLine:
      if (!swallow(input)) return phase_ == Phase::kSkipLine && remaining_ == 0 && abort_connection(request);
      break;
    case Phase::kCommand:
    case Phase::kSmallValue: break;
  }
  if (input.empty()) return false;
  phase_ = Phase::kCommand;
  if (framing_ == Framing::kByFirstByte) {
    framing_ = static_cast<uint8_t>(input[0]) == binary::kRequestMagic ? Framing::kBinary : Framing::kLines;
  }
  if (framing_ == Framing::kBinary) return next_packet(input, request);
  return next_line(input, request, key_buffer);
}

bool Parser::next_line(std::string_view& input, Request& request, KeyBuffer& key_buffer) {
  std::string_view line = input.substr(0, kLineWindow);
  const size_t feed = line.find('\n');
  const bool complete = feed != std::string_view::npos;
  if (complete) line = line.substr(0, feed - (feed != 0 && line[feed - 1] == '\r' ? 1 : 0));

  if (line.starts_with('g') && is_get(line.substr(0, find_word_end(line)))) {
    return (complete || line.size() == kLineWindow) &&
           start_keys(input, line, complete ? feed + 1 : 0, request);
  }
  if (!complete) return line.size() > kLongestUnfinishedLine && abort_connection(request);

  clear(request);
  bool has_value = false;
  uint32_t value_size = 0;
  if (feed < 3) {
    reject(request, kBadFormat);
  } else if (is_meta_line(line)) {
    has_value = parse_meta_line(line, request, value_size, key_buffer);
  } else {
    has_value = parse_text_line(line, request, value_size);
  }
  if (request.is<Store>()) return take_value(input, feed + 1, value_size, request);
  input.remove_prefix(feed + 1);
  if (has_value) start_swallowing(value_size + kLineEnd.size());
  return true;
}

// Begins a get, gets, gat or gats. `line_size` includes the line end, and is 0 if the line is longer than
// kLineWindow. A shorter line is checked before its first key is returned, so that, as in memcached, the
// client gets either values or an error.
bool Parser::start_keys(std::string_view& input, std::string_view line, size_t line_size, Request& request) {
  std::string_view keys = line;
  const std::string_view name = take_word(keys);
  with_cas_ = name.size() == 4;
  has_exptime_ = name[1] == 'a';
  const auto exptime = has_exptime_ ? parse_exptime(take_word(keys)) : 0;
  skip_spaces(keys);
  if (line_size == 0 && (!exptime || keys.empty())) return abort_connection(request);
  if (line_size != 0 && (!exptime || keys.empty() || has_overlong_key(keys))) {
    clear(request);
    reject(request, exptime || keys.empty() ? kBadFormat : kBadExptime);
    input.remove_prefix(line_size);
    return true;
  }
  exptime_ = has_passed(*exptime) ? UINT32_MAX : std::min(*exptime, kLatestExptime);
  phase_ = Phase::kKeys;
  input.remove_prefix(keys.data() - line.data());
  return next_key(input, request);
}

bool Parser::next_key(std::string_view& input, Request& request) {
  std::string_view rest = input;
  skip_spaces(rest);
  if (input.size() - rest.size() > kLineWindow) return abort_connection(request);
  const std::string_view window(rest.data(), std::min(rest.size(), kLongestKey + kLineEnd.size()));
  const size_t end = find_word_end(window);
  const bool ended = end < window.size();
  if (!ended && end < kLongestKey + kLineEnd.size()) return false;

  const bool last = ended && window[end] == '\n';
  const size_t size = end - (last && end != 0 && window[end - 1] == '\r' ? 1 : 0);
  if (size > kLongestKey) [[unlikely]] {
    clear(request);
    reject(request, kBadFormat);
    phase_ = Phase::kSkipLine;
    remaining_ = kLongestSkippedLine;
    input = rest;
    return true;
  }
  if (size != 0) {
    describe_key({window.data(), size}, last, request);
  } else {
    request = {.body = EndOfKeys{}};
  }
  rest.remove_prefix(end + 1);
  input = rest;
  if (last) phase_ = Phase::kCommand;
  return true;
}

void Parser::describe_key(std::string_view key, bool is_last, Request& request) const {
  clear(request);
  request.key = key;
  Get& get = request.body.emplace<Get>();
  get.with_cas = with_cas_;
  get.last_key = is_last;
  if (has_exptime_) get.new_exptime = exptime_;
}

bool Parser::next_packet(std::string_view& input, Request& request) {
  if (input.size() < sizeof(binary::Header)) return false;
  const auto header = binary::Header::read(input.data());
  if (header.magic != binary::kRequestMagic) return abort_connection(request);
  clear(request);
  request.dialect = Dialect::kBinary;
  request.opcode = header.opcode;
  request.opaque = header.opaque;
  if (!check_packet(header, request)) return true;

  const size_t head_size = sizeof header + header.extras_size + header.key_size;
  if (input.size() < head_size) return false;
  const uint32_t value_size = header.body_size - header.extras_size - header.key_size;
  parse_packet(header, input.data() + sizeof header, value_size, request);
  if (request.is<Store, SaslAuth>()) return take_value(input, head_size, value_size, request);
  input.remove_prefix(head_size);
  start_swallowing(value_size);
  return true;
}

// Completes a Store or SaslAuth whose first `head_size` bytes are parsed with the value that follows them.
bool Parser::take_value(std::string_view& input, size_t head_size, uint32_t value_size, Request& request) {
  if (value_size > kLargestWholeValue) {
    assert(request.as<Store>().value_follows());
    phase_ = Phase::kLargeValue;
    remaining_ = value_size;
    input.remove_prefix(head_size);
    return true;
  }
  const bool lines = framing_ == Framing::kLines;
  const size_t value_end = head_size + value_size;
  const size_t size = value_end + (lines ? kLineEnd.size() : 0);
  if (input.size() < size) {
    phase_ = Phase::kSmallValue;
    return false;
  }
  const std::string_view value(input.data() + head_size, value_size);
  if (lines && (input[value_end] != '\r' || input[value_end + 1] != '\n')) {
    reject(request, kBadChunk);
  } else if (auto* store = std::get_if<Store>(&request.body)) {
    store->value = value;
  } else {
    std::get<SaslAuth>(request.body).data = value;
  }
  input.remove_prefix(size);
  return true;
}

bool Parser::next_value_part(std::string_view& input, Request& request) {
  if (remaining_ != 0) {
    if (input.empty()) return false;
    const std::string_view bytes = input.substr(0, std::min<size_t>(remaining_, kLargestWholeValue));
    request = {.body = ValuePart{bytes, remaining_}};
    remaining_ -= bytes.size();
    input.remove_prefix(bytes.size());
    return true;
  }
  const std::string_view expected = framing_ == Framing::kLines ? kLineEnd : "";
  if (input.size() < expected.size()) return false;
  request = {.body = ValueEnd{.bad_line_end = !input.starts_with(expected)}};
  input.remove_prefix(expected.size());
  phase_ = Phase::kCommand;
  return true;
}

void Parser::start_swallowing(size_t bytes) {
  remaining_ = static_cast<uint32_t>(bytes);
  if (bytes != 0) phase_ = Phase::kSwallow;
}

// Discards input that belongs to a refused request. Returns true once the last of it is gone.
bool Parser::swallow(std::string_view& input) {
  const std::string_view part = input.substr(0, remaining_);
  const size_t feed = phase_ == Phase::kSkipLine ? part.find('\n') : std::string_view::npos;
  const size_t size = feed != std::string_view::npos ? feed + 1 : part.size();
  input.remove_prefix(size);
  remaining_ -= size;
  const bool done = phase_ == Phase::kSkipLine ? feed != std::string_view::npos : remaining_ == 0;
  if (done) phase_ = Phase::kCommand;
  return done;
}

}  // namespace ringcache::protocol
