// The binary protocol's opcodes.
#include <array>

#include "protocol/commands.h"

namespace ringcache::protocol {
namespace {

using binary::Header;
using binary::Status;

constexpr uint32_t kLargestBody = 1 << 30;
constexpr uint32_t kLargestSaslData = 2048;
constexpr uint32_t kDoNotCreate = UINT32_MAX;

struct Opcode {
  Op op = Op::kError;
  uint8_t extras_size = 0;
  StoreMode mode = StoreMode::kSet;
  bool with_key = false;
  bool down = false;
  bool quiet = false;
};

constexpr std::array<Opcode, 256> kOpcodes = [] {
  std::array<Opcode, 256> table{};
  table.fill(
      {});  // g++ 12, when optimising, would leave untouched entries as zeros and not as their defaults
  const auto add = [&](uint8_t loud, uint8_t quiet, Opcode meaning) {
    table[loud] = table[quiet] = meaning;
    table[quiet].quiet = true;
  };
  add(0x00, 0x09, {Op::kGet});
  add(0x0c, 0x0d, {.op = Op::kGet, .with_key = true});
  add(0x1d, 0x1e, {Op::kGet, 4});
  add(0x23, 0x24, {.op = Op::kGet, .extras_size = 4, .with_key = true});
  add(0x01, 0x11, {Op::kStore, 8, StoreMode::kSet});
  add(0x02, 0x12, {Op::kStore, 8, StoreMode::kAdd});
  add(0x03, 0x13, {Op::kStore, 8, StoreMode::kReplace});
  add(0x0e, 0x19, {Op::kStore, 0, StoreMode::kAppend});
  add(0x0f, 0x1a, {Op::kStore, 0, StoreMode::kPrepend});
  add(0x04, 0x14, {Op::kDelete});
  add(0x05, 0x15, {Op::kAdjust, 20});
  add(0x06, 0x16, {.op = Op::kAdjust, .extras_size = 20, .down = true});
  add(0x07, 0x17, {Op::kQuit});
  add(0x08, 0x18, {Op::kFlush, 4});
  table[0x0a] = {Op::kNoop};
  table[0x0b] = {Op::kVersion};
  table[0x10] = {Op::kStats};
  table[0x1c] = {Op::kTouch, 4};
  table[0x20] = {Op::kSaslList};
  table[0x21] = {Op::kSaslStart};
  table[0x22] = {Op::kSaslStep};
  return table;
}();

bool fail(Request& request, Status status, bool close) {
  request.op = Op::kError;
  request.flags = static_cast<uint32_t>(status);
  request.value = binary::message(status);
  request.last = close;
  return false;
}

bool is_sasl_exchange(Op op) { return op == Op::kSaslStart || op == Op::kSaslStep; }

bool is_well_formed(const Header& header, const Opcode& meaning, uint32_t value_size) {
  const Op op = meaning.op;
  const bool extras_fit =
      header.extras_size == meaning.extras_size || (op == Op::kFlush && header.extras_size == 0);
  const bool key_fits = op == Op::kStats || (header.key_size != 0) == (has_key(op) || is_sasl_exchange(op));
  const bool value_fits = op == Op::kStore || value_size <= (is_sasl_exchange(op) ? kLargestSaslData : 0);
  return extras_fit && key_fits && value_fits;
}

void read_extras(const Header& header, const char* extras, Request& request) {
  const auto word_at = [&](size_t offset) { return be32toh(load_bytes<uint32_t>(extras + offset)); };
  if (request.op == Op::kAdjust) {
    request.delta = be64toh(load_bytes<uint64_t>(extras));
    request.initial = be64toh(load_bytes<uint64_t>(extras + 8));
    request.create_exptime = word_at(16);
    request.create = word_at(16) != kDoNotCreate;
  } else if (header.extras_size == 8) {
    request.flags = word_at(0);
    request.exptime = word_at(4);
  } else if (header.extras_size == 4) {
    request.exptime = word_at(0);
    request.has_exptime = true;
  }
}

}  // namespace

bool check_packet(const Header& header, Request& request) {
  if (uint32_t{header.key_size} + header.extras_size > header.body_size) {
    return fail(request, Status::kUnknownCommand, true);
  }
  if (header.body_size > kLargestBody || header.key_size > kLongestKey)
    return fail(request, Status::kInvalid, true);
  return true;
}

bool parse_packet(const Header& header, const char* body, Request& request) {
  const Opcode& meaning = kOpcodes[header.opcode];
  request.value_size = header.body_size - header.extras_size - header.key_size;
  if (meaning.op == Op::kError) return fail(request, Status::kUnknownCommand, false);
  if (!is_well_formed(header, meaning, request.value_size)) return fail(request, Status::kInvalid, true);

  request.op = meaning.op;
  request.mode = meaning.mode;
  request.quiet = meaning.quiet;
  request.with_key = meaning.with_key;
  request.with_value = meaning.op == Op::kGet;
  request.down = meaning.down;
  request.key = {body + header.extras_size, header.key_size};
  request.cas = header.cas;
  request.has_cas = header.cas != 0;
  read_extras(header, body, request);
  // memcached takes an add with a CAS number for a compare-and-swap.
  if (request.has_cas && request.mode == StoreMode::kAdd) request.mode = StoreMode::kSet;
  if (request.op == Op::kStats) request.value = request.key;
  return request.op == Op::kStore || is_sasl_exchange(request.op);
}

}  // namespace ringcache::protocol
