// The rows of `stats`. Series under memcached_ have the names that prometheus/memcached_exporter gives them.
#include <unistd.h>

#include "base/version.h"
#include "metrics/metric_table.h"
#include "metrics/readers.h"
#include "protocol/request.h"

namespace ringcache::metrics {
namespace {

using namespace readers;
using enum Metric::Kind;
using Hits = observe::BandCounters;
using Items = store::BandUsage;
using Listener = net::ListenerCounters;
using Memory = store::MemoryUsage;
using Traffic = net::WorkerCounters;

uint64_t process_id(const Reading&, store::Band) { return ::getpid(); }
uint64_t workers(const Reading& reading, store::Band) { return reading.commands.size(); }
uint64_t items_stored(const Reading& reading, store::Band) { return reading.usage.items_stored; }
uint64_t certificate_age(const Reading& reading, store::Band) { return *reading.certificate_age; }
std::string_view protocol_version(const Reading&) { return kMemcachedVersion; }
std::string_view product_version(const Reading&) { return RINGCACHE_VERSION; }
std::string_view io_backend(const Reading& reading) { return reading.program.io_backend; }
std::string_view last_flush_client(const Reading& reading) { return reading.last_flush.client; }
std::string_view waiting_keys(const Reading& reading) {
  const std::string_view keys = reading.program.settings_waiting_keys;
  return keys.empty() ? "none" : keys;
}
std::string_view takeover_state(const Reading& reading) { return name_of(reading.takeover.state); }

// clang-format off
constexpr Metric kGeneral[] = {
  {kGauge, "", constant<1>, "memcached_up", "This is 1 whenever the server answers."},
  {kGauge, "pid", process_id},
  {kLifetime, "uptime", field<&Reading::uptime>, "memcached_uptime_seconds", "Time since the start."},
  {kGauge, "time", field<&Reading::unix_time>, "memcached_time_seconds", "Unix time by the server's clock."},
  {kText, "version", nullptr, "memcached_version{version}",
   "The release of memcached whose protocol the server speaks.", protocol_version},
  {kText, "ringcache_version", nullptr, "ringcache_build_info{version}",
   "The release of ringcache that is running.", product_version},
  {kText, "io_backend", nullptr, "ringcache_io_info{backend}",
   "The event loop that the workers use.", io_backend},
  {kText, "takeover_state", nullptr, "ringcache_takeover_state{state}",
   "How far the takeover of a predecessor has come.", takeover_state},
  {kLifetime, "upgrades", field<&Reading::program, &Program::upgrades>,
   "ringcache_upgrades_total", "Times that SIGUSR2 has replaced the program."},
  {kLifetime, "upgrade_failures", field<&Reading::program, &Program::upgrade_failures>,
   "ringcache_upgrade_failures_total", "Times that SIGUSR2 has left the old program serving."},
  {kCounter, "reloads", field<&Reading::program, &Program::reloads>,
   "ringcache_reloads_total", "Times that SIGHUP has reloaded the settings."},
  {kCounter, "reload_failures", field<&Reading::program, &Program::reload_failures>,
   "ringcache_reload_failures_total", "Times that SIGHUP has failed, and left the settings as they were."},
  {kGauge, "settings_waiting", field<&Reading::program, &Program::settings_waiting>,
   "ringcache_settings_waiting",
   "Changed settings that the last reload has left for an upgrade or a restart."},
  {kText, "settings_waiting_keys", nullptr, "", "", waiting_keys},
  {kCounter, "snapshot_loads", field<&Reading::program, &Program::snapshot_loads>,
   "ringcache_snapshot_loads_total", "Snapshots loaded at the start, in whole or in part."},
  {kCounter, "snapshot_load_failures", field<&Reading::program, &Program::snapshot_load_failures>,
   "ringcache_snapshot_load_failures_total", "Snapshots that were set aside, damaged or too old."},
  {kGauge, "snapshot_items_loaded", field<&Reading::program, &Program::snapshot_items_loaded>,
   "ringcache_snapshot_loaded_items", "Items that came from the snapshot at the start."},
  {kGauge, "last_flush_time", field<&Reading::last_flush, &LastFlush::unix_time>,
   "ringcache_last_flush_time_seconds",
   "Unix time at which the last flush_all took or will take effect, or 0."},
  {kText, "last_flush_client", nullptr, "", "", last_flush_client},
  {kCounter, "malformed_commands", commands<&observe::Counters::malformed_commands>,
   "ringcache_malformed_commands_total", "Commands that were malformed or unknown."},
  {kGauge, "pointer_size", constant<8 * sizeof(void*)>},
  {kCpuTime, "rusage_user", field<&Reading::user_microseconds>,
   "memcached_process_user_cpu_seconds_total", "CPU time in user space."},
  {kCpuTime, "rusage_system", field<&Reading::system_microseconds>,
   "memcached_process_system_cpu_seconds_total", "CPU time in the kernel."},
  {kGauge, "threads", workers, "ringcache_threads", "Worker threads."},

  {kGauge, "max_connections", field<&Reading::max_connections>,
   "memcached_max_connections", "The limit on open connections."},
  {kGauge, "curr_connections", field<&Reading::connections>,
   "memcached_current_connections", "Open connections."},
  {kGauge, "connection_structures", field<&Reading::connections>},
  {kCounter, "total_connections", field<&Reading::listener, &Listener::accepted>,
   "memcached_connections_total", "Connections accepted."},
  {kCounter, "rejected_connections", field<&Reading::listener, &Listener::rejected>,
   "memcached_connections_rejected_total", "Connections refused, over the limit or for want of descriptors."},
  {kGauge, "accepting_conns", field<&Reading::listener, &Listener::accepting>,
   "memcached_accepting_connections",
   "This is 1 while the server accepts connections, and 0 while that is paused."},
  {kCounter, "listen_disabled_num", field<&Reading::listener, &Listener::pauses>,
   "memcached_connections_listener_disabled_total", "Times that the server paused accepting connections."},
  {kCounter, "conn_yields", traffic<&Traffic::yields>,
   "memcached_connections_yielded_total",
   "Times that a connection with requests left had to let other connections go first."},
  {kCounter, "idle_kicks", traffic<&Traffic::idle_kicks>,
   R"(ringcache_connections_kicked_total{reason="idle"})",
   "Connections that the server closed, by the reason."},
  {kCounter, "stall_kicks", traffic<&Traffic::stall_kicks>,
   R"(ringcache_connections_kicked_total{reason="stall"})"},
  {kCounter, "budget_kicks", traffic<&Traffic::budget_kicks>,
   R"(ringcache_connections_kicked_total{reason="budget"})"},
  {kGauge, "connection_buffer_bytes", field<&Reading::buffer_bytes>,
   "ringcache_connection_buffer_bytes", "Memory in connections' buffers."},
  {kGauge, "connection_buffer_limit_bytes", field<&Reading::buffer_budget>,
   "ringcache_connection_buffer_limit_bytes", "The limit on the memory of connections' buffers."},
  {kCounter, "bytes_read", traffic<&Traffic::bytes_read>, "memcached_read_bytes_total", "Bytes received."},
  {kCounter, "bytes_written", traffic<&Traffic::bytes_written>,
   "memcached_written_bytes_total", "Bytes sent."},
  {kCounter, "zero_copy_bytes", traffic<&Traffic::bytes_lent>,
   R"(ringcache_sent_bytes_total{way="zero_copy"})", "Bytes sent, by whether the kernel had to copy them."},
  {kCounter, "copied_bytes", traffic<&Traffic::bytes_copied>,
   R"(ringcache_sent_bytes_total{way="copied"})"},
  {kCounter, "zero_copy_refusals", traffic<&Traffic::loans_refused>,
   "ringcache_zero_copy_refusals_total", "Zero-copy sends that the kernel refused, and that were copied."},
  {kCounter, "busy_poll_hits", traffic<&Traffic::spins>,
   "ringcache_busy_poll_hits_total", "Times that a worker polled instead of sleeping, and found work."},

  {kCounter, "cmd_get", sum<hits<&Hits::get_hits>, commands<&observe::Counters::get_misses>>},
  {kCounter, "cmd_set", all_bands<band_stores>},
  {kCounter, "cmd_touch", sum<hits<&Hits::touch_hits>, commands<&observe::Counters::touch_misses>>},
  {kCounter, "cmd_meta", commands<&observe::Counters::cmd_meta>},
  {kCounter, "", hits<&Hits::plain_sets>,
   R"(memcached_commands_total{command="set",status="hit"})", "Requests, by command and outcome."},
  {kCounter, "cmd_flush", commands<&observe::Counters::cmd_flush>,
   R"(memcached_commands_total{command="flush",status="hit"})"},
  {kCounter, "get_hits", hits<&Hits::get_hits>, R"(memcached_commands_total{command="get",status="hit"})"},
  {kCounter, "get_misses", commands<&observe::Counters::get_misses>,
   R"(memcached_commands_total{command="get",status="miss"})"},
  {kCounter, "delete_hits", hits<&Hits::delete_hits>,
   R"(memcached_commands_total{command="delete",status="hit"})"},
  {kCounter, "delete_misses", commands<&observe::Counters::delete_misses>,
   R"(memcached_commands_total{command="delete",status="miss"})"},
  {kCounter, "incr_hits", hits<&Hits::incr_hits>, R"(memcached_commands_total{command="incr",status="hit"})"},
  {kCounter, "incr_misses", commands<&observe::Counters::incr_misses>,
   R"(memcached_commands_total{command="incr",status="miss"})"},
  {kCounter, "decr_hits", hits<&Hits::decr_hits>, R"(memcached_commands_total{command="decr",status="hit"})"},
  {kCounter, "decr_misses", commands<&observe::Counters::decr_misses>,
   R"(memcached_commands_total{command="decr",status="miss"})"},
  {kCounter, "cas_hits", hits<&Hits::cas_hits>, R"(memcached_commands_total{command="cas",status="hit"})"},
  {kCounter, "cas_misses", all_bands<band_cas_misses>,
   R"(memcached_commands_total{command="cas",status="miss"})"},
  {kCounter, "cas_badval", hits<&Hits::cas_badval>,
   R"(memcached_commands_total{command="cas",status="badval"})"},
  {kCounter, "touch_hits", hits<&Hits::touch_hits>,
   R"(memcached_commands_total{command="touch",status="hit"})"},
  {kCounter, "touch_misses", commands<&observe::Counters::touch_misses>,
   R"(memcached_commands_total{command="touch",status="miss"})"},
  {kCounter, "get_expired", commands<&observe::Counters::get_expired>,
   R"(ringcache_dead_item_misses_total{reason="expired"})",
   "Misses that found an expired or flushed item which had not been removed yet."},
  {kCounter, "get_flushed", commands<&observe::Counters::get_flushed>,
   R"(ringcache_dead_item_misses_total{reason="flushed"})"},
  {kCounter, "store_too_large", commands<&observe::Counters::store_too_large>,
   "memcached_item_too_large_total", "Stores refused for their size."},
  {kCounter, "store_no_memory", commands<&observe::Counters::store_no_memory>,
   "memcached_item_no_memory_total", "Stores refused for want of memory."},
  {kCounter, "memory_waits", commands<&observe::Counters::memory_waits>,
   "ringcache_memory_waits_total",
   "Times that a request waited for memory that was held by values being received or sent."},
  {kCounter, "auth_cmds", commands<&observe::Counters::auth_cmds>,
   "ringcache_auth_attempts_total", "Attempts to authenticate."},
  {kCounter, "auth_errors", commands<&observe::Counters::auth_errors>,
   "ringcache_auth_errors_total", "Attempts to authenticate that failed."},

  {kGauge, "limit_maxbytes", field<&Reading::memory_limit>, "memcached_limit_bytes", "The memory limit."},
  {kGauge, "bytes", items<&Items::used_bytes>, "memcached_current_bytes",
   "The memory that keys, values and their headers take."},
  {kGauge, "curr_items", items<&Items::items>, "memcached_current_items", "Items in the cache."},
  {kCounter, "total_items", items_stored, "memcached_items_total", "Items stored."},
  {kCounter, "evictions", items<&Items::evicted>,
   "memcached_items_evicted_total", "Live items removed to make room."},
  {kCounter, "reclaimed", items<&Items::reclaimed>,
   "memcached_items_reclaimed_total", "Expired and flushed items removed."},
  {kCounter, "evicted_unfetched", items<&Items::evicted_unfetched>},
  {kCounter, "expired_unfetched", items<&Items::expired_unfetched>},
  {kCounter, "pages_compacted", field<&Reading::usage, &store::Usage::pages_compacted>,
   "ringcache_pages_compacted_total", "Sparsely used pages that were freed by moving their items."},
  {kGauge, "hash_bytes", memory<&Memory::index>},
  {kGauge, "hash_is_expanding", constant<0>},  // the index grows by a bucket at a time
  {kGauge, "memory_payload_bytes", memory<&Memory::payload>,
   R"(ringcache_memory_bytes{use="payload"})", "The memory limit, divided up by what each part is used for."},
  {kGauge, "memory_header_bytes", memory<&Memory::headers>, R"(ringcache_memory_bytes{use="header"})"},
  {kGauge, "memory_rounding_bytes", memory<&Memory::rounding>, R"(ringcache_memory_bytes{use="rounding"})"},
  {kGauge, "memory_detached_bytes", memory<&Memory::detached>, R"(ringcache_memory_bytes{use="detached"})"},
  {kGauge, "memory_free_chunk_bytes", memory<&Memory::free_chunks>,
   R"(ringcache_memory_bytes{use="free_chunk"})"},
  {kGauge, "memory_index_bytes", memory<&Memory::index>, R"(ringcache_memory_bytes{use="index"})"},
  {kGauge, "memory_ghost_bytes", memory<&Memory::ghosts>, R"(ringcache_memory_bytes{use="ghost"})"},
  {kGauge, "memory_page_table_bytes", memory<&Memory::page_tables>,
   R"(ringcache_memory_bytes{use="page_table"})"},
  {kGauge, "memory_free_page_bytes", memory<&Memory::free_pages>,
   R"(ringcache_memory_bytes{use="free_page"})"},
  {kGauge, "in_flight_bytes", field<&Reading::bytes_in_flight>,
   "ringcache_in_flight_bytes",
   "The memory of large values that are being received or sent, and cannot be evicted."},

  {kGauge, "log_watchers", field<&Reading::log, &observe::Watchers::Counts::watchers>,
   "ringcache_watchers", "Connections that watch the log."},
  {kCounter, "log_watcher_sent", field<&Reading::log, &observe::Watchers::Counts::sent>,
   R"(ringcache_watch_lines_total{status="sent"})",
   "Log lines for watchers, by whether they were sent or skipped."},
  {kCounter, "log_watcher_skipped", field<&Reading::log, &observe::Watchers::Counts::skipped>,
   R"(ringcache_watch_lines_total{status="skipped"})"},
};

constexpr Metric kTls[] = {
  {kCounter, "ssl_new_sessions", traffic<&Traffic::tls_handshakes>,
   "ringcache_tls_handshakes_total", "TLS handshakes completed."},
  {kCounter, "ssl_handshake_errors", traffic<&Traffic::tls_handshake_errors>,
   R"(ringcache_tls_errors_total{stage="handshake"})",
   "Connections that were lost to TLS errors, by the stage at which they failed."},
  {kCounter, "ssl_proto_errors", traffic<&Traffic::tls_protocol_errors>,
   R"(ringcache_tls_errors_total{stage="established"})"},
  {kGauge, "time_since_server_cert_refresh", certificate_age,
   "ringcache_tls_refresh_age_seconds", "Time since the certificates were loaded."},
  {kGauge, "ssl_cert_expiry_time", field<&Reading::program, &Program::chain_expiry>,
   R"(ringcache_tls_expiry_time_seconds{file="tls_certificate"})",
   "The earliest Unix time at which a certificate in the file expires."},
  {kGauge, "ssl_ca_expiry_time", field<&Reading::program, &Program::authority_expiry>,
   R"(ringcache_tls_expiry_time_seconds{file="tls_ca"})"},
  {kGauge, "ssl_cert_lifetime", field<&Reading::program, &Program::chain_lifetime>,
   R"(ringcache_tls_lifetime_seconds{file="tls_certificate"})",
   "Time for which the certificate of a file that expires first was issued."},
  {kGauge, "ssl_ca_lifetime", field<&Reading::program, &Program::authority_lifetime>,
   R"(ringcache_tls_lifetime_seconds{file="tls_ca"})"},
};
// clang-format on

}  // namespace

std::span<const Metric> general_metrics() { return kGeneral; }
std::span<const Metric> tls_metrics() { return kTls; }

}  // namespace ringcache::metrics
