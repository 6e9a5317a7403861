// Whatever happens to the bytes, no value comes back wrong, and the loss is counted.
#include <random>

#include "snapshot/caches.h"

namespace ringcache::snapshot {
namespace {

using Kind = Identity::Kind;

struct Saved {
  explicit Saved(int count = 1000, size_t size = 1000) {
    Cache cache(kOptions);
    all = cache.fill("key", count, size);
    bytes = cache.save(1);
  }

  // Returns the number of items lost.
  uint64_t check(const Source& source) const {
    Cache cache(kOptions);
    const Tally tally = cache.load(source, 1);
    const Contents loaded = cache.contents();
    CHECK(is_within(loaded, all));
    CHECK(tally.damaged == all.size() - loaded.size());
    return tally.damaged;
  }
  uint64_t check(std::string_view damaged) const { return check(MemorySource(damaged)); }

  static inline const store::Options kOptions{.memory_limit = 4 * kMiB};
  static constexpr uint64_t kItemsInBlock = 260;
  Contents all;
  std::string bytes;
};

Kind kind_of(std::string_view bytes) { return identify(MemorySource(bytes)).kind; }

TEST_CASE("a flipped bit in any byte that matters is noticed") {
  const Saved saved(3, 10);
  const size_t block_size = sizeof(BlockHeader) + 3 * (sizeof(RecordHeader) + 4 + 10);
  const auto flipped = [&](size_t at) {
    std::string bytes = saved.bytes;
    bytes[at] ^= static_cast<char>(1 << at % 8);
    return bytes;
  };
  for (size_t at = 0; at < block_size; ++at) CHECK(saved.check(flipped(kAlignment + at)) == 3);
  for (size_t at = 0; at < sizeof(Header); ++at) {
    CHECK(saved.check(flipped(at)) == 0);
    CHECK(saved.check(flipped(2 * kAlignment + at)) == 0);
    CHECK(kind_of(flipped(at).substr(0, 2 * kAlignment)) != Kind::kSound);
  }
}

TEST_CASE_FIXTURE(Saved, "damage costs only the blocks that it touches") {
  std::mt19937 random(1);
  for (int round = 0; round < 20; ++round) {
    std::string damaged = bytes;
    const size_t at = round == 0 ? 0 : kAlignment + random() % (bytes.size() - 5 * kAlignment);
    std::fill_n(&damaged[at], 2 * kAlignment, round % 2 == 0 ? '\0' : '\xff');
    const uint64_t lost = check(damaged);
    CHECK((lost > 0 && lost <= 2 * kItemsInBlock));
  }
}

TEST_CASE_FIXTURE(Saved, "a short file gives its whole blocks, and a long one all") {
  CHECK(check(bytes.substr(0, sizeof(Header))) == 1000);
  CHECK(check(bytes.substr(0, kAlignment + 5)) == 1000);
  CHECK(check(bytes.substr(0, bytes.size() / 3)) < 1000);
  CHECK(check(bytes.substr(0, bytes.size() - 1)) == 0);
  CHECK(check(bytes + "more") == 0);
}

TEST_CASE_FIXTURE(Saved, "a block from another snapshot or another place is not taken") {
  constexpr size_t kBlock = 256 * kKiB;
  const Saved other(1000, 999);
  BlockHeader first;
  bytes.copy(reinterpret_cast<char*>(&first), sizeof first, kAlignment);
  std::string mixed = bytes;
  mixed.replace(kAlignment, kBlock, other.bytes, kAlignment, kBlock);
  CHECK(check(mixed) == first.records);
  mixed.replace(kAlignment, kBlock, bytes, kAlignment + kBlock, kBlock);
  CHECK(check(mixed) == first.records);
}

TEST_CASE_FIXTURE(Saved, "a range that the disk cannot read is damage like any other") {
  struct BadSector : MemorySource {
    using MemorySource::MemorySource;
    bool read(uint64_t offset, std::span<char> into) const override {
      return (offset > kAlignment || offset + into.size() <= kAlignment) && MemorySource::read(offset, into);
    }
  };
  const uint64_t lost = check(BadSector(bytes));
  CHECK((lost > 0 && lost <= kItemsInBlock));
}

TEST_CASE("records that lie about their size are refused, whatever their checksum") {
  const auto parses = [](uint8_t key_size, uint32_t value_size) {
    const RecordHeader header{.value_size = value_size, .key_size = key_size};
    const std::string bytes = std::string(bytes_of(header)) + std::string(300, 'x');
    std::string_view rest = bytes;
    Record record;
    return take_record(rest, record);
  };
  CHECK(parses(250, 50));
  CHECK_FALSE(parses(250, 51));
  CHECK_FALSE(parses(251, 0));
  CHECK_FALSE(parses(0, 1));
  CHECK_FALSE(parses(1, UINT32_MAX));
}

TEST_CASE("files are told apart") {
  const Saved saved(1, 1);
  const Header newer{.version = kNewestVersion + 1};
  CHECK(kind_of(bytes_of(newer)) == Kind::kNewer);
  CHECK(kind_of(saved.bytes.substr(0, sizeof(Header) - 1)) == Kind::kHeadless);
  CHECK(kind_of("RING") == Kind::kForeign);
  CHECK(kind_of(std::string(kMiB, '\0')) == Kind::kForeign);
  CHECK(kind_of(std::string(kAlignment, 'x') + saved.bytes) == Kind::kForeign);
}

}  // namespace
}  // namespace ringcache::snapshot
