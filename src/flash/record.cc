#include "flash/record.h"

#include "base/bytes.h"
#include "flash/checksum.h"

namespace ringcache::flash {
namespace {

uint32_t checksum_of_sizes(const RecordHead& head, uint64_t seed) {
  const uint64_t sizes = uint64_t{head.key_size} << 32 | head.value_size;
  return checksum(bytes_of(sizes), seed) & 0xffffff;
}

}  // namespace

RecordHead make_head(std::string_view key, std::span<const std::string_view> value, uint64_t seed,
                     Location location) {
  RecordHead head{.checksum = checksum(key, value, seed ^ location)};
  head.key_size = key.size();
  for (const std::string_view piece : value) head.value_size += piece.size();
  head.sizes_checksum = checksum_of_sizes(head, seed ^ location);
  return head;
}

std::optional<size_t> peek_record(std::string_view bytes, uint64_t seed, Location location) {
  if (bytes.size() < sizeof(RecordHead)) return std::nullopt;
  const auto head = load_bytes<RecordHead>(bytes.data());
  if (head.key_size == 0 || head.sizes_checksum != checksum_of_sizes(head, seed ^ location))
    return std::nullopt;
  return record_size(head.key_size, head.value_size);
}

std::optional<Record> read_record(std::string_view bytes, uint64_t seed, Location location) {
  const std::optional<size_t> size = peek_record(bytes, seed, location);
  if (!size || bytes.size() < *size) return std::nullopt;
  const auto head = load_bytes<RecordHead>(bytes.data());
  const std::string_view body = bytes.substr(sizeof head, size_t{head.key_size} + head.value_size);
  if (head.checksum != checksum(body, seed ^ location)) return std::nullopt;
  return Record{body.substr(0, head.key_size), body.substr(head.key_size)};
}

}  // namespace ringcache::flash
