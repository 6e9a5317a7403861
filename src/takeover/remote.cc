#include "takeover/remote.h"

#include <fmt/core.h>

#include <algorithm>

#include "base/escape.h"
#include "client/binary_call.h"
#include "config/credentials.h"
#include "net/endpoint.h"
#include "protocol/request_writer.h"
#include "protocol/tokens.h"
#include "takeover/meta_reply.h"

namespace ringcache::takeover {
namespace {

namespace binary = protocol::binary;
using protocol::Outcome;

constexpr size_t kMostStats = 8'000'000;

// As far as the spelling shows. Resolving a name could hold up an upgrade while its clients wait.
bool is_own_address(const client::Address& address, const config::Settings& settings) {
  if (!address.path.empty()) return false;
  const bool is_ipv4_loopback = address.host == "127.0.0.1" || address.host == "localhost";
  const bool is_loopback = is_ipv4_loopback || address.host == "::1";
  if (settings.listen.empty()) return is_loopback && settings.port == address.port;
  return std::ranges::any_of(settings.listen, [&](const config::ListenAddress& own) {
    if ((own.port != 0 ? own.port : settings.port) != address.port) return false;
    if (own.host == address.host) return true;
    if (is_ipv4_loopback)
      return own.host == "*" || own.host == "0.0.0.0" || own.host == "127.0.0.1" || own.host == "localhost";
    return is_loopback && (own.host == "*" || own.host == "::");
  });
}

client::Address address_of(const config::Settings& settings) try {
  client::Address address = client::Address::parse(settings.predecessor);
  if (is_own_address(address, settings)) {
    throw config::Error(
        "predecessor: {} is this server's own address; give this one another port, or remove the setting",
        address.name());
  }
  return address;
} catch (const std::invalid_argument& error) {
  throw config::Error("predecessor: {}", error.what());
}

client::ConnectOptions options_of(const config::Settings& settings, int interrupt) {
  client::ConnectOptions options{.timeout = settings.predecessor_timeout * kSecond,
                                 .tls = {.enabled = settings.predecessor_tls,
                                         .ca = settings.predecessor_tls_ca,
                                         .certificate = settings.predecessor_tls_certificate,
                                         .key = settings.predecessor_tls_key,
                                         .server_name = settings.predecessor_tls_server_name,
                                         .flag_prefix = "--predecessor-tls-"},
                                 .interrupt = interrupt};
  if (!settings.predecessor_auth_file.empty()) {
    const config::Credential first = config::read_credentials(settings.predecessor_auth_file).front();
    options.user = first.user;
    options.password = first.password;
  }
  return options;
}

// Appends nothing if the key cannot be named in this protocol.
void append_keyed(std::string& out, protocol::Request request, bool in_binary, std::string flags) {
  if (in_binary) {
    request.dialect = protocol::Dialect::kBinary;
    request.opcode = protocol::loud_opcode(request);
  } else if (!spell_meta_key(request, flags)) {
    return;
  } else if (request.is<protocol::Get>()) {
    request.body = protocol::MetaGet{};
  }
  protocol::append_request(out, request);
}

// Of tcp:10.0.0.1:4000, tcp6:[::1]:4000 or unix:/path.
std::string host_of(std::string_view address) {
  if (!address.starts_with("tcp")) return "unix";
  address.remove_prefix(address.find(':') + 1);
  address = address.substr(0, address.rfind(':'));
  return std::string(address.starts_with('[') ? address.substr(1, address.size() - 2) : address);
}

}  // namespace

uint64_t number_in(const Remote::Stats& stats, std::string_view name) {
  const auto stat = stats.find(name);
  return stat != stats.end() ? parse_decimal<uint64_t>(stat->second).value_or(0) : 0;
}

Remote::Connection::Connection(Remote& remote, bool in_binary)
    : client::Connection(remote.dial(in_binary)),
      is_binary(in_binary),
      remote_(remote),
      address_(net::local_address(fd())) {
  const LockGuard guard(remote_.mutex_);
  remote_.own_addresses_.insert(address_);
}

Remote::Connection::~Connection() {
  const LockGuard guard(remote_.mutex_);
  remote_.own_addresses_.erase(remote_.own_addresses_.find(address_));
}

Remote::Remote(const config::Settings& settings, SwitchState& shared, int interrupt)
    : shared_(shared),
      address_(address_of(settings)),
      dialer_(options_of(settings, interrupt)),
      logs_in_(!settings.predecessor_auth_file.empty()),
      assumed_ttl_(settings.predecessor_assumed_ttl) {}

void Remote::check(const config::Settings& settings) {
  address_of(settings);
  const client::Dialer dialer(options_of(settings, -1));
}

client::Connection Remote::dial(bool in_binary) const {
  return dialer_.dial(address_, in_binary ? client::Login::kSasl : client::Login::kText);
}

// Both questions get an error, and not a miss, from a ringcached whose own predecessor fails. The line is as
// long as a packet's header, so a server that speaks only binary rejects it at once.
bool Remote::contact() {
  std::string text_failure;
  try {
    Connection connection(*this, false);
    const std::string line(connection.ask(fmt::format("me {}", kMark)));
    if (line != "EN" && !line.starts_with("ME ")) connection.fail("it answered: " + line);
    Stats settings = stats(connection, "settings");
    const bool takes_both = !logs_in_ && settings["binding_protocol"] == "auto-negotiate";
    shared_.speaks = takes_both ? Speaks::kBoth : Speaks::kLines;
    return line != "EN" || settings["lru_crawler_tocrawl"] == kMarkingLimit;
  } catch (const client::Unreachable&) {
    throw;
  } catch (const client::NoAnswer&) {
    throw;
  } catch (const std::runtime_error& error) {
    text_failure = error.what();
  }
  try {
    Connection connection(*this, true);
    const auto response =
        client::binary_call(connection, binary::Opcode::kTouch, {std::string_view("\0\0\0\0", 4), kMark});
    if (response.status != binary::Status::kOk && response.status != binary::Status::kNotFound)
      connection.fail(response.value);
    // A server that speaks both may have failed the first try by chance.
    const Stats settings = stats(connection, "settings");
    const auto protocol = settings.find("binding_protocol");
    if (protocol != settings.end() && protocol->second != "binary" && !logs_in_)
      connection.fail("it should speak text too");
    shared_.speaks = Speaks::kBinary;
    return response.status == binary::Status::kOk;
  } catch (const std::runtime_error& error) {
    if (text_failure == error.what()) throw;
    throw std::runtime_error(fmt::format("{} (and in the binary protocol: {})", text_failure, error.what()));
  }
}

std::optional<uint64_t> Remote::mark(Connection& connection) {
  std::string message;
  append_keyed(message, {.key = kMark, .body = protocol::Store{.value = "1", .value_size = 1}},
               connection.is_binary, "c");
  connection.send(message);
  if (connection.is_binary) {
    const client::BinaryResponse response = client::read_binary_response(connection);
    return response.status == binary::Status::kOk ? std::optional(response.cas) : std::nullopt;
  }
  const MetaReply reply = read_meta_reply(connection);
  const bool is_limited = connection.ask(fmt::format("lru_crawler tocrawl {}", kMarkingLimit)) == "OK" &&
                          stats(connection, "settings")["lru_crawler_tocrawl"] == kMarkingLimit;
  return reply.outcome == Outcome::kOk || is_limited ? std::optional(reply.facts.cas) : std::nullopt;
}

Remote::Stats Remote::stats(Connection& connection, std::string_view group) {
  Stats stats;
  if (connection.is_binary) {
    for (auto response = client::binary_call(connection, binary::Opcode::kStat, {.key = group});
         !response.key.empty(); response = client::read_binary_response(connection)) {
      if (stats.size() < kMostStats) stats.emplace(response.key, response.value);
    }
    return stats;
  }
  for (std::string_view line = connection.ask(group.empty() ? "stats" : fmt::format("stats {}", group));
       line != "END"; line = connection.read_line()) {
    const protocol::Tokens words(line);
    if (words[0] != "STAT") connection.fail(fmt::format("it answered: {}", line));
    if (stats.size() < kMostStats) stats.emplace(words[1], words.from(2));
  }
  return stats;
}

// Through NAT or a unix socket, the own connections cannot be told by their addresses. They are then taken to
// be from the host of the one that asks.
std::string Remote::clients(Connection& connection, const protocol::Request& request) const {
  struct Host {
    size_t connections = 0;
    uint64_t idle_seconds = UINT64_MAX;
  };
  Stats rows = stats(connection, connection.is_binary ? "" : "conns");
  std::multiset<std::string> own;
  {
    const LockGuard guard(mutex_);
    own = own_addresses_;
  }
  const size_t own_count = own.size();
  std::map<std::string, Host> hosts;
  std::string asking_host;
  // The binary protocol tells only their number.
  if (connection.is_binary) hosts[asking_host = "unknown"] = {number_in(rows, "curr_connections"), 0};
  for (const auto& [name, address] : rows) {
    if (!name.ends_with(":addr")) continue;
    const std::string prefix = name.substr(0, name.size() - 4);
    const std::string& state = rows[prefix + "state"];
    if (state == "conn_listening" || address.starts_with("udp") || own.erase(address) != 0) continue;
    Host& host = hosts[host_of(address)];
    ++host.connections;
    host.idle_seconds = std::min(host.idle_seconds, number_in(rows, prefix + "secs_since_last_cmd"));
    if (state == "conn_parse_cmd") asking_host = host_of(address);
  }
  if (!address_.path.empty() && !connection.is_binary) asking_host = "unix";
  if (size_t& count = hosts[asking_host].connections; own.size() == own_count)
    count -= std::min(count, own_count);
  std::string reply;
  for (const auto& [name, host] : hosts) {
    if (host.connections == 0) continue;
    protocol::append_stat(reply, request, printable(name) + ":connections", std::to_string(host.connections));
    protocol::append_stat(reply, request, printable(name) + ":idle_seconds",
                          std::to_string(host.idle_seconds));
  }
  protocol::append_stats_end(reply, request);
  return reply;
}

void Remote::delete_keys(Connection& connection, std::span<const std::string> keys) {
  std::vector<std::string> requests(keys.size());
  for (size_t i = 0; i < keys.size(); ++i)
    append_keyed(requests[i], {.key = keys[i], .body = protocol::Delete{}}, connection.is_binary, "O");
  connection.send_all(requests);
  for (const std::string& request : requests) {
    if (request.empty()) continue;
    if (connection.is_binary) {
      client::read_binary_response(connection);
    } else if (read_meta_reply(connection).outcome == Outcome::kTimedOut) {
      connection.fail("it has failed to delete a key");
    }
  }
}

void Remote::import(Connection& connection, std::span<const std::string_view> keys,
                    const std::function<void(bool)>& on_key) {
  std::vector<std::string> requests(keys.size());
  for (size_t i = 0; i < keys.size(); ++i) {
    if (keys[i] == kMark) continue;
    append_keyed(requests[i], {.key = keys[i], .body = protocol::Get{}}, connection.is_binary,
                 "v f t c h l u");
  }
  const Seconds now = shared_.clock.now();
  connection.send_all(requests);
  for (size_t i = 0; i < keys.size(); ++i)
    on_key(requests[i].empty() ? keys[i] == kMark : import_reply(connection, keys[i], now));
}

bool Remote::import_reply(Connection& connection, std::string_view key, Seconds asked_at) {
  MetaReply reply{};
  if (connection.is_binary) {
    const client::BinaryResponse response = client::read_binary_response(connection);
    if (response.status != binary::Status::kOk || response.extras.size() != sizeof(uint32_t))
      return response.status == binary::Status::kNotFound;
    reply.facts = {
        .flags = binary::read_flags(response.extras.data()), .cas = response.cas, .ttl_before = assumed_ttl_};
    reply.value = response.value;
  } else if (reply = read_meta_reply(connection); reply.outcome != Outcome::kOk) {
    return reply.outcome == Outcome::kNotFound;
  }
  const protocol::Facts& facts = reply.facts;
  const int64_t expiry =
      std::clamp<int64_t>(asked_at + std::min<int64_t>(facts.ttl_before, UINT32_MAX), 1, UINT32_MAX);
  const snapshot::Record record{{.cas = facts.cas,
                                 .value_size = static_cast<uint32_t>(reply.value.size()),
                                 .flags = facts.flags,
                                 .expiry = facts.ttl_before == -1 ? 0 : static_cast<uint32_t>(expiry),
                                 .last_access = asked_at - std::min(asked_at, facts.idle),
                                 .key_size = static_cast<uint8_t>(key.size()),
                                 .reads = facts.fetched_before,
                                 .established = true,
                                 .fetched = facts.fetched_before,
                                 .stale = facts.stale,
                                 .token_sent = facts.token_sent_before},
                                key,
                                reply.value};
  shared_.count(shared_.importer.import(shared_.store.key(key), record, 0));
  return true;
}

}  // namespace ringcache::takeover
