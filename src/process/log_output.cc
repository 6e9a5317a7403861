#include "process/log_output.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>
#include <filesystem>

namespace ringcache::process {
namespace {

// Returns whether only root can write the folder that holds `path`, as with /dev/stdout. In any other folder,
// another user could replace a link between a check and the open.
bool is_in_roots_own_folder(const std::string& path) {
  const std::string folder = std::filesystem::path(path).parent_path() / ".";
  struct stat status{};
  return ::stat(folder.c_str(), &status) == 0 && status.st_uid == 0 &&
         (status.st_mode & (S_IWGRP | S_IWOTH)) == 0;
}

// As root, this follows no link that another user could have made, since such a link could lead to any file.
// O_NONBLOCK keeps a pipe without a reader from hanging the server.
Fd open_for_appending(const std::string& path) {
  constexpr int kFlags = O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NOCTTY | O_NONBLOCK;
  const bool follows = ::geteuid() != 0 || is_in_roots_own_folder(path);
  Fd file(::open(path.c_str(), kFlags | (follows ? 0 : O_NOFOLLOW), 0640));
  if (!file && !follows && errno == ELOOP)
    throw_errno("will not open the log file " + path +
                " as root through a link in a folder that others can write");
  if (!file) throw_errno("cannot open the log file " + path);
  return file;
}

bool is_open_on(int fd, const std::string& path) {
  struct stat held{};
  struct stat named{};
  return ::fstat(fd, &held) == 0 && ::stat(path.c_str(), &named) == 0 && held.st_dev == named.st_dev &&
         held.st_ino == named.st_ino;
}

// Returns the time in the form of RFC 3339, as in 2027-01-31T23:59:59.999Z.
std::string utc_now() {
  timespec now{};
  ::clock_gettime(CLOCK_REALTIME, &now);
  tm utc{};
  ::gmtime_r(&now.tv_sec, &utc);
  return fmt::format("{}-{:02}-{:02}T{:02}:{:02}:{:02}.{:03}Z", utc.tm_year + 1900, utc.tm_mon + 1,
                     utc.tm_mday, utc.tm_hour, utc.tm_min, utc.tm_sec, now.tv_nsec / 1'000'000);
}

// A log that cannot be written is no reason to stop serving.
void write_line(int fd, std::string_view line) {
  [[maybe_unused]] const ssize_t written = ::write(fd, line.data(), line.size());
}

}  // namespace

void LogOutput::open(const std::string& path) {
  file_ = open_for_appending(path);
  path_ = path;
  echoes_ = !is_open_on(STDERR_FILENO, path);
}

void LogOutput::adopt(const std::string& path, Fd file) {
  file_ = std::move(file);
  path_ = path;
  started();
}

// dup3 puts the new file under the old descriptor's number, so other threads may go on writing meanwhile.
void LogOutput::follow_rotation() const {
  if (!file_ || is_open_on(file_.get(), path_)) return;
  const Fd fresh = open_for_appending(path_);
  if (::dup3(fresh.get(), file_.get(), O_CLOEXEC) < 0) throw_errno("cannot open the log file " + path_);
}

void LogOutput::write(std::string_view line) const {
  if (file_) write_line(file_.get(), fmt::format("{} {}", utc_now(), line));
  if (echoes_) write_line(STDERR_FILENO, line);
}

}  // namespace ringcache::process
