#include "client/client.h"

#include <fmt/core.h>

#include <exception>

#include "protocol/request_writer.h"

namespace ringcache::client {

using protocol::Request;

void Client::send_packet(protocol::binary::Opcode opcode, std::string_view key, std::string_view value) {
  std::string packet(sizeof(protocol::binary::Header), '\0');
  protocol::binary::request_header(opcode, 0, key.size(), value.size()).write(packet.data());
  send(packet.append(key).append(value));
}

void Client::log_in(const std::string& user, const std::string& password) {
  const auto refuse = [&](std::string_view why) { fail(fmt::format("cannot log in as {}: {}", user, why)); };
  if (is_binary_) {
    send_packet(protocol::binary::Opcode::kSaslAuth, "PLAIN", '\0' + user + '\0' + password);
    const Packet reply = read_packet(*this);
    if (reply.status == protocol::binary::Status::kUnknownCommand) refuse("SASL is off there");
    if (reply.status != protocol::binary::Status::kOk) refuse(reply.value);
    return;
  }
  // The negative expiry keeps a server that asks for no login from serving the password to its other clients.
  const std::string token = user + ' ' + password;
  const std::string_view reply = ask(fmt::format("set ringcache-login 0 -1 {}\r\n{}", token.size(), token));
  if (reply != "STORED") refuse(reply);
}

Stats Client::stats(std::string_view group) {
  Stats stats = stats_of_command(is_binary_ ? std::string(group)
                                            : fmt::format("stats{}{}", group.empty() ? "" : " ", group));
  if (group.empty() && !stats.refusal.empty()) reject(stats.refusal);
  // A ringcached that has left some of the general stats out lists them under `stats all`.
  if (group.empty() && stats.count("stats_left_out") != 0)
    return stats_of_command(is_binary_ ? "all" : "stats all");
  return stats;
}

Stats Client::stats_of_command(std::string_view command) {
  Stats stats;
  const auto add = [&](std::string_view name, std::string_view value) {
    if (stats.rows.size() == kMostStats) fail("its stats have no end");
    stats.rows.emplace_back(name, value);
  };
  if (is_binary_) {
    send_packet(protocol::binary::Opcode::kStat, command);
    for (Packet row = read_packet(*this);; row = read_packet(*this)) {
      if (row.status != protocol::binary::Status::kOk) return {.refusal = fmt::format("ERROR {}", row.value)};
      if (row.key.empty()) return stats;
      add(row.key, row.value);
    }
  }
  std::string_view line = ask(command);
  if (line == "RESET" || line == "OK") return stats;
  if (line.substr(0, line.find(' ')).ends_with("ERROR")) return {.refusal = std::string(line)};
  // Rows start with STAT, or in some groups with ITEM or PREFIX.
  for (; line != "END"; line = read_line()) {
    if (line.find(' ') == std::string_view::npos) reject(line);
    const std::string_view row = line.substr(line.find(' ') + 1);
    const size_t gap = std::min(row.find(' '), row.size());
    add(row.substr(0, gap), row.substr(std::min(gap + 1, row.size())));
  }
  return stats;
}

Reply Client::read_reply(const Request& request) {
  return is_binary_ ? read_binary_reply(*this, request) : read_text_reply(*this, request);
}

void Client::pipeline(std::span<const Request> requests, std::string_view meta_flags,
                      const OnReply& on_reply) {
  std::vector<std::string> messages(requests.size());
  for (size_t i = 0; i < requests.size(); ++i) {
    const Request& request = requests[i];
    if (is_binary_) {
      append_as_packet(messages[i], request);
    } else if (!request.has_key() || (meta_flags.empty() && is_plain_key(request.key))) {
      protocol::append_request(messages[i], request);
    } else if (is_meta_key(request.key)) {
      append_as_meta(messages[i], request, meta_flags);
    } else {
      continue;
    }
    if (const auto* store = request.get_if<protocol::Store>(); store && store->value_follows())
      messages[i].append(store->value).append(is_binary_ ? "" : "\r\n");
  }
  send_all(messages);
  for (size_t i = 0; i < requests.size(); ++i) {
    const Reply reply = messages[i].empty() ? Reply{.line = "only the binary protocol can carry this key"}
                                            : read_reply(requests[i]);
    if (reply.outcome == protocol::Outcome::kOk && requests[i].is<protocol::Get>() && !reply.value)
      reject(reply.line);
    on_reply(i, reply);
  }
}

void Client::call_all(std::span<const Request> requests, const OnReply& on_reply) {
  pipeline(requests, "", on_reply);
}

Reply Client::call(const Request& request) {
  Reply only;
  pipeline({&request, 1}, "", [&](size_t, const Reply& reply) { only = reply; });
  return only;
}

bool Client::succeeds(const Request& request, protocol::Outcome ordinary) {
  const Reply reply = call(request);
  if (reply.outcome != protocol::Outcome::kOk && reply.outcome != ordinary) reject(reply.line);
  return reply.outcome == protocol::Outcome::kOk;
}

void Client::read_items(std::span<const std::string_view> keys, const OnReply& on_reply) {
  std::vector<Request> gets;
  gets.reserve(keys.size());
  for (const std::string_view key : keys) gets.push_back({.key = key, .body = protocol::Get{}});
  std::vector<Request> invalidations;
  std::exception_ptr failure;
  pipeline(gets, " t h l u", [&](size_t index, const Reply& reply) {
    if (reply.facts.won)
      invalidations.push_back(
          {.key = keys[index],
           .body = protocol::Delete{.expected_cas = reply.facts.cas, .new_cas = reply.facts.cas}});
    try {
      if (!failure) on_reply(index, reply);
    } catch (const std::exception&) {
      failure = std::current_exception();
    }
  });
  // A server that does not know the flag E refuses the request, which is then sent again without that flag.
  std::vector<Request> refused;
  pipeline(invalidations, " I", [&](size_t index, const Reply& reply) {
    if (reply.outcome != protocol::Outcome::kTimedOut) return;
    const Request& request = invalidations[index];
    refused.push_back(
        {.key = request.key,
         .body = protocol::Delete{.expected_cas = request.as<protocol::Delete>().expected_cas}});
  });
  pipeline(refused, " I", [&](size_t, const Reply& reply) {
    if (reply.outcome == protocol::Outcome::kTimedOut) reject(reply.line);
  });
  if (failure) std::rethrow_exception(failure);
}

}  // namespace ringcache::client
