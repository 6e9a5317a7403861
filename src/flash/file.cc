#include "flash/file.h"

#include <fcntl.h>
#include <linux/fs.h>
#include <linux/magic.h>
#include <sys/ioctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <filesystem>
#include <stdexcept>
#include <system_error>

#include "base/bytes.h"
#include "base/fd.h"
#include "flash/header.h"

namespace ringcache::flash {
namespace {

constexpr uint64_t kLeastSize = 8 * kMiB;

template <typename Byte, typename Call>
int transfer(int fd, uint64_t offset, std::span<Byte> bytes, const Call& call) {
  while (!bytes.empty()) {
    const ssize_t size = call(fd, bytes.data(), bytes.size(), static_cast<off_t>(offset));
    if (size < 0 && errno == EINTR) continue;
    if (size <= 0) return size < 0 ? errno : ENODATA;
    offset += size;
    bytes = bytes.subspan(size);
  }
  return 0;
}

// An open-file-description lock conflicts with memcached's POSIX lock, so the two servers exclude each other.
void lock_file(int fd, const std::string& path) {
  flock whole{.l_type = F_WRLCK, .l_whence = SEEK_SET};
  if (::fcntl(fd, F_OFD_SETLK, &whole) != 0 && (errno == EAGAIN || errno == EACCES))
    throw std::runtime_error("the flash file " + path + " is in use, by another server or twice by this one");
}

// What direct reads of the file must be aligned to, or 0 if it has no direct I/O in blocks. Trying would not
// tell, since btrfs and ext4 pass what they cannot do directly through the page cache.
size_t direct_alignment(int fd) {
#ifdef STATX_DIOALIGN
  struct statx status{};
  if (::statx(fd, "", AT_EMPTY_PATH, STATX_DIOALIGN, &status) == 0 &&
      (status.stx_mask & STATX_DIOALIGN) != 0) {
    const bool suits = std::max(status.stx_dio_mem_align, status.stx_dio_offset_align) <= kBlockSize;
    return suits ? status.stx_dio_offset_align : 0;
  }
#endif
  return kBlockSize;
}

// The magic number of the file's file system, or 0.
uint32_t file_system_of(int fd) {
  struct statfs system{};
  return ::fstatfs(fd, &system) == 0 ? static_cast<uint32_t>(system.f_type) : 0;
}

class File final : public Device {
 public:
  File(std::string path, Fd fd, uint64_t size) : path_(std::move(path)), fd_(std::move(fd)), size_(size) {
    ::posix_fadvise(fd_.get(), 0, 0, POSIX_FADV_DONTNEED);
    is_direct_ = try_direct();
    if (!is_direct_) ::posix_fadvise(fd_.get(), 0, 0, POSIX_FADV_RANDOM);
  }

  bool is_direct() const { return is_direct_; }
  const std::string& name() const override { return path_; }
  uint64_t size() const override { return size_; }
  size_t read_alignment() const override { return read_alignment_; }
  int fd() const override { return fd_.get(); }

  // Without direct I/O, what is written is pushed out of the page cache at once.
  int write(uint64_t offset, std::span<const char> bytes) override {
    const int error = transfer(fd(), offset, bytes, ::pwrite);
    if (error != 0 || is_direct_) return error;
    if (const int failure = sync()) return failure;
    ::posix_fadvise(fd(), static_cast<off_t>(offset), static_cast<off_t>(bytes.size()), POSIX_FADV_DONTNEED);
    return 0;
  }
  int read(uint64_t offset, std::span<char> into) override { return transfer(fd(), offset, into, ::pread); }
  int sync() override { return ::fdatasync(fd()) == 0 ? 0 : errno; }

  // Closing the descriptor would not release the lock, since a read that is under way keeps the file open.
  void unlock() override {
    flock whole{.l_type = F_UNLCK, .l_whence = SEEK_SET};
    ::fcntl(fd(), F_OFD_SETLK, &whole);
  }
  void lock() override { lock_file(fd(), path_); }

