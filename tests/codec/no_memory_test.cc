#include <doctest/doctest.h>

#include <cerrno>
#include <utility>

#include "codec/dictionaries.h"
#include "codec/texts.h"

namespace {

bool& next_call_fails() {
  static bool fails = false;
  return fails;
}

}  // namespace

// The linker sends this program's calls of ZSTD_createDDict to the second.
ZSTD_DDict_s* real_create_tables(const void* bytes, size_t size) asm("__real_ZSTD_createDDict");
ZSTD_DDict_s* create_tables(const void* bytes, size_t size) asm("__wrap_ZSTD_createDDict");

ZSTD_DDict_s* create_tables(const void* bytes, size_t size) {
  if (!std::exchange(next_call_fails(), false)) return real_create_tables(bytes, size);
  errno = ENOMEM;
  return nullptr;
}

namespace ringcache::codec {

TEST_CASE("a dictionary for which the library has no memory is not taken for a damaged one") {
  const std::string bytes = dictionary_for(0);
  next_call_fails() = true;
  CHECK_THROWS_AS(Dictionary::make(bytes, 0), std::bad_alloc);
  CHECK_FALSE(Dictionary::make(bytes.substr(0, 20), 0));
  CHECK(Dictionary::make(bytes, 0));
}

}  // namespace ringcache::codec
