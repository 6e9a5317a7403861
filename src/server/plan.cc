#include "server/plan.h"

#include <unistd.h>

#include <algorithm>
#include <string>

#include "base/random.h"
#include "config/shares.h"
#include "observe/families.h"
#include "process/cgroup.h"
#include "process/cpus.h"
#include "process/resource_limits.h"

namespace ringcache::server {
namespace {

using config::ListenAddress;
using config::Settings;

// Where the limit on descriptors is all but endless, this many are planned for.
constexpr uint64_t kMostDescriptors = 1 << 20;

// The descriptors that are set aside for listeners, rings, the metrics port and files that a reload reads.
uint64_t own_descriptors(size_t workers) { return 64 + 3 * workers; }

size_t physical_memory() { return static_cast<size_t>(::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE)); }

// Returns how far the memory limit may be raised at run time. That room costs only address space, but under
// `ulimit -v` or strict overcommit even that may be lacking, and the result is then 0.
size_t room_to_grow(const Log& log) {
  try {
    const Mapping trial(physical_memory() + physical_memory() / 2);
    return physical_memory();
  } catch (const std::bad_alloc&) {
    log.info(
        "address space is limited, so the memory limit cannot be raised without an upgrade or a restart");
    return 0;
  }
}

net::TlsOptions tls_options(const Settings& settings) {
  const auto is_mutual = [](const ListenAddress& address) {
    return address.security == ListenAddress::Security::kMutualTls;
  };
  return {.certificate = settings.tls_certificate,
          .key = settings.tls_key,
          .ca = settings.tls_ca,
          .ciphers = settings.tls_ciphers,
          .key_is_der = settings.tls_key_is_der,
          .session_cache = settings.tls_session_cache,
          .verify_mode = static_cast<int>(settings.tls_client_certificates),
          .min_version = static_cast<int>(settings.tls_min_version),
          .has_mutual_listener = std::ranges::any_of(settings.listen, is_mutual)};
}

}  // namespace

std::unique_ptr<net::TlsContext> renew_tls_context(const net::TlsContext& running, const Settings& settings,
                                                   const Log& log) {
  return make_tls_context(settings, running.fault_of_dates().empty() ? BadDates::kRefuse : BadDates::kWarn,
                          log);
}

std::unique_ptr<net::TlsContext> make_tls_context(const Settings& settings, BadDates bad_dates,
                                                  const Log& log) {
  const net::TlsOptions options = tls_options(settings);
  auto context = std::make_unique<net::TlsContext>(options);
  if (const std::string fault = context->fault_of_dates(); !fault.empty()) {
    if (bad_dates == BadDates::kRefuse)
      throw std::runtime_error(
          fmt::format("cannot use the TLS certificate {}: {}", options.certificate, fault));
    log.warning("clients that check the TLS certificate will refuse it: {}", fault);
  }
  if (const std::string warning = options.warning(); !warning.empty()) log.warning("{}", warning);
  return context;
}

uint64_t flash_bytes_of(const Settings& settings) {
  uint64_t bytes = 0;
  for (const config::FlashFile& file : settings.flash) bytes += file.size;
  return bytes;
}

observe::Options observe_options(const Settings& settings, size_t workers) {
  observe::Options options{workers, settings.dumping, settings.prefix_delimiter, settings.families};
  options.flash_bytes = flash_bytes_of(settings);
  return options;
}

std::vector<store::FamilyRule> family_rules(const Settings& settings) {
  std::vector<store::FamilyRule> rules = observe::rules_of(settings.families);
  rules.push_back({.name = std::string(config::kOtherFamily)});
  for (store::FamilyRule& rule : rules) {
    rule.reserve = config::share_of(settings.family_reserves, rule.name);
    rule.limit = config::share_of(settings.family_limits, rule.name);
    rule.may_be_packed = std::ranges::none_of(settings.families, [&](const config::Family& family) {
      return family.name == rule.name && family.compression == config::Compression::kOff;
    });
  }
  if (!rules.back().reserve && !rules.back().limit && rules.back().may_be_packed) rules.pop_back();
  return rules;
}

std::shared_ptr<const compression::Rules> compression_rules(const Settings& settings) {
  return std::make_shared<const compression::Rules>(settings.compression == config::Compression::kAuto,
                                                    family_rules(settings));
}

store::Options store_options(const Settings& settings, size_t workers, uint64_t hash_seed, const Log& log) {
  const auto cgroup_limit = process::cgroup_memory_limit();
  if (cgroup_limit && settings.memory_limit > *cgroup_limit) {
    log.warning(
        "the memory limit (-m) of {} MiB exceeds the cgroup's {} MiB: the server will be killed as it fills",
        settings.memory_limit / kMiB, *cgroup_limit / kMiB);
  } else if (settings.memory_limit > physical_memory()) {
    log.warning("the memory limit (-m) of {} MiB exceeds the machine's {} MiB", settings.memory_limit / kMiB,
                physical_memory() / kMiB);
  }
  return {.memory_limit = settings.memory_limit,
          .most_memory = room_to_grow(log),
          .max_item_size = settings.max_item_size,
          .workers = static_cast<unsigned>(workers),
          .policy = settings.eviction == config::Eviction::kLru ? store::PolicyKind::kLru
                                                                : store::PolicyKind::kAdaptive,
          .evictions = settings.evictions,
          .cas = settings.cas,
          .hash_seed = hash_seed != 0 ? hash_seed : random_number(),
          .families = family_rules(settings)};
}

net::Limits net_limits(const Settings& settings) {
  const size_t workers = settings.threads != 0 ? settings.threads : process::usable_cpu_count();
  const uint64_t wanted = settings.max_connections + own_descriptors(workers);
  const bool is_learnt = settings.busy_poll_microseconds == Settings::kLearntPolling;
  // A worker that stays awake gets more done, and so could use up a quota that it otherwise stays within.
  const bool quota_suffices = process::cgroup_millicpus().value_or(UINT64_MAX) > workers * 1000;
  return {
      .workers = workers,
      .descriptors = std::min(process::raise_descriptor_limit(wanted), std::max(wanted, kMostDescriptors)),
      .buffer_budget = settings.connection_memory,
      .requests_per_turn = settings.requests_per_turn,
      .busy_poll_microseconds = is_learnt ? 0 : settings.busy_poll_microseconds,
      .learns_to_poll = is_learnt && quota_suffices,
      .stall_timeout = settings.stall_timeout};
}

uint32_t connection_limit(const Settings& settings, const net::Limits& limits, const Log& log) {
  const auto possible = static_cast<uint32_t>(
      limits.descriptors - std::min<uint64_t>(own_descriptors(limits.workers), limits.descriptors / 2));
  if (settings.max_connections > possible) {
    log.warning("the limit of {} descriptors allows about {} connections, not {} (-c)", limits.descriptors,
                possible, settings.max_connections);
  }
  return settings.max_connections != 0 ? settings.max_connections : possible;
}

std::vector<std::unique_ptr<net::IoLoop>> make_loops(config::IoBackend wanted, size_t workers,
                                                     const Log& log) {
  std::vector<std::unique_ptr<net::IoLoop>> loops(workers);
  if (wanted != config::IoBackend::kEpoll) {
    try {
      net::probe_io_uring();
      std::ranges::generate(loops, net::make_uring_loop);
      return loops;
    } catch (const std::exception& error) {
      if (wanted == config::IoBackend::kIoUring) throw;
      log.info("using epoll: {}", error.what());
    }
  }
  std::ranges::generate(loops, net::make_epoll_loop);
  return loops;
}

}  // namespace ringcache::server
