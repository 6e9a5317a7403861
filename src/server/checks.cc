#include "server/checks.h"

#include <fmt/core.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <filesystem>
#include <map>
#include <stdexcept>
#include <string>
#include <system_error>

#include "base/decimal.h"
#include "base/fd.h"
#include "flash/file.h"
#include "net/endpoint.h"
#include "process/cgroup.h"
#include "process/start_time.h"
#include "process/user.h"
#include "server/flash_paths.h"
#include "server/plan.h"
#include "server/snapshot_path.h"
#include "service/auth/authenticator.h"
#include "takeover/takeover.h"

namespace ringcache::server {
namespace {

// Whether the path's folder may be written. If not, errno says why.
bool can_create(const std::string& path) {
  return ::eaccess((std::filesystem::absolute(path).parent_path() / "").c_str(), W_OK | X_OK) == 0;
}

void check_hosts(const config::Settings& settings) {
  if (!settings.metrics.host.empty()) net::numeric_addresses(settings.metrics.host);
  if (!settings.unix_socket.empty()) return;
  for (const config::ListenAddress& entry : settings.listen) {
    if (entry.port != 0 || settings.port != 0 || settings.udp_port != 0) net::numeric_addresses(entry.host);
  }
}

void check_unix_socket(const std::string& path) {
  const std::string failure = "cannot listen on unix:" + path;
  if (!can_create(path)) throw_errno(failure);
  const auto status = std::filesystem::symlink_status(path);
  if (exists(status) && !is_socket(status))
    throw std::runtime_error(failure + ": something that is not a socket is there");
}

void check_optional_files(const config::Settings& settings, const Log& log) {
  const auto warn = [&](const char* what, const std::string& path) {
    log.warning("cannot write the {} {}: {}; the server would start without it", what, path,
                std::generic_category().message(errno));
  };
  if (!settings.pid_file.empty() && !can_create(settings.pid_file)) warn("pid file", settings.pid_file);
  const std::string& path = settings.log_file;
  if (!path.empty() && ::eaccess(path.c_str(), W_OK) != 0 && (errno != ENOENT || !can_create(path)))
    warn("log file", path);
}

// Foretells the sizes that flash::open_file would reserve, one file after another.
void check_flash_space(const config::Settings& settings, const Log& log) {
  std::map<dev_t, uint64_t> left;
  for (const config::FlashFile& file : settings.flash) {
    struct stat status{};
    struct statvfs disk{};
    const bool exists = ::stat(file.path.c_str(), &status) == 0;
    const std::string place =
        exists ? file.path : (std::filesystem::path(file.path).parent_path() / ".").string();
    if (::stat(place.c_str(), &status) != 0 || ::statvfs(place.c_str(), &disk) != 0 || disk.f_blocks == 0)
      continue;
    uint64_t& available = left.try_emplace(status.st_dev, disk.f_bavail * disk.f_frsize).first->second;
    const flash::Space space{exists ? static_cast<uint64_t>(status.st_size) : 0,
                             exists ? static_cast<uint64_t>(status.st_blocks) * 512 : 0, available};
    const uint64_t size = flash::size_within(space, file.size, file.path);
    if (size != file.size) {
      log.warning("the flash file {} would get {} MiB and not {}, since its file system has no more",
                  file.path, size / kMiB, file.size / kMiB);
    }
    available = space.allocated + available - size;
  }
}

// systemd runs --check-config before each reload, with the running server's id in MAINPID. Returns when that
// server started, or nothing if this check is not part of a reload.
std::optional<time_t> start_of_reloaded_server() {
  const char* text = std::getenv("MAINPID");
  const auto pid = parse_decimal<pid_t>(text != nullptr ? text : "");
  return pid ? process::start_time_of(*pid) : std::nullopt;
}

// A server whose own certificate is out of date reloads with a warning, so the check must not fail that
// reload. It cannot ask the server, and so takes the file to be the one in use if it was written before the
// server started, or before it expired. If that is wrong, the server itself refuses the reload.
bool seems_to_use_certificate(const config::Settings& settings, time_t server_started) {
  struct stat file{};
  if (!settings.tls || ::stat(settings.tls_certificate.c_str(), &file) != 0) return false;
  const Log silent([](std::string_view) {});
  const auto expiry =
      static_cast<time_t>(make_tls_context(settings, BadDates::kWarn, silent)->expiries().chain);
  return file.st_mtime <= server_started || (file.st_mtime < expiry && expiry <= std::time(nullptr));
}

}  // namespace

void check_start(const config::Settings& settings, const Log& log, BadDates bad_dates) {
  if (settings.tls) make_tls_context(settings, bad_dates, log);
  const service::Authenticator logins({settings.sasl, settings.auth_file}, log);
  check_hosts(settings);
  takeover::Takeover::check(settings);
  check_optional_files(settings, log);
  const process::ActingAs user(settings.user);
  logins.check_access();
  if (!settings.unix_socket.empty()) check_unix_socket(settings.unix_socket);
  with_usable_snapshot(settings, log);
  for (const config::FlashFile& file : settings.flash) flash::check_file(file.path);
  check_flash_space(settings, log);
  if (settings.io == config::IoBackend::kIoUring) net::probe_io_uring();
}

void check_upgrade(const config::Settings& settings, const config::Settings& running) {
  refuse_flash_files_of_others(settings, running);
  const auto allowed = process::cgroup_memory_limit();
  if (allowed && settings.memory_limit > std::max(*allowed, running.memory_limit)) {
    throw std::runtime_error(fmt::format(
        "the memory limit of {} MiB exceeds the cgroup's {} MiB, so the server would be killed as it fills",
        settings.memory_limit / kMiB, *allowed / kMiB));
  }
}

void check_config(const config::Settings& settings, const Log& log) {
  const std::optional<time_t> started = start_of_reloaded_server();
  check_start(settings, log,
              started && seems_to_use_certificate(settings, *started) ? BadDates::kWarn : BadDates::kRefuse);
  if (!started) takeover::Takeover::check_predecessor(settings, log);
}

}  // namespace ringcache::server
