#include "takeover/remote.h"

#include <fmt/core.h>

#include <algorithm>
#include <map>

#include "base/escape.h"
#include "config/credentials.h"
#include "net/endpoint.h"

namespace ringcache::takeover {
namespace {

using protocol::Outcome;

// Time is counted in whole seconds, so with less an item could expire before the request that waits for it
// runs.
constexpr int64_t kShortestAssumedTtl = 2;

// Compares the addresses as they are written. Resolving a name could hold up an upgrade while its clients
// wait.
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

// Returns the host of an address from `stats conns`, such as tcp:10.0.0.1:4000, tcp6:[::1]:4000 or
// unix:/path.
std::string host_of(std::string_view address) {
  if (!address.starts_with("tcp")) return "unix";
  address.remove_prefix(address.find(':') + 1);
  address = address.substr(0, address.rfind(':'));
  return std::string(address.starts_with('[') ? address.substr(1, address.size() - 2) : address);
}

}  // namespace

Remote::Connection::Connection(Remote& remote, bool in_binary)
    : client::Client(remote.dial(in_binary)), remote_(remote), address_(net::local_address(fd())) {
  const LockGuard guard(remote_.mutex_);
  remote_.own_addresses_.insert(address_);
}

Remote::Connection::~Connection() {
  const LockGuard guard(remote_.mutex_);
  remote_.own_addresses_.erase(remote_.own_addresses_.find(address_));
}

Remote::Remote(const config::Settings& settings, uint64_t flash_bytes, SwitchState& shared, int interrupt)
    : shared_(shared),
      address_(address_of(settings)),
      dialer_(options_of(settings, interrupt)),
      assumed_ttl_(settings.predecessor_assumed_ttl),
      flash_bytes_(flash_bytes),
      compresses_(settings.compression != config::Compression::kOff) {}

void Remote::check(const config::Settings& settings) {
  address_of(settings);
  const client::Dialer dialer(options_of(settings, -1));
}

// A marked predecessor is not used, so it is no reason to keep a server from starting again after its
// takeover.
void Remote::check_fitness(const config::Settings& settings) {
  const client::Address address = address_of(settings);
  const client::Dialer dialer(options_of(settings, -1));
  Contact contact = Contact::make(dialer, address);
  const Unfitness unfitness = unfitness_of(contact.general, contact.speaks, contact.rejects_meta,
                                           settings.predecessor_assumed_ttl != 0);
  if (unfitness == Unfitness::kNone || contact.is_marked()) return;
  throw config::Error("cannot take over {} (version {}): {}", address.name(),
                      printable(contact.general.text("version").substr(0, 40)), refusal_reason(unfitness));
}

client::Client Remote::dial(bool in_binary) {
  std::optional<DirectTraffic::OwnRequests> login;
  if (takes_login_for_set_ && !in_binary) login.emplace(traffic_).add({.body = protocol::Store{}});
  return dialer_.dial(address_, in_binary ? client::Protocol::kBinary : client::Protocol::kText);
}

bool Remote::contact() {
  Contact contact = Contact::make(dialer_, address_);
  shared_.speaks = contact.speaks;
  takes_login_for_set_ = dialer_.logs_in() && contact.settings.text("auth_enabled_ascii") != "yes";
  rejects_meta_ = contact.rejects_meta;
  unfitness_ = unfitness_of(contact.general, contact.speaks, rejects_meta_, assumed_ttl_ != 0);
  return contact.is_marked();
}

client::Stats Remote::look(Connection& connection) {
  client::Stats stats = traffic_.look(connection);
  unfitness_ = unfitness_of(stats, shared_.speaks, rejects_meta_, assumed_ttl_ != 0);
  excess_bytes_ = stats.bytes_held() - std::min(stats.bytes_held(), room());
  return stats;
}

std::optional<uint64_t> Remote::mark(Connection& connection) {
  DirectTraffic::OwnRequests own(traffic_);
  const protocol::Request set{.key = kMark, .body = protocol::Store{.value = "1", .value_size = 1}};
  const protocol::Request get{.key = kMark, .body = protocol::Get{.with_cas = true}};
  own.add(set);
  own.add(get);
  connection.call(set);
  const client::Reply mark = connection.call(get);
  const bool is_limited =
      !connection.is_binary() &&
      connection.ask(fmt::format("lru_crawler tocrawl {}", Contact::kMarkingLimit)) == "OK" &&
      connection.stats("settings").text("lru_crawler_tocrawl") == Contact::kMarkingLimit;
  return mark.outcome == Outcome::kOk || is_limited ? std::optional(mark.facts.cas) : std::nullopt;
}

// Through NAT or a unix socket, this server's own connections cannot be recognised by their addresses. Their
// number is then subtracted from the host of the connection that runs `stats conns`.
std::string Remote::clients(Connection& connection, const protocol::Request& request) const {
  struct Host {
    size_t connections = 0;
    uint64_t idle_seconds = UINT64_MAX;
  };
  const client::Stats stats = connection.stats(connection.is_binary() ? "" : "conns");
  if (!stats.refusal.empty()) connection.reject(stats.refusal);
  std::map<std::string, std::string_view> rows(stats.rows.begin(), stats.rows.end());
  std::multiset<std::string> own;
  {
    const LockGuard guard(mutex_);
    own = own_addresses_;
  }
  const size_t own_count = own.size();
  std::map<std::string, Host> hosts;
  std::string asking_host;
  // The binary protocol tells only the number of connections.
  if (connection.is_binary()) hosts[asking_host = "unknown"] = {stats.count("curr_connections"), 0};
  for (const auto& [name, address] : stats.rows) {
    if (!name.ends_with(":addr")) continue;
    const std::string prefix = name.substr(0, name.size() - 4);
    const std::string_view state = rows[prefix + "state"];
    if (state == "conn_listening" || address.starts_with("udp") || own.erase(address) != 0) continue;
    Host& host = hosts[host_of(address)];
    ++host.connections;
    host.idle_seconds = std::min(host.idle_seconds,
                                 parse_decimal<uint64_t>(rows[prefix + "secs_since_last_cmd"]).value_or(0));
    if (state == "conn_parse_cmd") asking_host = host_of(address);
  }
  if (!address_.path.empty() && !connection.is_binary()) asking_host = "unix";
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

// A key that the connection's protocol cannot carry is skipped, since no write of it was relayed either.
void Remote::delete_keys(Connection& connection, std::span<const std::string> keys) {
  std::vector<protocol::Request> requests;
  for (const std::string& key : keys) {
    if (connection.is_binary() || client::is_meta_key(key))
      requests.push_back({.key = key, .body = protocol::Delete{}});
  }
  DirectTraffic::OwnRequests own(traffic_);
  own.add({.body = protocol::Delete{}}, requests.size());
  connection.call_all(requests, [&](size_t, const client::Reply& reply) {
    if (reply.outcome == Outcome::kTimedOut) connection.reject(reply.line);
  });
}

void Remote::import(Connection& connection, std::span<const std::string_view> keys,
                    const std::function<void(bool)>& on_key) {
  const Seconds now = shared_.clock.now();
  DirectTraffic::OwnRequests own(traffic_);
  own.add({.body = protocol::Get{}}, keys.size());
  connection.read_items(keys, [&](size_t index, const client::Reply& reply) {
    if (reply.facts.won) own.add({.body = protocol::Delete{}});  // the client returns a won token with `md`
    if (reply.value && keys[index] != kMark) import_item(keys[index], reply, now);
    on_key(reply.value || reply.outcome == Outcome::kNotFound);
  });
}

void Remote::import_item(std::string_view key, const client::Reply& reply, Seconds asked_at) {
  const int64_t ttl = prefers_binary() ? std::max(assumed_ttl_, kShortestAssumedTtl) : reply.facts.ttl_before;
  const protocol::Facts& facts = reply.facts;
  const int64_t expiry = std::clamp<int64_t>(asked_at + std::min<int64_t>(ttl, UINT32_MAX), 1, UINT32_MAX);
  const snapshot::Record record{{.cas = facts.cas,
                                 .value_size = facts.size,
                                 .flags = facts.flags,
                                 .expiry = ttl == -1 ? 0 : static_cast<uint32_t>(expiry),
                                 .last_access = asked_at - std::min(asked_at, facts.idle),
                                 .key_size = static_cast<uint8_t>(key.size()),
                                 .reads = facts.fetched_before,
                                 .established = true,
                                 .fetched = facts.fetched_before,
                                 .stale = facts.stale,
                                 .token_sent = facts.token_sent_before},
                                key,
                                reply.value.value_or("")};
  shared_.count(shared_.importer.import(shared_.store.key(key), record, 0));
}

}  // namespace ringcache::takeover
