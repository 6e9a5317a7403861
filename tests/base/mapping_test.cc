#include "base/mapping.h"

#include <doctest/doctest.h>
#include <sys/mman.h>
#include <unistd.h>

#include <string>

#include "base/fd.h"

namespace ringcache {

TEST_CASE("the size of a huge page is the kernel's") {
  for (const size_t size : {2 * kMiB, 32 * kMiB, 512 * kMiB}) {
    const Fd file(::memfd_create("hpage_pmd_size", 0));
    const std::string line = std::to_string(size) + '\n';
    REQUIRE(::write(file.get(), line.data(), line.size()) == std::ssize(line));
    CHECK(huge_page_size(("/proc/self/fd/" + std::to_string(file.get())).c_str()) == size);
  }
}

TEST_CASE("without sysfs, the size of a huge page follows from that of a page") {
  const long page = ::sysconf(_SC_PAGESIZE);
  CHECK(huge_page_size("/dev/null/none") == (page == 4096 ? 2 : page == 16384 ? 32 : 512) * kMiB);
}

}  // namespace ringcache
