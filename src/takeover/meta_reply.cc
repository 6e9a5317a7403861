#include "takeover/meta_reply.h"

#include "protocol/base64.h"
#include "protocol/tokens.h"

namespace ringcache::takeover {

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

std::string_view read_reply_line(client::Connection& connection) {
  const std::string_view line = connection.read_line();
  if (line == "MN") connection.fail(kOutOfStep);
  return line;
}

std::string_view read_value_block(client::Connection& connection, std::string_view word) {
  const auto size = parse_decimal<uint32_t>(word);
  const std::string_view block = size ? connection.read(size_t{*size} + 2) : "";
  if (!block.ends_with("\r\n")) connection.fail("a value does not have its declared size");
  return block;
}

MetaReply read_meta_reply(client::Connection& connection) {
  const std::string_view line = read_reply_line(connection);
  MetaReply reply{outcome_of_line(line)};
  const protocol::Tokens words(line);
  if (words[0].size() != 2) return reply;
  protocol::Facts& facts = reply.facts;
  for (size_t i = 1; i < words.size(); ++i) {
    const std::string_view token = words[i].substr(1);
    bool is_sound = true;
    switch (words[i][0]) {
      case 'c': is_sound = read_decimal(token, facts.cas); break;
      case 'f': is_sound = read_decimal(token, facts.flags); break;
      case 'l': is_sound = read_decimal(token, facts.idle); break;
      case 't': is_sound = read_decimal(token, facts.ttl_before); break;
      case 'h': facts.fetched_before = token == "1"; break;
      case 'X': facts.stale = true; break;
      case 'Z': facts.token_sent_before = true; break;
      default: break;
    }
    if (!is_sound) connection.fail("a flag of a reply is not a number");
  }
  if (words[0] == "VA") {
    reply.value = read_value_block(connection, words[1]);
    reply.value.remove_suffix(2);
    facts.size = static_cast<uint32_t>(reply.value.size());
  }
  return reply;
}

bool spell_meta_key(protocol::Request& request, std::string& flags) {
  request.dialect = protocol::Dialect::kMeta;
  request.base64_key = !protocol::is_plain_key(request.key);
  if (request.base64_key) flags += " b";
  request.meta_flags = flags;
  return !request.base64_key || (request.key.size() + 2) / 3 * 4 <= protocol::kLongestKey;
}

}  // namespace ringcache::takeover
