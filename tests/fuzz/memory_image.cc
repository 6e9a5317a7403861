#include "fuzz/memory_image.h"

#include <sys/mman.h>
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <new>

#include "fuzz/fuzz.h"
#include "store/memory/sanitizers.h"

namespace ringcache::fuzz {
namespace {

constexpr size_t kArenaSize = 64 * kMiB;
constexpr size_t kMostBlocks = 4096;
// The poisoned bytes between two blocks.
constexpr size_t kLeastGap = 64;
// A fault costs about as much as this many comparisons of a page. A page that has been unchanged for so long
// is protected again.
constexpr unsigned kMostUnchangedUses = 48;

MemoryImage*& the_image() {
  static MemoryImage* image = nullptr;  // NOLINT(cppcoreguidelines-avoid-non-const-global-variables)
  return image;
}

bool is_in_arena(const void* address) { return the_image() != nullptr && the_image()->contains(address); }

// Returns whether any byte was different. Unlike memcpy it may cross poisoned bytes.
[[gnu::noinline, clang::no_sanitize("address", "undefined", "coverage")]] bool overwrite(char* to,
                                                                                         const char* from,
                                                                                         size_t size) {
  using Line [[gnu::vector_size(64), gnu::may_alias]] = uint64_t;
  Line difference{};
  for (size_t at = 0; at < size; at += sizeof(Line)) {
    Line& target = *reinterpret_cast<Line*>(to + at);
    const Line& source = *reinterpret_cast<const Line*>(from + at);
    difference |= target ^ source;
    target = source;
  }
  return __builtin_reduce_or(difference) != 0;
}

}  // namespace

MemoryImage::MemoryImage(const std::function<void()>& construct)
    : page_size_(static_cast<size_t>(::sysconf(_SC_PAGESIZE))), arena_(kArenaSize), image_(kArenaSize) {
  require(the_image() == nullptr, "a program has one image");
  blocks_.reserve(kMostBlocks);
  later_gaps_.reserve(kArenaSize / page_size_);
  writable_.reserve(kArenaSize / page_size_);
  the_image() = this;
  construct();
  is_recording_ = false;
  std::erase_if(blocks_, [](const Block& block) { return !block.is_live; });
  used_by_image_ = used_ = round_up(used_, page_size_);
  overwrite(image_.data(), arena_.data(), used_);

  struct sigaction handler{};
  handler.sa_sigaction = on_fault;
  handler.sa_flags = SA_SIGINFO | SA_ONSTACK;
  require(::sigaction(SIGSEGV, &handler, &earlier_handler_) == 0, "the handler is installed");
  protect(0, kArenaSize, PROT_READ);
}

MemoryImage::~MemoryImage() {
  ::sigaction(SIGSEGV, &earlier_handler_, nullptr);
  store::unpoison(arena_.data(), kArenaSize);
  the_image() = nullptr;
}

void MemoryImage::restore() {
  require(is_freed(), "the object is destroyed before it is restored");
  std::erase_if(writable_, [&](WritablePage& page) {
    const bool has_changed = overwrite(arena_.data() + page.offset, image_.data() + page.offset, page_size_);
    page.unchanged_uses = has_changed ? 0 : page.unchanged_uses + 1;
    if (page.unchanged_uses < kMostUnchangedUses) return false;
    protect(page.offset, page_size_, PROT_READ);
    return true;
  });
  for (Block& block : blocks_) {
    store::unpoison(block.bytes.data(), block.bytes.size());
    block.is_live = true;
  }
  live_blocks_ = blocks_.size();
  for (const Bytes gap : later_gaps_) store::unpoison(gap.data(), gap.size());
  later_gaps_.clear();
  used_ = used_by_image_;
}

void* MemoryImage::allocate(size_t size, size_t alignment) {
  if (!is_recording_) return nullptr;
  require(blocks_.size() < kMostBlocks, "the list of blocks has room");
  ++live_blocks_;
  return blocks_.emplace_back(Block{take(size, alignment)}).bytes.data();
}

void* MemoryImage::map(size_t size) {
  return is_recording_ || !is_freed() ? take(size, page_size_).data() : nullptr;
}

bool MemoryImage::contains(const void* address) const {
  return reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(arena_.data()) < kArenaSize;
}

void MemoryImage::deallocate(void* block) {
  const auto found = std::ranges::lower_bound(blocks_, static_cast<char*>(block), {},
                                              [](const Block& other) { return other.bytes.data(); });
  require(found != blocks_.end() && found->bytes.data() == block && found->is_live,
          "only a live block is deleted");
  found->is_live = false;
  --live_blocks_;
  store::poison(found->bytes.data(), found->bytes.size());
}

// Any other fault happens again once this returns, and the earlier handler then reports it.
void MemoryImage::on_fault(int /*signal*/, siginfo_t* info, void* /*context*/) {
  MemoryImage& image = *the_image();
  if (!image.contains(info->si_addr) || image.writable_.size() == image.writable_.capacity()) {
    ::sigaction(SIGSEGV, &image.earlier_handler_, nullptr);
    return;
  }
  const size_t offset =
      (static_cast<char*>(info->si_addr) - image.arena_.data()) / image.page_size_ * image.page_size_;
  image.protect(offset, image.page_size_, PROT_READ | PROT_WRITE);
  image.writable_.push_back({offset});
}

MemoryImage::Bytes MemoryImage::take(size_t size, size_t alignment) {
  const size_t start = round_up(used_ + kLeastGap, alignment);
  require(start + size + kLeastGap <= kArenaSize, "the arena has room");
  // The gap behind the block is poisoned at once, since no other block may follow.
  const Bytes gap(arena_.data() + start + size, kLeastGap);
  store::poison(gap.data(), gap.size());
  if (!is_recording_) later_gaps_.push_back(gap);
  used_ = start + size;
  return {arena_.data() + start, size};
}

void MemoryImage::protect(size_t offset, size_t size, int protection) const {
  require(::mprotect(arena_.data() + offset, size, protection) == 0, "the arena can be protected");
}

}  // namespace ringcache::fuzz

