#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <string_view>

#include "base/bytes.h"
#include "base/mapping.h"
#include "flash/checksum.h"

// The bytes of a snapshot, as docs/internals/file-formats.md describes them: a header, blocks of records,
// and the header again. The structures are laid out as in the file. Times are Unix times in seconds.
namespace ringcache::snapshot {

static_assert(std::endian::native == std::endian::little);

inline constexpr std::array<char, 8> kMagic = {'R', 'I', 'N', 'G', 'S', 'N', 'A', 'P'};
// Each version adds to the one before: the second has stubs, and the third packed values. A cache without
// dictionaries is written as the second, which earlier releases can load.
inline constexpr uint32_t kFirstVersion = 1;
inline constexpr uint32_t kPlainVersion = 2;
inline constexpr uint32_t kNewestVersion = 3;
// Headers and blocks begin at multiples of this, so that a reader finds its way again after damage.
inline constexpr uint64_t kAlignment = 4096;

constexpr uint64_t aligned(uint64_t size) { return round_up(size, kAlignment); }

using flash::checksum;

struct Header {
  std::array<char, 8> magic = kMagic;
  uint32_t version = kNewestVersion;
  uint32_t saved_at = 0;
  uint64_t id = 0;  // random: it ties the blocks to this file, and is the flash files' token
  uint64_t items = 0;
  uint64_t blocks_end = 0;  // the offset of the second header
  uint64_t next_cas = 0;
  uint64_t memory_limit = 0;
  uint32_t flush_at = 0;  // of a delayed flush_all; 0: none
  uint32_t unused = 0;
  uint64_t check = 0;

  uint64_t right_check() const { return checksum(bytes_of(*this).substr(0, sizeof *this - sizeof check), 0); }
};
static_assert(sizeof(Header) == 72);

struct BlockHeader {
  uint32_t size = 0;     // of the records that follow
  uint32_t records = 0;  // 0 if it holds a dictionary. Such blocks come before all others
  uint64_t records_check = 0;
  uint64_t check = 0;

  // A block is valid only in its own file and place, so neither a value nor a stale sector can pass for one.
  uint64_t right_check(uint64_t file_id, uint64_t offset) const {
    return checksum(bytes_of(*this).substr(0, sizeof *this - sizeof check), file_id ^ offset);
  }
};
static_assert(sizeof(BlockHeader) == 24);

// The fixed part of an item's record. The key follows it, and then the value or, for a stub, its flash
// location.
struct __attribute__((packed)) RecordHeader {
  uint64_t cas;
  uint32_t value_size : 31;  // for a packed value, its packed size
  uint32_t packed : 1;
  uint32_t flags;
  uint32_t expiry;  // 0: never
  uint32_t last_access;
  uint8_t key_size;
  uint8_t reads : 2;
  uint8_t established : 1;
  uint8_t fetched : 1;
  uint8_t stale : 1;
  uint8_t token_sent : 1;
  uint8_t binary_key : 1;
  uint8_t on_flash : 1;

  size_t record_size() const { return sizeof *this + key_size + (on_flash ? sizeof(uint64_t) : value_size); }
};
static_assert(sizeof(RecordHeader) == 26);

struct Record {
  RecordHeader header;
  std::string_view key;
  std::string_view value;  // empty for a stub
  uint64_t location = 0;   // only for a stub
};

// Takes the first record off `bytes`. False if they do not begin with a whole one.
bool take_record(std::string_view& bytes, Record& record);

}  // namespace ringcache::snapshot
