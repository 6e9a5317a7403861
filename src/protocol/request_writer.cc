#include "protocol/request_writer.h"

#include <fmt/format.h>

#include <iterator>

#include "protocol/base64.h"

namespace ringcache::protocol {
namespace {

void append_text_line(std::string& out, const Request& request) {
  const auto to = std::back_inserter(out);
  if (const auto* get = request.get_if<Get>()) {
    fmt::format_to(to, "{}{} ", get->new_exptime ? "gat" : "get", get->with_cas ? "s" : "");
    if (get->new_exptime) fmt::format_to(to, "{} ", *get->new_exptime);
    out += request.key;
  } else if (const auto* store = request.get_if<Store>()) {
    fmt::format_to(to, "{} {} {} {} {}", store->command_name(), request.key, store->flags, store->exptime,
                   store->value_size);
    if (store->expected_cas) fmt::format_to(to, " {}", *store->expected_cas);
  } else if (const auto* touch = request.get_if<Touch>()) {
    fmt::format_to(to, "touch {} {}", request.key, touch->new_exptime);
  } else if (const auto* adjust = request.get_if<Adjust>()) {
    fmt::format_to(to, "{} {} {}", adjust->down ? "decr" : "incr", request.key, adjust->delta);
  } else if (const auto* flush = request.get_if<Flush>()) {
    fmt::format_to(to, "flush_all {}", flush->delay);
  } else if (const auto* command = request.get_if<Command>()) {
    out += command->line;  // with any noreply
    return;
  } else {
    out.append("delete ").append(request.key);
    if (request.key == "noreply") out += " 0";
  }
  if (request.quiet) out += " noreply";
}

void append_meta_line(std::string& out, const Request& request) {
  out += request.is<MetaGet>()  ? "mg "
         : request.is<Store>()  ? "ms "
         : request.is<Delete>() ? "md "
         : request.is<Adjust>() ? "ma "
                                : "me ";
  if (request.base64_key) {
    std::array<char, 2 * kLongestKey> encoded;
    out.append(encoded.data(), encode_key(encoded.data(), request.key));
  } else {
    out += request.key;
  }
  if (const auto* store = request.get_if<Store>()) out.append(" ").append(std::to_string(store->value_size));
  if (request.is<Inspect>() && request.base64_key) out += " b";
  if (!request.meta_flags.empty()) out.append(" ").append(request.meta_flags);
}

template <typename Number>
void append_big_endian(std::string& out, Number number) {
  for (size_t byte = sizeof number; byte-- > 0;) out += static_cast<char>(number >> (8 * byte));
}

void append_packet_head(std::string& out, const Request& request) {
  std::string extras;
  const auto add_time = [&](int64_t exptime) { append_big_endian(extras, static_cast<uint32_t>(exptime)); };
  uint64_t cas = 0;
  size_t value_size = 0;
  if (const auto* get = request.get_if<Get>()) {
    if (get->new_exptime) add_time(*get->new_exptime);
  } else if (const auto* store = request.get_if<Store>()) {
    if (store->mode != StoreMode::kAppend && store->mode != StoreMode::kPrepend) {
      append_big_endian(extras, store->flags);
      add_time(store->exptime);
    }
    // A CAS number of 0 matches no item in a text `cas`, but any item in a packet. So it is sent as a number
    // that no item has.
    cas = store->expected_cas == 0U ? UINT64_MAX : store->expected_cas.value_or(0);
    value_size = store->value_size;
  } else if (const auto* touch = request.get_if<Touch>()) {
    add_time(touch->new_exptime);
  } else if (const auto* adjust = request.get_if<Adjust>()) {
    append_big_endian(extras, adjust->delta);
    append_big_endian(extras, adjust->initial);
    add_time(adjust->create_exptime.value_or(binary::kDoNotCreate));
    cas = adjust->expected_cas;
  } else if (const auto* flush = request.get_if<Flush>()) {
    add_time(flush->delay);
  } else {
    cas = request.as<Delete>().expected_cas.value_or(0);
  }
  binary::Header header =
      binary::request_header(binary::Opcode{request.opcode}, extras.size(), request.key.size(), value_size);
  header.opaque = request.opaque;
  header.cas = cas;
  std::array<char, sizeof header> bytes;
  out.append(bytes.data(), header.write(bytes.data())).append(extras).append(request.key);
}

}  // namespace

void append_request(std::string& out, const Request& request) {
  const std::string_view line_end = request.dialect == Dialect::kBinary ? "" : kLineEnd;
  switch (request.dialect) {
    case Dialect::kText: append_text_line(out, request); break;
    case Dialect::kMeta: append_meta_line(out, request); break;
    case Dialect::kBinary: append_packet_head(out, request); break;
  }
  out += line_end;
  if (const auto* store = request.get_if<Store>(); store && !store->value_follows())
    out.append(store->value).append(line_end);
}

uint8_t loud_opcode(const Request& request) {
  // In the order of StoreMode.
  constexpr std::array<uint8_t, 5> kStoreOpcodes = {0x01, 0x02, 0x03, 0x0e, 0x0f};
  if (const auto* get = request.get_if<Get>()) return get->new_exptime ? 0x1d : 0x00;
  if (const auto* store = request.get_if<Store>()) return kStoreOpcodes[static_cast<size_t>(store->mode)];
  if (const auto* adjust = request.get_if<Adjust>()) return adjust->down ? 0x06 : 0x05;
  return request.is<Touch>() ? 0x1c : request.is<Flush>() ? 0x08 : 0x04;
}

}  // namespace ringcache::protocol
