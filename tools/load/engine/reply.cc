#include "load/engine/reply.h"

#include "client/connection.h"
#include "protocol/binary.h"

namespace ringcache::load {
namespace {

namespace binary = protocol::binary;
using Kind = Reply::Kind;

// Removes the last word of `line`, and the space before it. Words here are short: a loop beats memrchr.
std::string_view take_last_word(std::string_view& line) {
  size_t start = line.size();
  while (start > 0 && line[start - 1] != ' ') --start;
  const std::string_view word = line.substr(start);
  line.remove_suffix(word.size() + (start > 0 ? 1 : 0));
  return word;
}

// If `line` ends in `prefix` and a 32-bit number, removes both, sets `number` and returns true. This takes a
// single pass, because it runs for every hit.
template <typename Number>
inline bool take_last_number(std::string_view& line, std::string_view prefix, Number& number) {
  constexpr uint64_t kTooManyDigits = 100'000'000'000;
  uint64_t value = 0;
  uint64_t place = 1;
  size_t start = line.size();
  for (; start > 0 && line[start - 1] >= '0' && line[start - 1] <= '9' && place < kTooManyDigits;
       place *= 10) {
    value += place * (line[--start] - '0');
  }
  if (place == 1 || value > UINT32_MAX || !line.substr(0, start).ends_with(prefix)) return false;
  number = static_cast<Number>(value);
  line = line.substr(0, start - prefix.size());
  return true;
}

// <key> <flags> <size>
Kind parse_text_value(std::string_view rest, Reply& reply) {
  if (!take_last_number(rest, " ", reply.value_size) || !take_last_number(rest, " ", reply.flags)) {
    return Kind::kGarbled;
  }
  reply.text = rest;
  return Kind::kValue;
}

// VA <size>, and then f<flags>, k<key> and others in any order
Kind parse_meta_value(std::string_view line, Reply& reply) {
  std::string_view key;
  while (!take_last_number(line, " ", reply.value_size)) {
    if (take_last_number(line, " f", reply.flags)) continue;
    const std::string_view word = take_last_word(line);
    if (line.empty()) return Kind::kGarbled;
    if (word.starts_with('k')) key = word.substr(1);
  }
  if (line != "VA") return Kind::kGarbled;
  reply.text = key;
  return Kind::kValue;
}

Kind parse_text_line(std::string_view line, Reply& reply) {
  if (line.starts_with("VALUE ")) return parse_text_value(line.substr(6), reply);
  if (line == "END") return Kind::kEnd;
  if (line == "STORED" || line == "DELETED") return Kind::kDone;
  if (line == "NOT_FOUND") return Kind::kNotFound;
  return line.starts_with("SERVER_ERROR") || line == "NOT_STORED" ? Kind::kRefused : Kind::kGarbled;
}

Kind parse_meta_line(std::string_view line, Reply& reply) {
  if (line.starts_with("VA ")) return parse_meta_value(line, reply);
  const std::string_view code = line.substr(0, line.find(' '));
  if (code == "HD") return Kind::kDone;
  if (code == "MN") return Kind::kEnd;
  if (code == "EN" || code == "NF") return Kind::kNotFound;
  return code == "SERVER_ERROR" || code == "NS" ? Kind::kRefused : Kind::kGarbled;
}

void parse_line(Protocol protocol, std::string_view input, Reply& reply) {
  const size_t end = input.substr(0, client::kLongestLine).find('\n');
  if (end == std::string_view::npos) {
    if (input.size() >= client::kLongestLine) reply = {.kind = Kind::kGarbled, .text = "a line with no end"};
    return;
  }
  reply.head_size = end + 1;
  reply.text = input.substr(0, end);
  reply.kind = Kind::kGarbled;
  if (!reply.text.ends_with('\r')) return;
  reply.text.remove_suffix(1);
  reply.kind =
      protocol == Protocol::kText ? parse_text_line(reply.text, reply) : parse_meta_line(reply.text, reply);
}

void parse_packet(std::string_view input, Reply& reply) {
  if (input.size() < sizeof(binary::Header)) return;
  const auto header = binary::Header::read(input.data());
  const binary::Opcode opcode{header.opcode};
  const binary::Status status{header.status};
  const bool is_value = status == binary::Status::kOk &&
                        (opcode == binary::Opcode::kGet || opcode == binary::Opcode::kGetKeyQuiet);
  const size_t before_value = header.extras_size + header.key_size;
  reply.head_size = sizeof header + (is_value ? before_value : header.body_size);
  if (!header.is_sound_response() || reply.head_size > client::kLongestLine ||
      (is_value && header.extras_size != 4)) {
    reply = {.kind = Kind::kGarbled, .text = "not a packet of the binary protocol"};
    return;
  }
  if (input.size() < reply.head_size) return;
  reply.text = input.substr(0, reply.head_size).substr(sizeof header + header.extras_size);
  if (is_value) {
    reply.kind = Kind::kValue;
    reply.flags = binary::read_flags(input.data() + sizeof header);
    reply.value_size = header.body_size - before_value;
  } else if (status == binary::Status::kOk) {
    reply.kind = opcode == binary::Opcode::kNoop ? Kind::kEnd : Kind::kDone;
  } else {
    reply.kind = status == binary::Status::kNotFound ? Kind::kNotFound : Kind::kRefused;
  }
}

}  // namespace

Reply parse_reply(Protocol protocol, std::string_view input) {
  Reply reply;
  if (protocol == Protocol::kBinary) {
    parse_packet(input, reply);
  } else {
    parse_line(protocol, input, reply);
  }
  return reply;
}

}  // namespace ringcache::load
