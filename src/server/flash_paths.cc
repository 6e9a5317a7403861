#include "server/flash_paths.h"

#include <fmt/core.h>

#include <algorithm>
#include <filesystem>
#include <stdexcept>
#include <string_view>
#include <system_error>
#include <utility>
#include <vector>

#include "flash/file.h"

namespace ringcache::server {
namespace {

// Returns the canonical path at which opening `name` would create a file. It also follows dangling links.
std::filesystem::path destination_of(const std::string& name) {
  constexpr int kMostLinks = 40;
  std::error_code error;
  std::filesystem::path path = std::filesystem::absolute(name, error);
  for (int links = 0; links < kMostLinks && std::filesystem::is_symlink(path, error); ++links)
    path = path.parent_path() / std::filesystem::read_symlink(path, error);
  const std::filesystem::path resolved = std::filesystem::weakly_canonical(path, error);
  return error ? path : resolved;
}

bool name_one_file(const std::string& first, const std::string& second) {
  std::error_code ignored;
  return std::filesystem::equivalent(first, second, ignored) ||
         destination_of(first) == destination_of(second);
}

}  // namespace

void refuse_shared_flash_paths(const config::Settings& settings, const std::string& config_path) {
  const std::string& snapshot = settings.snapshot_file;
  std::vector<std::pair<std::string_view, std::string>> taken = {
      {"the snapshot", snapshot},
      {"the snapshot's temporary file", snapshot.empty() ? "" : destination_of(snapshot).string() + ".tmp"},
      {"the config file", config_path},
      {"the log file", settings.log_file},
      {"the pid file", settings.pid_file},
      {"the credentials file", settings.auth_file},
      {"the certificate", settings.tls_certificate},
      {"the private key", settings.tls_key},
      {"the authorities' file", settings.tls_ca},
      {"the unix socket", settings.unix_socket}};
  for (const config::FlashFile& file : settings.flash) {
    for (const auto& [role, path] : taken) {
      if (!path.empty() && name_one_file(file.path, path))
        throw std::runtime_error(fmt::format("the flash file {} is also {}: name another", file.path, role));
    }
    taken.emplace_back("an earlier flash file", file.path);
  }
}

void refuse_flash_files_of_others(const config::Settings& settings, const config::Settings& running) {
  for (const config::FlashFile& file : settings.flash) {
    const auto is_same = [&](const config::FlashFile& own) { return name_one_file(file.path, own.path); };
    if (std::ranges::none_of(running.flash, is_same)) flash::check_unused(file.path);
  }
}

}  // namespace ringcache::server
