#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

// The header at the start of each file. docs/internals/file-formats.md has the format.
namespace ringcache::flash {

inline constexpr std::string_view kMagic = "ringcache flash\n";

struct Region {
  uint64_t generation = 0;  // how often the region has been opened
  uint64_t opened = 0;      // its place in the order of opening, or 0 while it is free
  uint64_t used = 0;        // bytes of records

  bool operator==(const Region&) const = default;
};

struct Header {
  uint64_t token = 0;  // of the snapshot or upgrade that closed the files, or 0 while they are in use
  uint64_t seed = 0;   // of the records' checksums
  uint64_t region_size = 0;
  uint32_t file_number = 0;
  uint32_t file_count = 0;
  std::vector<Region> regions;  // only those of this file
  uint64_t file_size = 0;

  bool operator==(const Header&) const = default;
};

std::string encode(const Header& header);
// Returns nothing unless the bytes start with a whole, undamaged header of this version.
std::optional<Header> decode_header(std::string_view bytes);

}  // namespace ringcache::flash
