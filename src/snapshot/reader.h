#pragma once

#include <optional>
#include <vector>

#include "base/mutex.h"
#include "snapshot/format.h"
#include "snapshot/source.h"

namespace ringcache::snapshot {

struct Identity {
  enum class Kind {
    kSound,     // at least one of its two headers is undamaged
    kHeadless,  // it is a snapshot, but both headers are damaged
    kNewer,
    kForeign,
  };

  Kind kind = Kind::kForeign;
  Header header;  // with kSound; with kNewer, only the version
};

// Reads the headers, and tells what kind of file the source is.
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
  // Reads a block into `buffer` and returns its records, or nothing if they are damaged.
  std::string_view read(const Block& block, std::vector<char>& buffer) const;

 private:
  const Source& source_;
  const uint64_t file_id_;
  const uint64_t end_;
  Mutex mutex_;
  uint64_t offset_ GUARDED_BY(mutex_) = kAlignment;
};

}  // namespace ringcache::snapshot
