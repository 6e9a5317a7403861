// Makes the server's allocations and its I/O on the flash file fail. The linker sends the server's calls of
// each function NAME to __wrap_NAME, and __real_NAME is the original.
//
// A test steers the faults through the file that $FAULTS_FILE names. Every process maps it, so the
// faults go on in an upgrade's trial, in its child and in the new program.
#include <execinfo.h>
#include <fcntl.h>
#include <liburing.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <atomic>
#include <cerrno>
#include <cstdint>
#include <cstdlib>
#include <new>
#include <span>
#include <string_view>

extern "C" {
extern const char __executable_start, etext;  // the linker puts the program's code between these

void* __real__Znwm(size_t size);
void* __real__Znam(size_t size);
void* __real__ZnwmSt11align_val_t(size_t size, std::align_val_t alignment);
void* __real_mmap64(void* address, size_t size, int protection, int flags, int fd, off64_t offset);
void* __real_mremap(void* address, size_t size, size_t new_size, int flags, ...);
ssize_t __real_pread64(int fd, void* bytes, size_t size, off64_t offset);
ssize_t __real_pwrite64(int fd, const void* bytes, size_t size, off64_t offset);
int __real_mprotect(void* address, size_t size, int protection);
int __real_listen(int fd, int backlog);
int __real_io_uring_enter2(unsigned fd, unsigned to_submit, unsigned to_await, unsigned flags,
                           sigset_t* argument, size_t size);
}

namespace {

// Relaxed order keeps these accesses from ordering the server's threads, which would hide races from TSan.
constexpr std::memory_order kRelaxed = std::memory_order_relaxed;

// One kind of fault. It hits each call whose number is a multiple of `period`, until it has hit `limit`
// times.
struct Fault {
  std::atomic<uint64_t> period, limit, calls, hits;

  bool is_on() const { return hits.load(kRelaxed) < limit.load(kRelaxed); }