 private:
  // Turns direct I/O on if it works. Only I/O on a block that has been written reaches the device under the
  // file, so the first block is read and written back as a test.
  bool try_direct() {
    const size_t alignment = direct_alignment(fd());
    if (alignment == 0) return false;
    const Mapping block(kBlockSize);
    const std::span<char> bytes(block.data(), kBlockSize);
    const int flags = ::fcntl(fd(), F_GETFL);
    if (::fcntl(fd(), F_SETFL, flags | O_DIRECT) != 0) return false;
    int error = read(0, bytes);
    if (error == 0) error = transfer(fd(), 0, bytes, ::pwrite);
    // A fault of the device says nothing about direct I/O.
    if (error != 0 && error != EIO) {
      ::fcntl(fd(), F_SETFL, flags);
      return false;
    }
    read_alignment_ = alignment;
    return true;
  }

  std::string path_;
  Fd fd_;
  uint64_t size_;
  size_t read_alignment_ = kBlockSize;
  bool is_direct_ = false;
};

// memcached's file has no header. It starts with an item, whose key and value follow 48 bytes of fields, a
// CAS number and the client's flags, the last two optional. The value ends with a line end.
bool starts_with_memcached_item(int fd, std::string_view start) {
  constexpr size_t kFields = 48;
  if (start.size() < kFields) return false;
  const auto value_size = load_bytes<uint32_t>(start.data() + 32);
  const auto key_size = static_cast<uint8_t>(start[41]);
  if (key_size == 0 || value_size < 2 || value_size > kGiB) return false;
  return std::ranges::any_of(std::array{0, 4, 8, 12, 16}, [&](size_t optional) {
    std::array<char, 2> end{};
    return transfer(fd, kFields + optional + key_size + 1 + value_size - 2, std::span<char>(end), ::pread) ==
               0 &&
           end == std::array{'\r', '\n'};
  });
}

void check_contents(int fd, const std::string& path) {
  struct stat status{};
  if (::fstat(fd, &status) != 0) throw_errno("cannot read the flash file " + path);
  if (!S_ISREG(status.st_mode)) throw std::runtime_error("the flash file " + path + " is not a regular file");
  const auto size = static_cast<uint64_t>(status.st_size);
  std::string start(std::min<uint64_t>(size, kHeaderArea), '\0');
  if (const int error = transfer(fd, 0, std::span<char>(start), ::pread)) {
    errno = error;
    throw_errno("cannot read the flash file " + path);
  }
  const bool is_blank = start.find_first_not_of('\0') == std::string::npos;
  if (is_blank || start.starts_with(kMagic) || (size % kMiB == 0 && starts_with_memcached_item(fd, start)))
    return;
  throw std::runtime_error(
      fmt::format("{} is not a flash file of ringcached or memcached, and would be overwritten: remove it, "
                  "or name another",
                  path));
}

// A file system that reports no size is assumed to have room.
Space space_of(int fd, const std::string& path) {
  struct stat status{};
  if (::fstat(fd, &status) != 0) throw_errno("cannot read the flash file " + path);
  struct statvfs disk{};
  const bool is_known = ::fstatvfs(fd, &disk) == 0 && disk.f_blocks != 0;
  return {static_cast<uint64_t>(status.st_size), static_cast<uint64_t>(status.st_blocks) * 512,
          is_known ? disk.f_bavail * disk.f_frsize : UINT64_MAX / 2};
}

// Whether a snapshot or an upgrade may still refer to the file's records.
bool is_closed(int fd) {
  std::string start(kHeaderArea, '\0');
  if (transfer(fd, 0, std::span<char>(start), ::pread) != 0) return false;
  const std::optional<Header> header = decode_header(start);
  return header && header->token != 0;
}

// btrfs would write each block to a new place, so the file would outgrow its reservation. It lets only an
// empty file opt out of that, so one whose records nobody needs is emptied first.
void turn_off_copy_on_write(int fd, const std::string& path, const Log& log) {
  int flags = 0;
  if (file_system_of(fd) != BTRFS_SUPER_MAGIC || ::ioctl(fd, FS_IOC_GETFLAGS, &flags) != 0) return;
  if ((flags & FS_NOCOW_FL) != 0) return;
  flags = (flags | FS_NOCOW_FL) & ~(FS_COMPR_FL | FS_NOCOMP_FL);
  // The sync gives the file's old blocks back to the file system.
  if (is_closed(fd) || ::ftruncate(fd, 0) != 0 || ::ioctl(fd, FS_IOC_SETFLAGS, &flags) != 0 ||
      ::syncfs(fd) != 0) {
    log.warning(
        "btrfs copies each write to the flash file {}, so it may fill up: remove the file while the server "
        "is "
        "stopped",
        path);
  }
}

// Returns 0 or an errno. XFS and ZFS want as much free space as a call covers, even where the file has its
// blocks already, so a call that fails is tried again in smaller steps.
int allocate(int fd, uint64_t from, uint64_t end) {
  for (uint64_t step = end - from; from < end;) {
    step = std::min(step, end - from);
    if (::fallocate(fd, 0, static_cast<off_t>(from), static_cast<off_t>(step)) == 0) {
      from += step;
    } else if ((errno == ENOSPC || errno == EDQUOT) && step > kMiB) {
      step = round_up(step / 2, kMiB);
    } else if (errno != EINTR) {
      return errno;
    }
  }
  return 0;
}

// Sizes the file and reserves the blocks that it lacks. No check can foretell whether the reservation
// succeeds, and the tier survives a full disk, so its failure is only a warning.
void reserve(int fd, const std::string& path, uint64_t size, const Log& log) {
  const Space before = space_of(fd, path);
  if (before.file_size != size && ::ftruncate(fd, static_cast<off_t>(size)) != 0)
    throw_errno("cannot size the flash file " + path);
  const bool has_holes = before.allocated < before.file_size;
  if (const int error = allocate(fd, has_holes ? 0 : std::min(before.file_size, size), size)) {
    log.warning("cannot reserve the space of the flash file {}: {}; its file system may fill up under it",
                path, std::generic_category().message(error));
  }
}

}  // namespace

uint64_t size_within(const Space& space, uint64_t wanted, const std::string& path) {
  if (rlimit limit{}; ::getrlimit(RLIMIT_FSIZE, &limit) == 0 && wanted > limit.rlim_cur)
    throw std::runtime_error("the flash file " + path +
                             " would exceed the limit on the size of files (ulimit -f)");
  const uint64_t most = space.allocated + space.available;
  if (wanted <= most) return wanted;
  // A file that an earlier start made smaller than wanted keeps that size, since resizing would lose its
  // values.
  const bool keeps = space.allocated >= space.file_size && space.file_size >= space.available * 4;
  const uint64_t possible = (keeps ? space.file_size : most / 10 * 9) / kMiB * kMiB;
  if (possible < kLeastSize) throw std::runtime_error("there is no space for the flash file " + path);
  return possible;
}

std::unique_ptr<Device> open_file(const std::string& path, uint64_t size, const Log& log) {
  Fd fd(::open(path.c_str(), O_RDWR | O_CREAT | O_CLOEXEC, 0600));
  if (!fd) throw_errno("cannot open the flash file " + path);
  lock_file(fd.get(), path);
  if (::fchmod(fd.get(), 0600) != 0)
    log.warning("cannot make the flash file {} private: it has another owner", path);
  const uint64_t possible = size_within(space_of(fd.get(), path), size, path);
  if (possible != size) {
    log.warning("the flash file {} gets {} MiB and not {}, since its file system has no more", path,
                possible / kMiB, size / kMiB);
  }
  turn_off_copy_on_write(fd.get(), path, log);
  reserve(fd.get(), path, possible, log);
  auto file = std::make_unique<File>(path, std::move(fd), possible);
  if (const uint32_t system = file_system_of(file->fd()); system == TMPFS_MAGIC || system == RAMFS_MAGIC) {
    log.warning("the flash file {} is on tmpfs or ramfs, so it takes {} MiB of memory beside -m", path,
                possible / kMiB);
  } else if (!file->is_direct()) {
    log.warning("the file system of {} has no direct I/O, so reads use the page cache", path);
  }
  return file;
}

void check_unused(const std::string& path) {
  if (const Fd fd(::open(path.c_str(), O_RDWR | O_CLOEXEC)); fd) lock_file(fd.get(), path);
}

void check_file(const std::string& path) {
  if (const Fd fd(::open(path.c_str(), O_RDWR | O_CLOEXEC)); fd) {
    check_contents(fd.get(), path);
    return;
  }
  const std::string folder = std::filesystem::path(path).parent_path() / ".";
  if (errno != ENOENT || ::faccessat(AT_FDCWD, folder.c_str(), W_OK, AT_EACCESS) != 0)
    throw_errno("cannot open the flash file " + path);
}

}  // namespace ringcache::flash
