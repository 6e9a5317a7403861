#include "server/snapshot_path.h"

#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

#include <filesystem>
#include <stdexcept>
#include <string>
#include <system_error>

#include "snapshot/files.h"
#include "snapshot/reader.h"

namespace ringcache::server {
namespace {

// Follows a link only if it is root's or this user's, since another user's could point at any file.
std::string behind_trusted_link(const std::string& path) {
  struct stat status{};
  const bool is_trusted = ::lstat(path.c_str(), &status) == 0 && S_ISLNK(status.st_mode) &&
                          (status.st_uid == 0 || status.st_uid == ::geteuid());
  return is_trusted
             ? (std::filesystem::path(path).parent_path() / std::filesystem::read_symlink(path)).string()
             : path;
}

bool holds_snapshot(const std::string& path) {
  Fd file(::open(path.c_str(), O_RDONLY | O_CLOEXEC | O_NONBLOCK | O_NOCTTY));
  return file &&
         snapshot::identify(snapshot::FileSource(std::move(file))).kind != snapshot::Identity::Kind::kForeign;
}

// A snapshot is put in place by renaming, which a file that is mounted by itself does not allow.
void refuse_mount_point(const std::string& path) {
  struct statx status{};
  if (::statx(AT_FDCWD, path.c_str(), 0, 0, &status) == 0 &&
      (status.stx_attributes & STATX_ATTR_MOUNT_ROOT) != 0) {
    throw std::runtime_error(
        fmt::format("cannot keep a snapshot in {}: mount its folder, not the file", path));
  }
}

}  // namespace

config::Settings with_usable_snapshot(config::Settings settings, const Log& log) {
  std::string& path = settings.snapshot_file;
  if (path.empty()) return settings;
  path = behind_trusted_link(path);
  try {
    snapshot::Files::check_path(path);
    refuse_mount_point(path);
  } catch (const std::runtime_error& error) {
    // memcached needs no more than a file that it can write.
    std::error_code ignored;
    if (!std::filesystem::is_regular_file(path, ignored) || ::eaccess(path.c_str(), R_OK | W_OK) != 0) throw;
    // A snapshot that stayed in place while clients write would give a later start stale values.
    if (holds_snapshot(path))
      throw std::runtime_error(
          fmt::format("{}; to start without the snapshot there, empty the file", error.what()));
    log.warning("{}; running without warm restart", error.what());
    path.clear();
  }
  return settings;
}

}  // namespace ringcache::server