  bool hits_now() {
    if (!is_on() || calls.fetch_add(1, kRelaxed) % period.load(kRelaxed) != 0) return false;
    uint64_t before = hits.load(kRelaxed);
    return before < limit.load(kRelaxed) && hits.compare_exchange_strong(before, before + 1, kRelaxed);
  }
};

// A call stack, as offsets in the program. Unused places are 0.
constexpr size_t kStackDepth = 24;
using Stack = std::array<uint64_t, kStackDepth>;

// The layout of the file, which tests/e2e/simulation/faults.py repeats.
struct Faults {
  std::atomic<uint64_t> flash_inode;
  Fault failed_allocation, failed_read, misplaced_read, failed_write, slow_io, stalled_io;
  // An allocation does not fail if another with the same stack has, until the test clears these marks. So the
  // failures reach the places that seldom allocate.
  std::array<std::atomic<bool>, 1 << 16> has_failed;
  // The stacks of the latest allocations that have failed.
  std::atomic<uint64_t> stack_count;
  std::array<std::array<std::atomic<uint64_t>, kStackDepth>, 4> stacks;
  // Each of these two turns `failed_allocation` on for `shortage_length` failures when an upgrade reaches a
  // certain step: when the old program makes its child, and when the new one has given up its way back.
  Fault shortage_at_donor, shortage_at_commit;
  std::atomic<uint64_t> shortage_length;
};

Faults* map_faults() {
  const char* path = std::getenv("FAULTS_FILE");
  const int fd = path != nullptr ? ::open(path, O_RDWR | O_CLOEXEC) : -1;
  void* mapped = __real_mmap64(nullptr, sizeof(Faults), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
  if (mapped == MAP_FAILED) std::abort();
  ::close(fd);
  return static_cast<Faults*>(mapped);
}

Faults& faults() {
  static Faults* const mapped = map_faults();  // NOLINT(cppcoreguidelines-avoid-non-const-global-variables)
  return *mapped;
}

Stack own_stack() {
  std::array<void*, kStackDepth> frames{};
  ::backtrace(frames.data(), kStackDepth);
  Stack stack{};
  for (size_t size = 0; const void* frame : frames) {
    const auto* code = static_cast<const char*>(frame);
    if (code > &__executable_start && code < &etext) stack[size++] = code - &__executable_start;
  }
  return stack;
}

bool allocation_fails() {
  Faults& all = faults();
  if (!all.failed_allocation.is_on()) return false;
  const Stack stack = own_stack();
  const size_t hash =
      std::hash<std::string_view>()({reinterpret_cast<const char*>(stack.data()), sizeof(stack)});
  std::atomic<bool>& has_failed = all.has_failed[hash % all.has_failed.size()];
  if (has_failed.load(kRelaxed) || !all.failed_allocation.hits_now()) return false;
  has_failed.store(true, kRelaxed);
  auto& record = all.stacks[all.stack_count.fetch_add(1, kRelaxed) % all.stacks.size()];
  for (size_t at = 0; at < kStackDepth; ++at) record[at].store(stack[at], kRelaxed);
  return true;
}

void allocate() {
  if (allocation_fails()) throw std::bad_alloc();
}

void begin_shortage(Fault& trigger) {
  if (!trigger.hits_now()) return;
  Fault& allocations = faults().failed_allocation;
  allocations.period.store(1, kRelaxed);
  allocations.limit.store(allocations.hits.load(kRelaxed) + faults().shortage_length.load(kRelaxed));
}

void* refuse_mapping() {
  errno = ENOMEM;
  return MAP_FAILED;
}

bool is_flash(int fd) {
  struct stat status{};
  return ::fstat(fd, &status) == 0 && status.st_ino == faults().flash_inode.load(kRelaxed);
}

void delay_io() {
  if (faults().slow_io.hits_now()) ::usleep(150'000);
  if (faults().stalled_io.hits_now()) ::sleep(11);
}

// A misplaced read gets the bytes of a neighbouring block.
constexpr off64_t kMisplacement = 4096;

// The submission entries of the io_uring with this descriptor.
std::span<io_uring_sqe>& entries_of(unsigned ring) {
  static std::array<std::span<io_uring_sqe>, 1024> entries;
  return entries.at(ring);
}

// The ring reads no file but flash. An entry that has been submitted is written anew before its next use, so
// it may be changed too. Each read is marked by a priority, so that it is looked at only once.
void spoil_reads(std::span<io_uring_sqe> entries) {
  constexpr uint16_t kBestEffort = 2 << 13;
  for (io_uring_sqe& entry : entries) {
    if (entry.opcode != IORING_OP_READ || entry.ioprio == kBestEffort || !is_flash(entry.fd)) continue;
    entry.ioprio = kBestEffort;
    if (faults().failed_read.hits_now()) entry.fd = -1;
    if (faults().misplaced_read.hits_now()) entry.off ^= kMisplacement;
  }
}

}  // namespace

extern "C" {

void* __wrap__Znwm(size_t size) {
  allocate();
  return __real__Znwm(size);
}

void* __wrap__Znam(size_t size) {
  allocate();
  return __real__Znam(size);
}

void* __wrap__ZnwmSt11align_val_t(size_t size, std::align_val_t alignment) {
  allocate();
  return __real__ZnwmSt11align_val_t(size, alignment);
}

void* __wrap_mmap64(void* address, size_t size, int protection, int flags, int fd, off64_t offset) {
  if (fd < 0 && allocation_fails()) return refuse_mapping();
  void* mapped = __real_mmap64(address, size, protection, flags, fd, offset);
  if (mapped != MAP_FAILED && offset == IORING_OFF_SQES)
    entries_of(fd) = {static_cast<io_uring_sqe*>(mapped), size / sizeof(io_uring_sqe)};
  return mapped;
}

void* __wrap_mremap(void* address, size_t size, size_t new_size, int flags, void* new_address) {
  if (new_size > size && allocation_fails()) return refuse_mapping();
  return __real_mremap(address, size, new_size, flags, (flags & MREMAP_FIXED) != 0 ? new_address : nullptr);
}

ssize_t __wrap_pread64(int fd, void* bytes, size_t size, off64_t offset) {
  if (!is_flash(fd)) return __real_pread64(fd, bytes, size, offset);
  delay_io();
  if (faults().failed_read.hits_now()) {
    errno = EIO;
    return -1;
  }
  return __real_pread64(fd, bytes, size,
                        faults().misplaced_read.hits_now() ? offset ^ kMisplacement : offset);
}

// A write that fails has reached the file in part.
ssize_t __wrap_pwrite64(int fd, const void* bytes, size_t size, off64_t offset) {
  if (!is_flash(fd)) return __real_pwrite64(fd, bytes, size, offset);
  delay_io();
  if (!faults().failed_write.hits_now()) return __real_pwrite64(fd, bytes, size, offset);
  __real_pwrite64(fd, bytes, size / 2 / 4096 * 4096, offset);
  errno = EIO;
  return -1;
}

// The server protects no memory but the guard of its child's stack.
int __wrap_mprotect(void* address, size_t size, int protection) {
  begin_shortage(faults().shortage_at_donor);
  return __real_mprotect(address, size, protection);
}

// An upgrade calls it on the sockets that it has inherited, once it has given up its way back.
int __wrap_listen(int fd, int backlog) {
  begin_shortage(faults().shortage_at_commit);
  return __real_listen(fd, backlog);
}

int __wrap_io_uring_enter2(unsigned fd, unsigned to_submit, unsigned to_await, unsigned flags,
                           sigset_t* argument, size_t size) {
  if (to_submit != 0) spoil_reads(entries_of(fd));
  return __real_io_uring_enter2(fd, to_submit, to_await, flags, argument, size);
}

}  // extern "C"
