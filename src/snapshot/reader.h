#pragma once

#include <optional>
#include <vector>

#include "base/mutex.h"
#include "snapshot/format.h"
#include "snapshot/source.h"

namespace ringcache::snapshot {

struct Identity {
  enum class Kind {
    kSound,     // one of its two headers is, at least
    kHeadless,  // ours, but neither header is sound
    kNewer,
    kForeign,
  };

  Kind kind = Kind::kForeign;
  Header header;  // with kSound; with kNewer, only the version
};

Identity identify(const Source& source);

// Hands out the blocks of a snapshot to any number of threads, and passes over what is damaged.
class BlockReader {
 public:
  struct Block {
    uint64_t offset = 0;
    BlockHeader header;

    uint64_t extent() const { return aligned(sizeof header + header.size); }
  };

  BlockReader(const Source& source, const Header& header);

  std::optional<Block> next();
  // The block's records, which lie in `buffer`. Empty if they are damaged.
  std::string_view read(const Block& block, std::vector<char>& buffer) const;

 private:
  const Source& source_;
  const uint64_t file_id_;
  const uint64_t end_;
  Mutex mutex_;
  uint64_t offset_ GUARDED_BY(mutex_) = kAlignment;
};

}  // namespace ringcache::snapshot
