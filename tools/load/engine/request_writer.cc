#include "load/engine/request_writer.h"

#include <cstring>

#include "base/decimal.h"
#include "protocol/binary.h"

namespace ringcache::load {
namespace {

namespace binary = protocol::binary;

constexpr size_t kLongestFraming = 96;  // all of a request but its key and value

char* put(char* out, std::string_view text) {
  std::memcpy(out, text.data(), text.size());
  return out + text.size();
}

void binary_command(Buffer& output, binary::Opcode opcode, std::string_view key) {
  char* out = output.room(sizeof(binary::Header) + key.size());
  output.commit(put(binary::request_header(opcode, 0, key.size(), 0).write(out), key));
}

}  // namespace

inline void RequestWriter::command(std::string_view before, std::string_view key, std::string_view after) {
  output_.commit(put(put(put(output_.room(kLongestFraming + key.size()), before), key), after));
}

void RequestWriter::lone_get(std::string_view key) {
  if (protocol_ == Protocol::kBinary) return binary_command(output_, binary::Opcode::kGet, key);
  command("mg ", key, " v f\r\n");
}

void RequestWriter::listed_get(std::string_view key, bool first) {
  switch (protocol_) {
    case Protocol::kText: return first ? command("get ", key, "") : command(" ", key, "");
    case Protocol::kMeta: return command("mg ", key, " v f k q\r\n");
    case Protocol::kBinary: return binary_command(output_, binary::Opcode::kGetKeyQuiet, key);
  }
}

void RequestWriter::end_list() {
  switch (protocol_) {
    case Protocol::kText: return command("\r\n", "", "");
    case Protocol::kMeta: return command("mn\r\n", "", "");
    case Protocol::kBinary: return binary_command(output_, binary::Opcode::kNoop, "");
  }
}

void RequestWriter::remove(std::string_view key) {
  if (protocol_ == Protocol::kBinary) return binary_command(output_, binary::Opcode::kDelete, key);
  command(protocol_ == Protocol::kText ? "delete " : "md ", key, "\r\n");
}

char* RequestWriter::set(std::string_view key, uint32_t flags, int64_t expiry, size_t size) {
  char* out = output_.room(kLongestFraming + key.size() + size);
  if (protocol_ == Protocol::kBinary) {
    out = binary::request_header(binary::Opcode::kSet, binary::kSetExtrasSize, key.size(), size).write(out);
    out = put(binary::write_set_extras(out, flags, static_cast<uint32_t>(expiry)), key);
    output_.commit(out + size);
    return out;
  }
  if (protocol_ == Protocol::kText) {
    out = write_decimal(put(put(put(out, "set "), key), " "), flags);
    out = write_decimal(put(write_decimal(put(out, " "), expiry), " "), size);
  } else {
    out = write_decimal(put(put(put(out, "ms "), key), " "), size);
    if (flags != 0) out = write_decimal(put(out, " F"), flags);
    if (expiry != 0) out = write_decimal(put(out, " T"), expiry);
  }
  out = put(out, "\r\n");
  output_.commit(put(out + size, "\r\n"));
  return out;
}

}  // namespace ringcache::load
