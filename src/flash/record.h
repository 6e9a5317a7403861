#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

#include "base/mapping.h"

// A record: a head, a key, a value, and zeros up to a multiple of 8 bytes.
// docs/internals/file-formats.md has the format.
namespace ringcache::flash {

// A record's place among all that the log has ever held. It is below 2^62.
using Location = uint64_t;

inline constexpr size_t kRecordAlignment = 8;

// The start of every record. Both checksums are seeded with the log's seed and the record's location, so
// stale or misplaced bytes never pass for the record that is wanted.
struct RecordHead {
  uint64_t checksum;  // of the key and the value
  uint32_t value_size;
  uint32_t key_size : 8;
  uint32_t sizes_checksum : 24;
};
static_assert(sizeof(RecordHead) == 16);

constexpr size_t record_size(size_t key_size, size_t value_size) {
  return round_up(sizeof(RecordHead) + key_size + value_size, kRecordAlignment);
}

struct Record {
  std::string_view key;
  std::string_view value;
};

RecordHead make_head(std::string_view key, std::span<const std::string_view> value, uint64_t seed,
                     Location location);
// Returns the size of the record at the start of `bytes`, or nothing if its head is damaged. The key and the
// value are not checked.
std::optional<size_t> peek_record(std::string_view bytes, uint64_t seed, Location location);
// Returns the record that was written at `location`, or nothing unless `bytes` start with all of it,
// undamaged.
std::optional<Record> read_record(std::string_view bytes, uint64_t seed, Location location);

}  // namespace ringcache::flash
