#include "client/replies.h"

#include "protocol/tokens.h"

namespace ringcache::client {
namespace {

using protocol::Outcome;

Outcome outcome_of_line(std::string_view line) {
  constexpr std::pair<std::string_view, Outcome> kBeginnings[] = {
      {"VA", Outcome::kOk},  // and VALUE
      {"HD", Outcome::kOk},
      {"STORED", Outcome::kOk},
      {"EN", Outcome::kNotFound},  // and END
      {"DELETED", Outcome::kOk},
      {"TOUCHED", Outcome::kOk},
      {"OK", Outcome::kOk},
      {"ME ", Outcome::kOk},
      {"NF", Outcome::kNotFound},
      {"NOT_FOUND", Outcome::kNotFound},
      {"NS", Outcome::kNotStored},
      {"NOT_STORED", Outcome::kNotStored},
      {"EX", Outcome::kExists},  // and EXISTS
      {"CLIENT_ERROR cannot increment", Outcome::kNotNumeric},
      {"SERVER_ERROR object too large", Outcome::kTooLarge},
      {"SERVER_ERROR out of memory", Outcome::kNoMemory}};
  for (const auto& [beginning, outcome] : kBeginnings) {
    if (line.starts_with(beginning)) return outcome;
  }
  return !line.empty() && line[0] >= '0' && line[0] <= '9' ? Outcome::kOk : Outcome::kTimedOut;
}

Outcome outcome_of_packet(const protocol::Request& request, protocol::binary::Status status) {
  using enum protocol::binary::Status;
  const auto* store = request.get_if<protocol::Store>();
  const bool has_condition = store && !store->expected_cas;  // an add or a replace
  switch (status) {
    case kOk: return Outcome::kOk;
    case kNotFound: return has_condition ? Outcome::kNotStored : Outcome::kNotFound;
    case kExists: return has_condition ? Outcome::kNotStored : Outcome::kExists;
    case kNotStored: return Outcome::kNotStored;
    case kNotNumeric: return Outcome::kNotNumeric;
    case kTooLarge: return Outcome::kTooLarge;
    case kNoMemory: return Outcome::kNoMemory;
    default: return Outcome::kTimedOut;
  }
}

// Records one flag of a meta reply in `facts`. Returns false if the flag lacks its number.
bool read_meta_flag(std::string_view flag, protocol::Facts& facts) {
  const std::string_view token = flag.substr(1);
  switch (flag[0]) {
    case 'c': return read_decimal(token, facts.cas);
    case 'f': return read_decimal(token, facts.flags);
    case 'l': return read_decimal(token, facts.idle);
    case 't': return read_decimal(token, facts.ttl_before);
    case 'h': facts.fetched_before = token == "1"; break;
    case 'W': facts.won = true; break;
    case 'X': facts.stale = true; break;
    case 'Z': facts.token_sent_before = true; break;
    default: break;
  }
  return true;
}

void read_value(Connection& connection, std::string_view size, std::string_view tail, Reply& reply) {
  if (!read_decimal(size, reply.facts.size)) connection.reject(reply.line);
  const std::string_view block = connection.read(reply.facts.size + tail.size());
  if (!block.ends_with(tail)) connection.fail("a value does not have its declared size");
  reply.value = block.substr(0, reply.facts.size);
}

}  // namespace

Reply read_text_reply(Connection& connection, const protocol::Request& request) {
  Reply reply{.line = std::string(connection.read_line())};
  reply.outcome = outcome_of_line(reply.line);
  const protocol::Tokens words(reply.line);
  if (words[0] == "VALUE") {
    if (!request.is<protocol::Get>() || words[1] != request.key ||
        !read_decimal(words[2], reply.facts.flags) ||
        (words.size() > 4 && !read_decimal(words[4], reply.facts.cas)))
      connection.reject(reply.line);
    read_value(connection, words[3], "\r\nEND\r\n", reply);
  } else if (words[0].size() == 2 && words[0] != "ME") {
    // Flags are parsed only if this client has chosen them. A relayed meta request has its own, which the
    // reply may echo in any form.
    for (size_t i = 1; i < words.size() && request.dialect != protocol::Dialect::kMeta; ++i) {
      if (!read_meta_flag(words[i], reply.facts)) connection.reject(reply.line);
    }
    if (words[0] == "VA") read_value(connection, words[1], "\r\n", reply);
  }
  if (reply.value && request.is<protocol::Adjust>())
    read_decimal(reply.value->substr(0, reply.value->find(' ')), reply.facts.number);
  return reply;
}

Reply read_binary_reply(Connection& connection, const protocol::Request& request) {
  const Packet packet = read_packet(connection);
  Reply reply{.outcome = outcome_of_packet(request, packet.status), .facts = {.cas = packet.cas}};
  if (reply.outcome != Outcome::kOk) {
    reply.line = packet.value;
    return reply;
  }
  reply.value = packet.value;
  reply.facts.size = static_cast<uint32_t>(packet.value.size());
  if (packet.extras.size() == sizeof reply.facts.flags) {
    reply.facts.flags = protocol::binary::read_flags(packet.extras.data());
  } else if (request.is<protocol::Get>()) {
    connection.fail("the reply has no flags");
  }
  if (packet.value.size() == sizeof reply.facts.number)
    reply.facts.number = be64toh(load_bytes<uint64_t>(packet.value.data()));
  return reply;
}

Packet read_packet(Connection& connection) {
  namespace binary = protocol::binary;
  const auto header = binary::Header::read(connection.read(sizeof(binary::Header)).data());
  if (!header.is_sound_response()) connection.fail("the reply is not in the binary protocol");
  const std::string_view body = connection.read(header.body_size);
  return {.extras = body.substr(0, header.extras_size),
          .key = body.substr(header.extras_size, header.key_size),
          .value = body.substr(header.extras_size + header.key_size),
          .status = binary::Status{header.status},
          .cas = header.cas};
}

}  // namespace ringcache::client
