#include "flash/header.h"

#include <bit>

#include "base/bytes.h"
#include "flash/checksum.h"

namespace ringcache::flash {
namespace {

static_assert(std::endian::native == std::endian::little);
constexpr uint32_t kVersion = 1;

struct Fields {
  uint32_t version;
  uint32_t region_count;
  uint64_t token;
  uint64_t seed;
  uint64_t region_size;
  uint32_t file_number;
  uint32_t file_count;
  uint64_t file_size;
};
static_assert(sizeof(Fields) == 48 && sizeof(Region) == 24);

}  // namespace

std::string encode(const Header& header) {
  std::string out(kMagic);
  out += bytes_of(Fields{kVersion, static_cast<uint32_t>(header.regions.size()), header.token, header.seed,
                         header.region_size, header.file_number, header.file_count, header.file_size});
  for (const Region& region : header.regions) out += bytes_of(region);
  out += bytes_of(checksum(out, 0));
  return out;
}

std::optional<Header> decode_header(std::string_view bytes) {
  constexpr size_t kFixed = kMagic.size() + sizeof(Fields);
  if (bytes.size() < kFixed || !bytes.starts_with(kMagic)) return std::nullopt;
  const auto fields = load_bytes<Fields>(bytes.data() + kMagic.size());
  const size_t size = kFixed + size_t{fields.region_count} * sizeof(Region);
  if (fields.version != kVersion || bytes.size() < size + sizeof(uint64_t) ||
      load_bytes<uint64_t>(bytes.data() + size) != checksum(bytes.substr(0, size), 0)) {
    return std::nullopt;
  }
  Header header{fields.token, fields.seed, fields.region_size, fields.file_number, fields.file_count};
  header.file_size = fields.file_size;
  for (size_t at = kFixed; at < size; at += sizeof(Region))
    header.regions.push_back(load_bytes<Region>(bytes.data() + at));
  return header;
}

}  // namespace ringcache::flash
