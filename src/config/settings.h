#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/mapping.h"
#include "base/share.h"
#include "config/family.h"

namespace ringcache::config {

enum class ZeroCopy { kAuto, kOff };
enum class IoBackend { kAuto, kIoUring, kEpoll };
enum class Protocol { kAuto, kAscii, kBinary };
enum class Eviction { kAdaptive, kLru };
// memcached's ssl_verify_mode 0 to 3.
enum class ClientCertificates { kNone, kRequest, kRequire, kOnce };
// memcached's ssl_min_version 0 to 3.
enum class TlsVersion { kTls10, kTls11, kTls12, kTls13 };

// One entry of -l.
struct ListenAddress {
  // kBasicTls never asks for a client certificate and kMutualTls demands one, whatever ssl_verify_mode says.
  enum class Security { kDefault, kNoTls, kBasicTls, kMutualTls };

  std::string host;  // a name or an address, without brackets; "*": every interface
  int port = 0;      // 0: the ports of -p and -U; Settings::kAnyPort: a free one
  Security security = Security::kDefault;
  std::optional<Protocol> protocol;  // empty: that of -B

  bool operator==(const ListenAddress&) const = default;
};

struct FlashFile {
  std::string path;
  uint64_t size = 0;

  bool operator==(const FlashFile&) const = default;
};

// The reserve or the limit of one family, depending on the list that holds it.
struct FamilyShare {
  std::string name;
  Share share;

  bool operator==(const FamilyShare&) const = default;
};

// Everything that an operator can set. The option table gives each member its flag, key and help.
struct Settings {
  static constexpr int kAnyPort = -1;
  static constexpr uint32_t kMostThreads = 1024;
  static constexpr uint64_t kMostMemory = 1024 * kGiB;
  static constexpr uint32_t kLongestDuration = 3650 * 86400;

  // Network
  int port = 11211;                   // 0: no TCP
  int udp_port = 0;                   // 0: no UDP
  std::vector<ListenAddress> listen;  // empty: loopback
  std::string unix_socket;
  uint32_t unix_mask = 0700;
  uint32_t backlog = 1024;
  uint32_t max_connections = 0;  // 0: what the descriptor limit allows
  uint32_t idle_timeout = 0;     // seconds; 0: never
  uint32_t stall_timeout = 60;   // seconds that a peer may leave a large value half sent or half read
  uint64_t connection_memory = 64 * kMiB;  // the budget of all connections' buffers
  Protocol protocol = Protocol::kAuto;

  // Workers
  uint32_t threads = 0;  // 0: the CPUs that affinity and the cgroup's quota allow
  bool pin_threads = false;
  IoBackend io = IoBackend::kAuto;
  uint32_t requests_per_turn = 512;
  // This value of `busy_poll_microseconds` stands for "auto".
  static constexpr uint32_t kLearntPolling = UINT32_MAX;
  uint32_t busy_poll_microseconds = kLearntPolling;
  ZeroCopy zero_copy = ZeroCopy::kAuto;

  // Memory
  uint64_t memory_limit = 64 * kMiB;
  uint64_t max_item_size = 1 * kMiB;
  Eviction eviction = Eviction::kAdaptive;
  Compression compression = Compression::kAuto;
  bool evictions = true;
  bool cas = true;
  bool lock_memory = false;
  // Both lists of shares are sorted by name.
  std::vector<FamilyShare> family_reserves;
  std::vector<FamilyShare> family_limits;

  // Flash
  std::vector<FlashFile> flash;
  uint64_t flash_item_size = 512;
  // In seconds. UINT32_MAX means that age alone never moves a value.
  uint32_t flash_item_age = UINT32_MAX;
  uint32_t flash_recache_rate = 2000;
  uint64_t flash_daily_writes = 0;  // 0: no limit

  // Commands
  bool flush_all = true;
  bool dumping = true;
  bool watch = true;
  bool shutdown_command = false;
  std::string prefix_delimiter;  // one character; set, it also turns `stats detail` on

  // Process
  std::string user;
  bool daemon = false;
  std::string pid_file;
  bool core_dumps = false;
  uint32_t verbosity = 0;
  std::string log_file;  // empty: standard error

  // Warm restart
  std::string snapshot_file;
  uint32_t snapshot_max_age = 3600;  // seconds; 0: any age

  // Taking over
  std::string predecessor;               // empty: none
  uint32_t predecessor_timeout = 2;      // seconds
  uint32_t predecessor_assumed_ttl = 0;  // seconds; 0: none
  uint32_t takeover_rate = 100'000;
  std::string predecessor_auth_file;
  bool predecessor_tls = false;
  std::string predecessor_tls_ca;
  std::string predecessor_tls_certificate;
  std::string predecessor_tls_key;
  std::string predecessor_tls_server_name;

  // Monitoring
  ListenAddress metrics;         // an empty host: off
  std::vector<Family> families;  // empty: they are found

  // Authentication
  std::string auth_file;
  bool sasl = false;

  // TLS
  bool tls = false;
  std::string tls_certificate;
  std::string tls_key;  // empty: in the certificate's file
  std::string tls_ca;
  std::string tls_ciphers;
  bool tls_key_is_der = false;
  bool tls_session_cache = false;
  ClientCertificates tls_client_certificates = ClientCertificates::kNone;
  TlsVersion tls_min_version = TlsVersion::kTls12;

  bool operator==(const Settings&) const = default;
};

}  // namespace ringcache::config