using ringcache::fuzz::is_in_arena;
using ringcache::fuzz::the_image;

// The linker's --wrap sends calls of NAME to __wrap_NAME, and calls of __real_NAME to NAME. The mangled names
// are the forms of operator new and operator delete.
#define WRAP_NEW(name, parameters, arguments, alignment)                                     \
  void* __real_##name parameters;                                                            \
  void* __wrap_##name parameters {                                                           \
    void* block = the_image() != nullptr ? the_image()->allocate(size, alignment) : nullptr; \
    return block != nullptr ? block : __real_##name arguments;                               \
  }
#define WRAP_DELETE(name, parameters, arguments)                                   \
  void __real_##name parameters;                                                   \
  void __wrap_##name parameters {                                                  \
    is_in_arena(block) ? the_image()->deallocate(block) : __real_##name arguments; \
  }

extern "C" {

WRAP_NEW(_Znwm, (size_t size), (size), alignof(std::max_align_t))
WRAP_NEW(_Znam, (size_t size), (size), alignof(std::max_align_t))
WRAP_NEW(_ZnwmSt11align_val_t, (size_t size, size_t alignment), (size, alignment), alignment)
WRAP_DELETE(_ZdlPv, (void* block), (block))
WRAP_DELETE(_ZdaPv, (void* block), (block))
WRAP_DELETE(_ZdlPvm, (void* block, size_t size), (block, size))
WRAP_DELETE(_ZdaPvm, (void* block, size_t size), (block, size))
WRAP_DELETE(_ZdlPvSt11align_val_t, (void* block, size_t alignment), (block, alignment))
WRAP_DELETE(_ZdlPvmSt11align_val_t, (void* block, size_t size, size_t alignment), (block, size, alignment))

void* __real_mmap64(void* address, size_t size, int protection, int flags, int fd, off64_t offset);
int __real_munmap(void* address, size_t size);
int __real_madvise(void* address, size_t size, int advice);

void* __wrap_mmap64(void* address, size_t size, int protection, int flags, int fd, off64_t offset) {
  void* mapped = the_image() != nullptr && fd < 0 ? the_image()->map(size) : nullptr;
  return mapped != nullptr ? mapped : __real_mmap64(address, size, protection, flags, fd, offset);
}

int __wrap_munmap(void* address, size_t size) {
  return is_in_arena(address) ? 0 : __real_munmap(address, size);
}

// The kernel would empty a page without a fault, and `restore` would then pass it over.
int __wrap_madvise(void* address, size_t size, int advice) {
  if (!is_in_arena(address)) return __real_madvise(address, size, advice);
  if (advice == MADV_DONTNEED) {
    ringcache::store::unpoison(static_cast<char*>(address), size);
    std::memset(address, 0, size);
  }
  return 0;
}

}  // extern "C"
