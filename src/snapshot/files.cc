#include "snapshot/files.h"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/magic.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <filesystem>
#include <system_error>

#include "base/mapping.h"

namespace ringcache::snapshot {
namespace {

constexpr int kCautious = O_CLOEXEC | O_NOFOLLOW | O_NONBLOCK | O_NOCTTY;
constexpr mode_t kPrivate = 0600;
constexpr int kMostClaims = 8;
constexpr int kMostSetAside = 1000;
constexpr uint64_t kSyncSlice = 16 * kMiB;

// The result is all zeros if there is no such file.
struct stat status_of(const std::string& path) {
  struct stat status{};
  ::lstat(path.c_str(), &status);
  return status;
}

struct stat status_of(const Fd& file) {
  struct stat status{};
  ::fstat(file.get(), &status);
  return status;
}

struct statfs file_system_of(const Fd& file) {
  struct statfs status{};
  ::fstatfs(file.get(), &status);
  return status;
}

bool is_in_memory(const Fd& file) {
  const auto type = file_system_of(file).f_type;
  return type == TMPFS_MAGIC || type == RAMFS_MAGIC;
}

[[noreturn]] void refuse(const std::string& path, std::string_view cause) {
  throw std::runtime_error(fmt::format("cannot keep a snapshot in {}: {}", path, cause));
}

}  // namespace

FileSource::FileSource(Fd file)
    : file_(std::move(file)), size_(status_of(file_).st_size), in_memory_(is_in_memory(file_)) {}

bool FileSource::read(uint64_t offset, std::span<char> into) const {
  while (!into.empty()) {
    const ssize_t got = ::pread(file_.get(), into.data(), into.size(), static_cast<off_t>(offset));
    if (got < 0 && errno == EINTR) continue;
    if (got <= 0) return false;
    offset += got;
    into = into.subspan(got);
  }
  return true;
}

void FileSource::release(uint64_t offset, uint64_t size) const {
  if (!in_memory_ || status_of(file_).st_nlink != 0) return;
  ::fallocate(file_.get(), FALLOC_FL_PUNCH_HOLE | FALLOC_FL_KEEP_SIZE, offset, size);
}

// The path is made absolute so that it has a folder, and so that the log names it in full.
Files::Files(const std::string& path)
    : path_(std::filesystem::absolute(path)),
      folder_(std::filesystem::path(path_).parent_path()),
      temporary_path_(path_ + ".tmp") {
  check_path(path_);
  is_left_over_ = status_of(temporary_path_).st_mode != 0;
  claim();
}

void Files::check_path(const std::string& path) {
  const std::string folder = std::filesystem::absolute(path).parent_path();
  const mode_t mode = status_of(path).st_mode;
  if (S_ISLNK(mode)) refuse(path, "it is a symbolic link; give the path that it points to");
  if (S_ISDIR(mode)) refuse(path, "it is a folder; give the name of a file in it");
  if (mode != 0 && !S_ISREG(mode)) refuse(path, "it is not a regular file");
  if (::eaccess(folder.c_str(), W_OK | X_OK) != 0) {
    throw_errno(fmt::format("cannot keep a snapshot in {}: cannot write to {}", path, folder));
  }
}

// A leftover temporary file stays after a failed start, so that the next start still learns of the unsaved
// run.
Files::~Files() {
  if (!is_left_over_) abandon();
}

// The previous holder may rename or remove the file between the open and the lock, so this tries several
// times.
void Files::claim() {
  for (int tries = 0; tries < kMostClaims && !holds_claim(); ++tries) {
    temporary_.reset(::open(temporary_path_.c_str(), O_RDWR | O_CREAT | kCautious, kPrivate));
    if (!temporary_) throw_errno("cannot write the snapshot's temporary file " + temporary_path_);
    if (::flock(temporary_.get(), LOCK_EX | LOCK_NB) == 0) continue;
    const int error = errno;
    temporary_.reset();
    refuse(path_, error == EWOULDBLOCK ? "another running server uses it"
                                       : "cannot lock it: " + std::generic_category().message(error));
  }
  if (!holds_claim()) refuse(path_, temporary_path_ + " keeps being replaced");
  // In a folder that others may write, a planted file could expose the cache or redirect the writes to
  // another file.
  const struct stat status = status_of(temporary_);
  if (!S_ISREG(status.st_mode) || status.st_nlink != 1 || status.st_uid != ::geteuid()) {
    temporary_.reset();
    refuse(path_, temporary_path_ + " is in the way, and is not this user's own file");
  }
  ::fchmod(temporary_.get(), kPrivate);
}

bool Files::holds_claim() const {
  if (!temporary_) return false;
  const struct stat held = status_of(temporary_);
  const struct stat named = status_of(temporary_path_);
  return held.st_ino == named.st_ino && held.st_dev == named.st_dev;
}

bool Files::exists() const { return status_of(path_).st_mode != 0; }

// A file system without a limit reports no blocks at all.
uint64_t Files::room() const {
  const struct statfs status = file_system_of(temporary_);
  return status.f_blocks != 0 ? status.f_bavail * status.f_bsize : UINT64_MAX;
}

bool Files::lives_in_memory() const { return is_in_memory(temporary_); }

// The file is opened for writing if possible, which `FileSource::release` needs. Loading works without that.
Files::Found Files::find() const {
  Fd file(::open(path_.c_str(), O_RDWR | kCautious));
  if (!file) file.reset(::open(path_.c_str(), O_RDONLY | kCautious));
  if (!file && errno == ENOENT) return {};
  if (!file && errno == EACCES) return {.obstacle = "may not be read by this user"};
  if (!file) throw_errno("cannot open the snapshot " + path_);
  const uid_t owner = status_of(file).st_uid;
  if (owner != ::geteuid() && owner != 0) return {.obstacle = "belongs to another user"};
  return {std::move(file)};
}

void Files::remove() const {
  if (::unlink(path_.c_str()) != 0 && errno != ENOENT) throw_errno("cannot remove the snapshot " + path_);
  sync_folder();
}

std::string Files::set_aside() const {
  for (int number = 1; number <= kMostSetAside; ++number) {
    std::string name = fmt::format("{}.aside-{}", path_, number);
    if (status_of(name).st_mode != 0) continue;
    if (::rename(path_.c_str(), name.c_str()) != 0)
      throw_errno(fmt::format("cannot move {} to {}", path_, name));
    sync_folder();
    return name;
  }
  refuse(path_, "too many files have been set aside; remove them");
}

std::optional<uint64_t> Files::count_load(uint64_t id) const {
  struct {
    uint64_t id = 0;
    uint64_t loads = 0;
  } note;
  constexpr ssize_t kSize = sizeof note;
  if (::pread(temporary_.get(), &note, kSize, 0) != kSize || note.id != id) note = {id, 0};
  ++note.loads;
  if (::ftruncate(temporary_.get(), kSize) != 0 || ::pwrite(temporary_.get(), &note, kSize, 0) != kSize)
    return std::nullopt;
  return note.loads;
}

// Something may have tidied the temporary file away while the server ran.
void Files::begin() {
  claim();
  is_left_over_ = false;
  if (::ftruncate(temporary_.get(), 0) != 0) throw_errno("cannot empty " + temporary_path_);
}

void Files::write(uint64_t offset, std::string_view bytes) const {
  while (!bytes.empty()) {
    const ssize_t written =
        ::pwrite(temporary_.get(), bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (written < 0 && errno == EINTR) continue;
    if (written <= 0) throw_errno("cannot write " + temporary_path_);
    // The disk starts on each finished slice while the next is gathered.
    if (const uint64_t end = (offset + written) / kSyncSlice * kSyncSlice; end > offset) {
      ::sync_file_range(temporary_.get(), 0, end, SYNC_FILE_RANGE_WRITE);
    }
    offset += written;
    bytes.remove_prefix(written);
  }
}

// Waiting for a slice at a time tells a slow disk from one that hangs.
void Files::commit(uint64_t size, Parallel& parallel) {
  constexpr unsigned kWait = SYNC_FILE_RANGE_WAIT_BEFORE | SYNC_FILE_RANGE_WRITE | SYNC_FILE_RANGE_WAIT_AFTER;
  parallel.run([&] {
    for (uint64_t offset = 0; offset < size; offset += kSyncSlice) {
      // An error of the disk is reported only once, so it cannot be left to fsync.
      if (::sync_file_range(temporary_.get(), offset, kSyncSlice, kWait) != 0 &&
          (errno == EIO || errno == ENOSPC || errno == EDQUOT)) {
        throw_errno("cannot write " + temporary_path_);
      }
      parallel.advance(kSyncSlice);
    }
  });
  if (::fsync(temporary_.get()) != 0) throw_errno("cannot write " + temporary_path_);
  if (::rename(temporary_path_.c_str(), path_.c_str()) != 0) throw_errno("cannot replace " + path_);
  temporary_.reset();
  sync_folder();
}

void Files::abandon() {
  if (holds_claim()) ::unlink(temporary_path_.c_str());
  temporary_.reset();
}

// A file that cannot be emptied is removed, since it may fill the disk.
void Files::leave_behind() {
  if (holds_claim() && ::ftruncate(temporary_.get(), 0) != 0) abandon();
  temporary_.reset();
}

// A failure is ignored, since not every file system can sync a folder.
void Files::sync_folder() const {
  const Fd folder(::open(folder_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (folder) ::fsync(folder.get());
}

}  // namespace ringcache::snapshot
