#include "base/mapping.h"

#include <fmt/core.h>
#include <sys/mman.h>
#include <unistd.h>

#include <cassert>
#include <cstdint>

#include "base/fd.h"

namespace ringcache {
namespace {

size_t system_page() { return static_cast<size_t>(::sysconf(_SC_PAGESIZE)); }

}  // namespace

Mapping::Mapping(size_t size, Pages pages) : size_(size) {
  // Huge pages need an aligned range: map one more than asked for and trim both ends.
  const size_t slack = pages == Pages::kHuge ? kHugePage : 0;
  const size_t length = round_up(size, system_page());
  void* start = ::mmap(nullptr, length + slack, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
  if (start == MAP_FAILED) throw_errno(fmt::format("cannot reserve {} MiB of address space", size / kMiB));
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
  ::madvise(data_ + offset, size, pages == Pages::kHuge ? MADV_HUGEPAGE : MADV_NOHUGEPAGE);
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
  if (first >= last) return;
  // Memory locked by mlockall refuses the first form. Linux 5.18 added the second.
  constexpr int kDontNeedLocked = 24;
  if (::madvise(data_ + first, last - first, MADV_DONTNEED) != 0) {
    ::madvise(data_ + first, last - first, kDontNeedLocked);
  }
}

}  // namespace ringcache
