#include "base/mapping.h"

#include <doctest/doctest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <new>
#include <string>

#include "base/fd.h"

namespace ringcache {

TEST_CASE("address space that is refused is a shortage of memory like any other") {
  CHECK_THROWS_WITH_AS(Mapping(size_t{1} << 60), "cannot reserve 1099511627776 MiB of address space",
                       std::bad_alloc);
}

TEST_CASE("the size of a huge page is the kernel's") {
  for (const size_t size : {2 * kMiB, 32 * kMiB, 512 * kMiB}) {
    const Fd file(::memfd_create("hpage_pmd_size", 0));
    const std::string line = std::to_string(size) + '\n';
    REQUIRE(::write(file.get(), line.data(), line.size()) == std::ssize(line));
    CHECK(huge_page_size(("/proc/self/fd/" + std::to_string(file.get())).c_str()) == size);
  }
}

TEST_CASE("discarded memory is given back even if it is locked") {
  const Mapping memory(64 * kKiB);
  memory.data()[0] = 'x';
  // The sanitizers turn mlock and munlock into nothing, but not mlock2.
  ::mlock(memory.data(), memory.size());
  memory.discard(0, memory.size());
  CHECK(memory.data()[0] == 0);
}

TEST_CASE("without sysfs, the size of a huge page follows from that of a page") {
  const long page = ::sysconf(_SC_PAGESIZE);
  CHECK(huge_page_size("/dev/null/none") == (page == 4096 ? 2 : page == 16384 ? 32 : 512) * kMiB);
}

}  // namespace ringcache
