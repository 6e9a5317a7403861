#include "config/foreign_options.h"

#include <array>

namespace ringcache::config {
namespace {

using Group = ForeignOption::Group;

constexpr std::string_view kSlabs = "size classes are fixed, and memory moves between them by itself";
constexpr std::string_view kIndex = "the index sizes itself and uses a seeded XXH3";
constexpr std::string_view kLru = "there are no LRU segments; see --eviction";
constexpr std::string_view kCrawler = "expired items are always reclaimed in the background";
constexpr std::string_view kBuffers = "buffers size themselves within --connection-memory";
constexpr std::string_view kWatch = "watch has buffers of a fixed size";
constexpr std::string_view kLimit = "a connection over the limit is always refused at once";
constexpr std::string_view kObsolete = "it does nothing in memcached either";
constexpr std::string_view kExtstore =
    "the flash tier sizes its regions and buffers, and reclaims them, by itself";
constexpr std::string_view kProxy = "there is no built-in proxy";
constexpr std::string_view kSeccomp = "there is no built-in system-call filter; the systemd unit has one";

constexpr ForeignOption notice(std::string_view name, std::string_view argument, std::string_view reason) {
  return {{.argument = argument, .extended = name}, Group::kNotice, reason};
}

constexpr ForeignOption refused(std::string_view name, std::string_view reason) {
  return {{.extended = name}, Group::kRefused, reason};
}

constexpr auto kForeignOptions = std::to_array<ForeignOption>({
    {{'f', "slab-growth-factor", "N"}, Group::kNotice, kSlabs, 1},
    {{'n', "slab-min-size", "N"}, Group::kNotice, kSlabs, 0},
    notice("slab_sizes", "LIST", kSlabs),
    notice("slab_chunk_max", "N", kSlabs),
    notice("no_chunked_items", "", kSlabs),
    notice("slab_reassign", "", kSlabs),
    notice("no_slab_reassign", "", kSlabs),
    notice("slab_automove", "", kSlabs),
    notice("no_slab_automove", "", kSlabs),
    notice("slab_automove_ratio", "N", kSlabs),
    notice("slab_automove_window", "N", kSlabs),
    notice("slab_automove_freeratio", "N", kSlabs),
    {{'L', "enable-largepages"},
     Group::kNotice,
     "huge pages of 2 MiB are used wherever the kernel offers them"},
    {{'N', "napi-ids", "N"}, Group::kNotice, "connections go to the workers in turn", 0},
    notice("hashpower", "N", kIndex),
    notice("hash_algorithm", "NAME", kIndex),
    notice("no_hashexpand", "", kIndex),
    notice("lru_maintainer", "", kLru),
    notice("no_lru_maintainer", "", kLru),
    notice("hot_lru_pct", "N", kLru),
    notice("warm_lru_pct", "N", kLru),
    notice("hot_max_factor", "N", kLru),
    notice("warm_max_factor", "N", kLru),
    notice("temporary_ttl", "N", kLru),
    notice("tail_repair_time", "N", kLru),
    notice("lru_crawler", "", kCrawler),
    notice("no_lru_crawler", "", kCrawler),
    notice("lru_crawler_sleep", "N", kCrawler),
    notice("lru_crawler_tocrawl", "N", kCrawler),
    notice("read_buf_mem_limit", "N", kBuffers),
    notice("resp_obj_mem_limit", "", kBuffers),
    notice("ssl_wbuf_size", "N", kBuffers),
    notice("ssl_kernel_tls", "", "TLS runs in OpenSSL, not in the kernel"),
    notice("watcher_logbuf_size", "N", kWatch),
    notice("worker_logbuf_size", "N", kWatch),
    notice("maxconns_fast", "", kLimit),
    notice("no_maxconns_fast", "", kLimit),
    notice("track_sizes", "", "stats sizes is always available"),
    notice("modern", "", kObsolete),
    notice("inline_ascii_resp", "", kObsolete),
    notice("no_inline_ascii_resp", "", kObsolete),
    notice("no_modern", "", "of memcached's old defaults, only the limit of 1024 connections applies"),
    notice("no_drop_privileges", "", kSeccomp),
    notice("relaxed_privileges", "", kSeccomp),
    notice("ext_page_size", "N", kExtstore),
    notice("ext_wbuf_size", "N", kExtstore),
    notice("ext_threads", "N", kExtstore),
    notice("ext_io_depth", "N", kExtstore),
    notice("ext_low_ttl", "N", kExtstore),
    notice("ext_compact_under", "N", kExtstore),
    notice("ext_drop_under", "N", kExtstore),
    notice("ext_max_sleep", "N", kExtstore),
    notice("ext_max_frag", "N", kExtstore),
    notice("ext_drop_unread", "", kExtstore),
    // In memcached, these three have no effect without proxy_config, so they need not stop a start.
    notice("proxy_arg", "", kProxy),
    notice("proxy_uring", "", kProxy),
    notice("proxy_memprofile", "", kProxy),
    refused("proxy_config", kProxy),
    refused("drop_privileges", kSeccomp),
    refused("sock_cookie_id", "sockets cannot be marked for a firewall"),
});

}  // namespace

std::span<const ForeignOption> foreign_options() { return kForeignOptions; }

}  // namespace ringcache::config
