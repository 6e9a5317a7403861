#include "base/mapping.h"

#include <fcntl.h>
#include <sys/mman.h>
#include <unistd.h>

#include <array>
#include <cassert>
#include <charconv>
#include <cstdint>
#include <cstdio>
#include <new>

#include "base/fd.h"

namespace ringcache {
namespace {

size_t system_page() { return static_cast<size_t>(::sysconf(_SC_PAGESIZE)); }

// It holds its message itself, since the heap may be short too.
class NoAddressSpace final : public std::bad_alloc {
 public:
  explicit NoAddressSpace(size_t size) {
    std::snprintf(message_.data(), message_.size(), "cannot reserve %zu MiB of address space",
                  round_up(size, kMiB) / kMiB);
  }
  const char* what() const noexcept override { return message_.data(); }

 private:
  std::array<char, 64> message_{};
};

}  // namespace

size_t huge_page_size(const char* size_file) {
  const Fd file(::open(size_file, O_RDONLY | O_CLOEXEC));
  std::array<char, 32> text{};
  size_t size = 0;
  if (file && ::read(file.get(), text.data(), text.size()) > 0)
    std::from_chars(text.data(), text.data() + text.size(), size);
  if (size != 0) return size;
  // A huge page covers what one page of page table entries does.
  return system_page() / sizeof(uint64_t) * system_page();
}

Mapping::Mapping(size_t size, Pages pages) : size_(size) {
  // Huge pages need an aligned range: map one more than asked for and trim both ends.
  const size_t slack = pages == Pages::kHuge ? kHugePage : 0;
  const size_t length = round_up(size, system_page());
  void* start = ::mmap(nullptr, length + slack, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (start == MAP_FAILED) throw NoAddressSpace(size);
  data_ = static_cast<char*>(start);
  if (slack != 0) {
    const auto address = reinterpret_cast<uintptr_t>(start);
    const size_t lead = round_up(address, kHugePage) - address;
    if (lead != 0) ::munmap(data_, lead);
    data_ += lead;
    ::munmap(data_ + length, slack - lead);
  }
  advise(0, size, pages);
}

void Mapping::advise(size_t offset, size_t size, Pages pages) const {
  assert(contains(offset, size) && offset % kHugePage == 0);
  static const bool huge_pages_fit = huge_page_size() <= kHugePage;
  ::madvise(data_ + offset, size, pages == Pages::kHuge && huge_pages_fit ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
}

Mapping::~Mapping() {
  if (data_ != nullptr) ::munmap(data_, size_);
}

void Mapping::populate(size_t offset, size_t size) const {
  assert(contains(offset, size) && offset % kHugePage == 0);
  ::madvise(data_ + offset, size, MADV_POPULATE_WRITE);
}

void Mapping::discard(size_t offset, size_t size) const {
  assert(contains(offset, size));
  const size_t page = system_page();
  const size_t first = round_up(offset, page);
  const size_t last = (offset + size) / page * page;
  if (first < last) advise_unlocked(first, last - first, MADV_DONTNEED);
}

// MADV_COLD on a part of a huge page makes the kernel split that page.
void Mapping::split(size_t offset) const {
  advise_unlocked(offset / system_page() * system_page(), system_page(), MADV_COLD);
}

// The kernel refuses MADV_DONTNEED and MADV_COLD for locked memory, so after a refusal the range is unlocked
// and the advice repeated. If it then succeeds, the range must have been locked, and it is locked again.
void Mapping::advise_unlocked(size_t offset, size_t size, int advice) const {
  char* const start = data_ + offset;
  if (::madvise(start, size, advice) == 0) return;
  ::munlock(start, size);
  if (::madvise(start, size, advice) == 0) ::mlock2(start, size, MLOCK_ONFAULT);
}

}  // namespace ringcache
