#include "snapshot/writer.h"

#include <algorithm>
#include <vector>

#include "snapshot/dictionaries.h"
#include "snapshot/records.h"
#include "store/drain.h"

namespace ringcache::snapshot {
namespace {

// Small enough to stay in the processor's cache between being filled, summed and written.
constexpr size_t kBlockSize = 256 * kKiB;

// The state that the threads of one save share.
struct Job {
  const store::Store& store;
  const Seconds now;
  const Sink& sink;
  Parallel& parallel;
  const uint64_t file_id;
  const Stubs stubs;
  const int64_t wall_offset;
  std::atomic<size_t> next_part = 0;  // a shard, or a part of a drain
  std::atomic<uint64_t> end = kAlignment;
  std::atomic<uint64_t> items = 0;

  uint32_t unix_time(Seconds time) const { return to_record_time(time, wall_offset); }
};

// Gathers one thread's items into blocks. An item that is larger than a block gets one to itself.
class BlockWriter {
 public:
  explicit BlockWriter(Job& job) : job_(job) {}

  void add(const store::ItemView& item) {
    if (item->on_flash() && job_.stubs == Stubs::kLeaveOut) return;
    const RecordHeader header = describe(job_.store, *item, job_.now, job_.wall_offset);
    const size_t size = header.record_size();
    if (used_ + size > kBlockSize) flush();
    if (used_ + size > buffer_.size()) buffer_ = std::vector<char>(aligned(used_ + size));
    write_record(buffer_.data() + used_, header, item);
    used_ += size;
    ++records_;
  }

  void add_dictionary(std::string_view saved) {
    static_assert(codec::kLargestDictionary < kBlockSize - kAlignment);
    used_ = put(buffer_.data() + used_, saved) - buffer_.data();
    flush();
  }

  void flush() {
    if (used_ == sizeof(BlockHeader)) return;
    const std::string_view records(buffer_.data() + sizeof(BlockHeader), used_ - sizeof(BlockHeader));
    const size_t extent = aligned(used_);
    const uint64_t offset = job_.end.fetch_add(extent);
    BlockHeader header{static_cast<uint32_t>(records.size()), records_, checksum(records, job_.file_id)};
    header.check = header.right_check(job_.file_id, offset);
    put(buffer_.data(), bytes_of(header));
    std::fill(buffer_.data() + used_, buffer_.data() + extent, 0);
    job_.sink(offset, {buffer_.data(), extent});
    job_.items += records_;
    job_.parallel.advance(records_);
    used_ = sizeof(BlockHeader);
    records_ = 0;
  }

 private:
  Job& job_;
  std::vector<char> buffer_ = std::vector<char>(kBlockSize);
  size_t used_ = sizeof(BlockHeader);
  uint32_t records_ = 0;
};

}  // namespace

Header write_snapshot(store::Store& store, const WriteOptions& options, const Clock& clock, const Sink& sink,
                      Parallel& parallel) {
  const Seconds now = clock.now();
  Job job{store, now, sink, parallel, options.id, options.stubs, clock.wall_offset()};
  const std::vector<std::string> dictionaries = save_dictionaries(store, now);
  for (const std::string& each : dictionaries) BlockWriter(job).add_dictionary(each);
  Header header{.version = dictionaries.empty() ? kPlainVersion : kNewestVersion,
                .saved_at = job.unix_time(now),
                .id = job.file_id,
                .next_cas = store.next_cas(),
                .memory_limit = store.memory_limit(),
                .flush_at = job.unix_time(store.pending_flush(now))};
  std::optional<store::Drain> drain;
  if (options.memory == Memory::kDrain) drain.emplace(store);
  parallel.run([&] {
    BlockWriter blocks(job);
    const store::Drain::Visit add = [&](const store::ItemView& item) { blocks.add(item); };
    if (drain) {
      for (store::Drain::Part part(*drain, job.next_part++, parallel.threads()); !part.is_done();)
        part.consume_some(now, add);
    } else {
      for (size_t shard = 0; (shard = job.next_part++) < store.shard_count();) store.visit(shard, now, add);
    }
    blocks.flush();
  });
  header.items = job.items;
  header.blocks_end = job.end;
  header.check = header.right_check();
  sink(header.blocks_end, bytes_of(header));
  sink(0, bytes_of(header));
  return header;
}

}  // namespace ringcache::snapshot
