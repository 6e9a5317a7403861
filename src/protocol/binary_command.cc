// The binary protocol's opcodes.
#include <array>

#include "protocol/commands.h"

namespace ringcache::protocol {
namespace {

using binary::Header;
using binary::Status;

constexpr uint32_t kLargestBody = 1 << 30;
constexpr uint32_t kLargestSaslData = 2048;

enum class Op : uint8_t {
  // The operations up to kAdjust have a key, which `has_key` relies on.
  kGet,
  kTouch,
  kStore,
  kDelete,
  kAdjust,

  kNoop,
  kVersion,
  kQuit,
  kStats,
  kFlush,
  kSaslList,
  kSaslStart,
  kSaslStep,
  kUnknown,
};

struct Opcode {
  Op op = Op::kUnknown;
  uint8_t extras_size = 0;
  StoreMode mode = StoreMode::kSet;
  bool with_key = false;
  bool down = false;
  bool quiet = false;
};

constexpr std::array<Opcode, 256> kOpcodes = [] {
  std::array<Opcode, 256> table{};
  // g++ 12, when optimising, would leave untouched entries as zeros and not as their defaults.
  table.fill({});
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

void fail(Request& request, Status status, bool close) {
  request.body = Error{binary::message(status), status, close};
}

bool has_key(Op op) { return op <= Op::kAdjust; }
bool is_sasl_exchange(Op op) { return op == Op::kSaslStart || op == Op::kSaslStep; }

bool is_well_formed(const Header& header, const Opcode& meaning, uint32_t value_size) {
  const Op op = meaning.op;
  const bool extras_fit =
      header.extras_size == meaning.extras_size || (op == Op::kFlush && header.extras_size == 0);
  const bool key_fits = op == Op::kStats || (header.key_size != 0) == (has_key(op) || is_sasl_exchange(op));
  const bool value_fits = op == Op::kStore || value_size <= (is_sasl_exchange(op) ? kLargestSaslData : 0);
  return extras_fit && key_fits && value_fits;
}

uint32_t word_at(const char* bytes) { return be32toh(load_bytes<uint32_t>(bytes)); }

void read_store(const Header& header, const char* extras, StoreMode mode, Store& store) {
  // memcached takes an add with a CAS number for a compare-and-swap.
  store.mode = header.cas != 0 && mode == StoreMode::kAdd ? StoreMode::kSet : mode;
  if (header.cas != 0) store.expected_cas = header.cas;
  if (header.extras_size == 0) return;
  store.flags = word_at(extras);
  store.exptime = word_at(extras + 4);
}

void read_adjust(const Header& header, const char* extras, bool down, Adjust& adjust) {
  adjust.delta = be64toh(load_bytes<uint64_t>(extras));
  adjust.initial = be64toh(load_bytes<uint64_t>(extras + 8));
  adjust.expected_cas = header.cas;
  adjust.down = down;
  if (const uint32_t exptime = word_at(extras + 16); exptime != binary::kDoNotCreate)
    adjust.create_exptime = exptime;
}

}  // namespace

bool check_packet(const Header& header, Request& request) {
  if (uint32_t{header.key_size} + header.extras_size > header.body_size) {
    fail(request, Status::kUnknownCommand, true);
    return false;
  }
  if (header.body_size > kLargestBody || header.key_size > kLongestKey) {
    fail(request, Status::kInvalid, true);
    return false;
  }
  return true;
}

void parse_packet(const Header& header, const char* body, uint32_t value_size, Request& request) {
  const Opcode& meaning = kOpcodes[header.opcode];
  if (meaning.op == Op::kUnknown) return fail(request, Status::kUnknownCommand, false);
  if (!is_well_formed(header, meaning, value_size)) return fail(request, Status::kInvalid, true);

  const char* extras = body;
  const std::string_view key(body + header.extras_size, header.key_size);
  request.quiet = meaning.quiet;
  if (has_key(meaning.op)) request.key = key;
  switch (meaning.op) {
    case Op::kGet: {
      Get& get = request.body.emplace<Get>();
      get.with_key = meaning.with_key;
      if (header.extras_size != 0) get.new_exptime = word_at(extras);
      break;
    }
    case Op::kStore: {
      Store& store = request.body.emplace<Store>();
      store.value_size = value_size;
      read_store(header, extras, meaning.mode, store);
      break;
    }
    case Op::kDelete: {
      Delete& deletion = request.body.emplace<Delete>();
      if (header.cas != 0) deletion.expected_cas = header.cas;
      break;
    }
    case Op::kAdjust: read_adjust(header, extras, meaning.down, request.body.emplace<Adjust>()); break;
    case Op::kTouch: request.body = Touch{word_at(extras)}; break;
    case Op::kNoop: request.body = Noop{}; break;
    case Op::kVersion: request.body = Version{}; break;
    case Op::kQuit: request.body = Quit{}; break;
    case Op::kStats: request.body = Stats{key}; break;
    case Op::kFlush: request.body = Flush{header.extras_size != 0 ? word_at(extras) : 0}; break;
    case Op::kSaslList: request.body = SaslList{}; break;
    case Op::kSaslStart:
    case Op::kSaslStep:
      request.body = SaslAuth{.mechanism = key, .continues = meaning.op == Op::kSaslStep};
      break;
    case Op::kUnknown: break;
  }
}

}  // namespace ringcache::protocol
