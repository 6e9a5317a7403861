#include "snapshot/reader.h"

#include <algorithm>

namespace ringcache::snapshot {
namespace {

template <typename T>
bool read_into(const Source& source, uint64_t offset, T& value) {
  return source.read(offset, {reinterpret_cast<char*>(&value), sizeof value});
}

bool is_sound(const Header& header) {
  return header.magic == kMagic && header.version >= kFirstVersion && header.version <= kNewestVersion &&
         header.check == header.right_check();
}

}  // namespace

Identity identify(const Source& source) {
  using Kind = Identity::Kind;
  const uint64_t size = source.size();
  Header first{.magic = {}, .version = 0};
  const bool readable = source.read(0, {reinterpret_cast<char*>(&first), std::min(size, sizeof first)});
  if (readable && size >= sizeof first && is_sound(first)) return {Kind::kSound, first};

  // The second header counts only if it names its own offset, since another program's file, such as an
  // archive, may end with a snapshot.
  Header last;
  if (size > sizeof last && read_into(source, size - sizeof last, last) && is_sound(last) &&
      last.blocks_end == size - sizeof last) {
    return {Kind::kSound, last};
  }
  if (first.magic != kMagic) return {Kind::kForeign};
  return {first.version > kNewestVersion ? Kind::kNewer : Kind::kHeadless, first};
}

BlockReader::BlockReader(const Source& source, const Header& header)
    : source_(source), file_id_(header.id), end_(std::min(header.blocks_end, source.size())) {}

std::optional<BlockReader::Block> BlockReader::next() {
  const LockGuard guard(mutex_);
  for (; offset_ < end_; offset_ += kAlignment) {
    Block block{.offset = offset_};
    const BlockHeader& header = block.header;
    if (read_into(source_, offset_, block.header) && header.check == header.right_check(file_id_, offset_) &&
        offset_ + sizeof header + header.size <= end_) {
      offset_ += block.extent();
      return block;
    }
  }
  return std::nullopt;
}

std::string_view BlockReader::read(const Block& block, std::vector<char>& buffer) const {
  const size_t size = block.header.size;
  if (buffer.size() < size) buffer = std::vector<char>(aligned(size));
  const std::string_view records(buffer.data(), size);
  const bool sound = source_.read(block.offset + sizeof block.header, {buffer.data(), size}) &&
                     checksum(records, file_id_) == block.header.records_check;
  return sound ? records : std::string_view();
}

}  // namespace ringcache::snapshot
