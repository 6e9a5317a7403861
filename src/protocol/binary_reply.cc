#include "protocol/dialect_replies.h"

namespace ringcache::protocol {
namespace {

using binary::Status;

// Writes a response's header, extras and key, and returns their end. The caller adds the `value_size` bytes
// of the value.
char* write_head(char* out, const Request& request, Status status, std::string_view extras,
                 std::string_view key, size_t value_size, uint64_t cas = 0) {
  const binary::Header header{.opcode = request.opcode,
                              .key_size = static_cast<uint16_t>(key.size()),
                              .extras_size = static_cast<uint8_t>(extras.size()),
                              .status = static_cast<uint16_t>(status),
                              .body_size = static_cast<uint32_t>(extras.size() + key.size() + value_size),
                              .opaque = request.opaque,
                              .cas = cas};
  return put(put(header.write(out), extras), key);
}

bool echoes_key(const Request& request) { return request.is<Get>() && request.as<Get>().with_key; }

Status status_for(const Request& request, Outcome outcome) {
  switch (outcome) {
    case Outcome::kOk: return Status::kOk;
    case Outcome::kNotFound: return Status::kNotFound;
    case Outcome::kExists: return Status::kExists;
    case Outcome::kNotNumeric: return Status::kNotNumeric;
    case Outcome::kTooLarge: return Status::kTooLarge;
    case Outcome::kNoMemory: return Status::kNoMemory;
    case Outcome::kTimedOut: return Status::kTemporaryFailure;
    case Outcome::kNotStored: break;
  }
  const auto* store = request.get_if<Store>();
  if (!store) return Status::kNotStored;
  if (store->mode == StoreMode::kAdd) return Status::kExists;
  return store->mode == StoreMode::kReplace ? Status::kNotFound : Status::kNotStored;
}

}  // namespace

char* write_packet(char* out, const Request& request, Status status, std::string_view text) {
  if (request.quiet && status == Status::kOk) return out;
  return put(write_head(out, request, status, {}, {}, text.size()), text);
}

char* write_binary_hit_head(char* out, const Request& request, const Facts& facts, bool with_value) {
  const uint32_t flags = htobe32(facts.flags);
  return write_head(out, request, Status::kOk, bytes_of(flags), echoes_key(request) ? request.key : "",
                    with_value ? facts.size : 0, facts.cas);
}

char* write_binary_miss(char* out, const Request& request) {
  if (request.quiet) return out;
  if (echoes_key(request)) return write_head(out, request, Status::kNotFound, {}, request.key, 0);
  return write_packet(out, request, Status::kNotFound, binary::message(Status::kNotFound));
}

char* write_binary_outcome(char* out, const Request& request, Outcome outcome, const Facts& facts) {
  const Status status = status_for(request, outcome);
  if (status != Status::kOk || request.quiet)
    return write_packet(out, request, status, binary::message(status));
  const uint64_t number = htobe64(facts.number);
  const std::string_view value = request.is<Adjust>() ? bytes_of(number) : "";
  return put(write_head(out, request, status, {}, {}, value.size(), facts.cas), value);
}

void append_binary_stat(std::string& out, const Request& request, std::string_view name,
                        std::string_view value) {
  const size_t start = out.size();
  out.resize(start + sizeof(binary::Header) + name.size());
  write_head(out.data() + start, request, Status::kOk, {}, name, value.size());
  out += value;
}

}  // namespace ringcache::protocol
