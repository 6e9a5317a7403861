#include "config/options.h"

#include <fmt/core.h>
#include <sys/un.h>

#include <algorithm>
#include <climits>

#include "base/text.h"
#include "config/words.h"

namespace ringcache::config {
namespace {

using S = Settings;
using Section = std::vector<Option>;

Field path_field(std::string S::* member) { return text_field(member, "a file's path", PATH_MAX - 1); }

Field eviction_field() {
  Field field = choice_field(&S::eviction, {{"adaptive"}, {"lru"}});
  field.fault_of = [](std::string_view text) -> std::optional<std::string> {
    if (lowercase(text) != "s3fifo") return std::nullopt;
    return "the name s3fifo has been removed; write \"adaptive\", which is the policy that it selected";
  };
  return field;
}

// clang-format off
Section network() {
  return {
    {"port", {'p', "port", "PORT"}, "tcpport", port_field(&S::port),
     "TCP port; 0 for none, -1 for a free one"},
    {"udp_port", {'U', "udp-port", "PORT"}, "udpport", port_field(&S::udp_port),
     "UDP port; 0 for none, -1 for a free one. It is the TCP port too unless that is given"},
    {"listen", {'l', "listen", "ADDRESSES"}, "inter", listeners_field(&S::listen),
     "Addresses to listen on, each HOST or HOST:PORT; loopback if there are none"},
    {"unix_socket", {'s', "unix-socket", "FILE"}, "domain_socket",
     text_field(&S::unix_socket, "a path of at most 107 bytes", sizeof(sockaddr_un::sun_path) - 1),
     "Unix socket to listen on, owned by the user of -u. It turns TCP off unless a port is given"},
    {"unix_mask", {'a', "unix-mask", "MODE"}, "umask", mask_field(&S::unix_mask),
     "Permissions of the unix socket, in octal"},
    {"backlog", {'b', "listen-backlog", "N"}, "tcp_backlog", count_field(&S::backlog, 0, INT_MAX),
     "Connections that may wait to be accepted"},
    {"max_connections", {'c', "conn-limit", "N"}, "maxconns", automatic_count_field(&S::max_connections, 1, INT_MAX, 0),
     "Most connections at once; auto is what the descriptor limit allows", Live::kAlways},
    {"idle_timeout", {0, "idle-timeout", "TIME", "idle_timeout"}, "", duration_field(&S::idle_timeout, 0),
     "Close a connection that has been idle this long; 0 for never", Live::kAlways},
    {"stall_timeout", {0, "stall-timeout", "TIME"}, "", duration_field(&S::stall_timeout, 1),
     "Close a connection that leaves a large value half sent or half read this long"},
    {"connection_memory", {0, "connection-memory", "SIZE"}, "",
     size_field(&S::connection_memory, kMiB, 1024 * kGiB, kMiB),
     "Budget for the buffers of all connections, on top of the memory limit"},
    {"protocol", {'B', "protocol", "NAME"}, "binding_protocol",
     choice_field(&S::protocol, {{"auto", "", "auto-negotiate"}, {"ascii"}, {"binary"}}),
     "Protocol to speak: auto, ascii (text and meta) or binary"},
  };
}

Section workers() {
  return {
    {"threads", {'t', "threads", "N"}, "num_threads", automatic_count_field(&S::threads, 1, S::kMostThreads, 0),
     "Worker threads; auto is the CPUs that affinity and the cgroup's quota allow"},
    {"pin_threads", {0, "pin-threads"}, "", switch_field(&S::pin_threads),
     "Pin each worker to one CPU"},
    {"io", {0, "io", "NAME"}, "", choice_field(&S::io, {{"auto"}, {"io_uring"}, {"epoll"}}),
     "Event loop: io_uring, epoll, or auto, which takes epoll where io_uring is denied"},
    {"requests_per_turn", {'R', "max-reqs-per-event", "N"}, "reqs_per_event",
     count_field(&S::requests_per_turn, 1, INT_MAX),
     "Requests that one connection may run before the others get their turn"},
    {"busy_poll_us", {0, "busy-poll-us", "N"}, "", automatic_count_field(&S::busy_poll_microseconds, 0, 1'000'000, S::kLearntPolling),
     "Microseconds for which an idle worker keeps looking for requests before it sleeps, or auto, which does so only where that costs no more CPU time than sleeping"},
    {"zero_copy", {0, "zero-copy", "MODE"}, "", choice_field(&S::zero_copy, {{"auto"}, {"off"}}),
     "Send large values to other hosts without a copy where that is cheaper: auto or off", Live::kAlways},
  };
}

Section memory() {
  return {
    {"memory_limit", {'m', "memory-limit", "SIZE"}, "maxbytes",
     size_field(&S::memory_limit, 2 * kMiB, S::kMostMemory, kMiB),
     "Memory for items, index and bookkeeping, from 2MiB to 1TiB; a bare number is MiB", Live::kAlways},
    {"max_item_size", {'I', "max-item-size", "SIZE"}, "item_size_max",
     size_field(&S::max_item_size, kKiB, kGiB, 1),
     "Largest item, from 1KiB to 1GiB and at most half of the memory limit; a bare number is bytes"},
    {"eviction", {0, "eviction", "NAME"}, "eviction_policy", eviction_field(),
     "Eviction policy: adaptive or lru"},
    {"compression", {0, "compression", "MODE"}, "", choice_field(&S::compression, {{"auto"}, {"off"}}),
     "Compress cold values when the cache would otherwise evict: auto or off", Live::kAlways},
    {"evict_when_full", {'M', "disable-evictions"}, "evictions", switch_field(&S::evictions, "on", "off"),
     "Evict items to make room. Without eviction, a full cache refuses new items"},
    {"cas", {'C', "disable-cas"}, "cas_enabled", switch_field(&S::cas),
     "Keep a CAS number for each item"},
    {"lock_memory", {'k', "lock-memory"}, "", switch_field(&S::lock_memory),
     "Lock memory as it is touched, so that it is never swapped out"},
    {"family_reserves", {0, "family-reserve", "NAME=SIZE"}, "", shares_field(&S::family_reserves),
     "Evict no item of this family while it takes no more than a size, or a percentage of the memory limit", Live::kAlways},
    {"family_limits", {0, "family-limit", "NAME=SIZE"}, "", shares_field(&S::family_limits),
     "Beyond this size or percentage, a family's own items make room for its new ones", Live::kAlways},
  };
}

Section flash() {
  return {
    {"flash", {0, "flash", "FILE:SIZE", "ext_path"}, "", flash_files_field(&S::flash),
     "Files on SSD that take values when memory is full"},
    {"flash_item_size", {0, "flash-item-size", "SIZE", "ext_item_size"}, "ext_item_size",
     size_field(&S::flash_item_size, 0, kGiB, 1),
     "Smallest item whose value goes to flash; a bare number is bytes"},
    {"flash_item_age", {0, "flash-item-age", "TIME", "ext_item_age"}, "ext_item_age", age_field(&S::flash_item_age),
     "Move a value that has been idle this long, though memory has room"},
    {"flash_recache_rate", {0, "flash-recache-rate", "N", "ext_recache_rate"}, "ext_recache_rate",
     count_field(&S::flash_recache_rate, 0, UINT32_MAX),
     "Values that come back to memory: 0 for none, 1 for each that is read, and more for those that are read often"},
    {"flash_daily_writes", {0, "flash-daily-writes", "SIZE"}, "",
     size_field(&S::flash_daily_writes, 0, 1024 * 1024 * kGiB, kMiB),
     "Most bytes to write to flash in a day; 0 for no limit, and a bare number is MiB"},
  };
}

Section commands() {
  Field delimiter = text_field(&S::prefix_delimiter, "one ASCII character", 1);
  delimiter.stat = [](const S& s) { return s.prefix_delimiter.empty() ? ":" : s.prefix_delimiter; };
  return {
    {"flush_all", {'F', "disable-flush-all"}, "flush_enabled", switch_field(&S::flush_all),
     "Allow flush_all and delete_prefix"},
    {"dumping", {'X', "disable-dumping"}, "dump_enabled", switch_field(&S::dumping),
     "Allow the commands that list keys: cachedump, metadump, mgdump, stats detail and the stats of hot keys"},
    {"watch", {'W', "disable-watch"}, "watch_enabled", switch_field(&S::watch),
     "Allow the watch command"},
    {"shutdown_command", {'A', "enable-shutdown"}, "", switch_field(&S::shutdown_command),
     "Allow the shutdown command"},
    {"prefix_delimiter", {'D', "prefix-delimiter", "CHAR"}, "stat_key_prefix", delimiter,
     "Turn stats detail on, counting by the part of each key before this character"},
  };
}

Section process() {
  return {
    {"user", {'u', "user", "NAME"}, "", text_field(&S::user, "a user's name", LOGIN_NAME_MAX),
     "User to run as; ignored unless started as root"},
    {"daemon", {'d', "daemon"}, "", switch_field(&S::daemon),
     "Go into the background once the server is ready"},
    {"pid_file", {'P', "pidfile", "FILE"}, "", path_field(&S::pid_file),
     "File that holds the process id while the server runs"},
    {"core_dumps", {'r', "enable-coredumps"}, "", switch_field(&S::core_dumps),
     "Raise the limit on core files as far as it goes"},
    {"verbosity", {'v', "verbose"}, "", count_field(&S::verbosity, 0, INT_MAX),
     "Log level; each -v adds one", Live::kAlways},
    {"log_file", {0, "log-file", "FILE"}, "", path_field(&S::log_file),
     "Append the log to this file in place of standard error"},
  };
}

Section restart_and_monitoring() {
  return {
    {"snapshot_file", {'e', "memory-file", "FILE"}, "memory_file", path_field(&S::snapshot_file),
     "Save the cache to this file on stopping, and load it on starting"},
    {"snapshot_max_age", {0, "snapshot-max-age", "TIME"}, "", duration_field(&S::snapshot_max_age, 0),
     "Start empty if the saved cache is older than this; 0 for any age"},
    {"metrics", {0, "metrics", "ADDRESS:PORT"}, "", endpoint_field(&S::metrics),
     "Serve /metrics, /healthz and /livez over HTTP; a bare port is on 127.0.0.1, and 0 is off"},
    {"families", {0, "family", "NAME=PREFIX"}, "", families_field(&S::families),
     "Families of keys to count apart or to give a share; without any, the server finds them", Live::kAlways},
  };
}

Section taking_over() {
  return {
    {"predecessor", {0, "predecessor", "HOST:PORT"}, "predecessor",
     text_field(&S::predecessor, "HOST:PORT or a unix socket's path", 300),
     "The memcached or ringcached to relay to, until the command takeover copies its items"},
    {"predecessor_timeout", {0, "predecessor-timeout", "TIME"}, "", duration_field(&S::predecessor_timeout, 1),
     "How long a request waits for the predecessor"},
    {"predecessor_assumed_ttl", {0, "predecessor-assumed-ttl", "TIME"}, "",
     duration_field(&S::predecessor_assumed_ttl, 0),
     "How long to keep an item from a predecessor that speaks only binary, which tells no expiry time. 0 refuses it"},
    {"takeover_rate", {0, "takeover-rate", "N"}, "", count_field(&S::takeover_rate, 1, INT_MAX),
     "Most keys a second that are copied in the background", Live::kAlways},
    {"predecessor_auth_file", {0, "predecessor-auth-file", "FILE"}, "", path_field(&S::predecessor_auth_file),
     "Log in to the predecessor with the first user:password line of this file"},
    {"predecessor_tls", {0, "predecessor-tls"}, "", switch_field(&S::predecessor_tls),
     "Speak TLS to the predecessor. Any of the next four also turns it on"},
    {"predecessor_tls_ca", {0, "predecessor-tls-ca", "FILE"}, "", path_field(&S::predecessor_tls_ca),
     "Authorities that sign the predecessor's certificate, in place of the system's"},
    {"predecessor_tls_certificate", {0, "predecessor-tls-cert", "FILE"}, "",
     path_field(&S::predecessor_tls_certificate), "Certificate to show to the predecessor, in PEM"},
    {"predecessor_tls_key", {0, "predecessor-tls-key", "FILE"}, "", path_field(&S::predecessor_tls_key),
     "Its private key, unless that is in the certificate's file"},
    {"predecessor_tls_server_name", {0, "predecessor-tls-server-name", "NAME"}, "",
     text_field(&S::predecessor_tls_server_name, "a host's name", 255),
     "Name to expect in the predecessor's certificate, in place of its host"},
  };
}

Section authentication() {
  Field file = path_field(&S::auth_file);
  file.stat = [](const S& s) { return s.auth_file.empty() ? "no" : s.auth_file; };
  return {
    {"auth_file", {'Y', "auth-file", "FILE"}, "auth_enabled_ascii", file,
     "Require a login on every protocol, from this file of user:password lines", Live::kWhileSet},
    {"sasl", {'S', "enable-sasl"}, "auth_enabled_sasl", switch_field(&S::sasl),
     "Require a login through libsasl2, which only the binary protocol can give"},
  };
}

Section tls() {
  return {
    {"tls", {'Z', "enable-ssl"}, "ssl_enabled", switch_field(&S::tls),
     "Speak TLS on every TCP listener that is not marked notls"},
    {"tls_certificate", {0, "", "FILE", "ssl_chain_cert"}, "ssl_chain_cert", path_field(&S::tls_certificate),
     "Certificate chain, in PEM", Live::kWhileTls},
    {"tls_key", {0, "", "FILE", "ssl_key"}, "ssl_key", path_field(&S::tls_key),
     "Private key, unless it is in the certificate's file", Live::kWhileTls},
    {"tls_key_format", {0, "", "NAME", "ssl_keyformat"}, "ssl_keyformat",
     choice_field(&S::tls_key_is_der, {{"pem", "1", "1"}, {"der", "2", "2"}}),
     "Format of the private key: pem (1) or der (2)"},
    {"tls_ca", {0, "", "FILE", "ssl_ca_cert"}, "ssl_ca_cert", path_field(&S::tls_ca),
     "Authorities that sign clients' certificates, in PEM", Live::kWhileTls},
    // memcached reports OpenSSL's SSL_VERIFY bits, not the number that it was given.
    {"tls_client_certificates", {0, "", "MODE", "ssl_verify_mode"}, "ssl_verify_mode",
     choice_field(&S::tls_client_certificates,
                  {{"none", "0", "0"}, {"request", "1", "1"}, {"require", "2", "3"}, {"once", "3", "7"}}),
     "Clients' certificates: none (0), request (1), require (2), or once (3), on the first handshake only"},
    {"tls_min_version", {0, "", "VERSION", "ssl_min_version"}, "ssl_min_version",
     choice_field(&S::tls_min_version, {{"tlsv1.0", "0"}, {"tlsv1.1", "1"}, {"tlsv1.2", "2"}, {"tlsv1.3", "3"}}),
     "Oldest version to accept, from tlsv1.0 (0) to tlsv1.3 (3)"},
    {"tls_ciphers", {0, "", "LIST", "ssl_ciphers"}, "ssl_ciphers",
     text_field(&S::tls_ciphers, "an OpenSSL cipher list", 16 * kKiB),
     "OpenSSL cipher list for TLS 1.2 and older"},
    {"tls_session_cache", {0, "", "", "ssl_session_cache"}, "ssl_session_cache",
     switch_field(&S::tls_session_cache),
     "Let clients resume TLS sessions"},
  };
}
// clang-format on

std::vector<Option> build_table() {
  std::vector<Option> table;
  const auto add = [&](std::string_view title, const Section& section) {
    for (const Option& option : section) table.emplace_back(option).section = title;
  };
  add("Network", network());
  add("Workers", workers());
  add("Memory", memory());
  add("Flash", flash());
  add("Commands", commands());
  add("Process", process());
  add("Warm restart and monitoring", restart_and_monitoring());
  add("Taking over", taking_over());
  add("Authentication", authentication());
  add("TLS", tls());
  return table;
}

}  // namespace

std::string Flag::usage() const {
  const std::string value = argument.empty() ? "" : fmt::format("={}", argument);
  std::string text;
  if (letter != 0) append_item(text, ", ", fmt::format("-{}", letter));
  if (!name.empty()) append_item(text, ", ", fmt::format("--{}{}", name, value));
  if (!extended.empty()) append_item(text, ", ", fmt::format("-o {}{}", extended, value));
  return text;
}

std::string Flag::brief() const {
  if (letter != 0) return fmt::format("-{}", letter);
  return extended.empty() ? fmt::format("--{}", name) : fmt::format("-o {}", extended);
}

const std::vector<Option>& options() {
  static const std::vector<Option> kTable = build_table();
  return kTable;
}

const Option* find_option(std::string_view key) {
  for (const Option& option : options()) {
    if (option.key == key) return &option;
  }
  return nullptr;
}

const Option* guess_option(std::string_view word) {
  std::vector<std::string_view> names;
  for (const Option& option : options()) names.push_back(option.key);
  for (const Option& option : options()) {
    names.insert(names.end(), {option.flag.name, option.flag.extended, option.stat});
  }
  const std::string_view guess = nearest(word, names);
  if (guess.empty()) return nullptr;
  if (const Option* keyed = find_option(guess)) return keyed;
  return &*std::ranges::find_if(options(), [&](const Option& option) {
    return option.flag.name == guess || option.flag.extended == guess || option.stat == guess;
  });
}

}  // namespace ringcache::config
