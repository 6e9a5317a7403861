#include "service/flash_reads.h"

#include <algorithm>

#include "base/nanos.h"

namespace ringcache::service {
namespace {

using Urgency = ReadBuffers::Urgency;

size_t buffer_limit(const store::Store& store) {
  return std::max(32 * kMiB, store.memory_limit() / 32 / store.options().workers);
}

}  // namespace

// One read of a record, with its buffer. It stays alive for as long as the device, the fetch or a reply uses
// that buffer.
class FlashReads::Read final : public FileRead, public Pin::Owner, public std::enable_shared_from_this<Read> {
 public:
  // The buffer is taken in the constructor, so that no allocation can fail while the buffer has no owner to
  // give it back.
  Read(FlashReads& reads, const Wanted& its_wanted, const ReadBuffers::Claim& claim)
      : wanted(its_wanted), buffer(reads.buffers_.take(claim, reads.now_)), reads_(reads) {}
  ~Read() override {
    if (buffer) reads_.buffers_.give_back(std::move(*buffer));
  }

  void begin() {
    const flash::RegionLog& log = reads_.tier_.log();
    if (!log.holds(wanted.location, wanted.size)) return fetch->finish();
    bytes_ = log.plan_read(wanted.location, wanted.size, buffer->memory.data(), *this);
    if (into.empty()) return check();
    was_skipped = !reads_.tier_.may_read(reads_.now_);
    if (was_skipped) return fetch->finish();
    began_at_ = steady_now();
    reads_.files_.read_file(shared_from_this());
    ++reads_.counters_.in_flight;
  }

  void on_done(int64_t result) override {
    tiering::ReadCounters& counters = reads_.counters_;
    const Nanos time = steady_now() - began_at_;
    const auto* bucket =
        std::ranges::lower_bound(tiering::kReadMicroseconds, time / kMicrosecond, std::less<int64_t>());
    ++counters.reads_by_latency[bucket - tiering::kReadMicroseconds.begin()];
    counters.read_nanoseconds += time;
    counters.bytes_read += std::max<int64_t>(result, 0);
    ++counters.reads;
    --counters.in_flight;
    const bool is_whole = result == static_cast<int64_t>(into.size());
    if (!is_whole) ++counters.errors;
    reads_.tier_.note_read(is_whole ? 0 : result < 0 ? static_cast<int>(-result) : ENODATA, reads_.now_);
    if (fetch == nullptr) {
      ++counters.abandoned;
    } else {
      is_whole ? check() : fetch->finish();
    }
  }

  Pin pin() {
    if (pins_++ == 0) while_pinned_ = shared_from_this();
    return {*this, 0};
  }

  const Wanted wanted;
  // This is empty if no buffer was free. The read is then never begun.
  std::optional<ReadBuffers::Buffer> buffer;
  bool was_skipped = false;
  ValueFetch* fetch = nullptr;
  std::optional<flash::Record> record;

 private:
  void release(uint32_t /*token*/) override {
    if (--pins_ == 0) const std::shared_ptr<Read> last = std::move(while_pinned_);
  }
  // Only a worker that has stopped abandons a pin, so the buffer is not read into again.
  void abandon(uint32_t token) override { release(token); }
  void check() {
    const flash::RegionLog& log = reads_.tier_.log();
    record = flash::read_record(bytes_, log.seed(), wanted.location);
    // A bad record counts as damage only if its region has not been reused since the read began.
    if (!record && log.holds(wanted.location, wanted.size)) ++reads_.counters_.damaged;
    fetch->finish();
  }

  FlashReads& reads_;
  std::string_view bytes_;
  Nanos began_at_ = 0;
  unsigned pins_ = 0;
  std::shared_ptr<Read> while_pinned_;
};

FlashReads::ValueFetch::ValueFetch(std::shared_ptr<Read> read) : read_(std::move(read)) {
  read_->fetch = this;
  read_->begin();
}

FlashReads::ValueFetch::~ValueFetch() { read_->fetch = nullptr; }

size_t FlashReads::ValueFetch::bytes() const { return read_->wanted.size; }

bool FlashReads::ValueFetch::is_for(const store::Item& stub) const {
  return stub.flash_location() == read_->wanted.location;
}

std::optional<std::string_view> FlashReads::ValueFetch::value_of(const store::Item& stub) const {
  assert(is_done() && is_for(stub));
  const std::optional<flash::Record>& record = read_->record;
  if (!record || record->key != stub.key() || record->value.size() != stub.value_size()) return std::nullopt;
  return record->value;
}

bool FlashReads::ValueFetch::was_skipped() const { return read_->was_skipped; }

Pin FlashReads::ValueFetch::pin() const { return read_->pin(); }

FlashReads::FlashReads(tiering::Tier& tier, store::Store& store, FileReader& files, size_t worker,
                       SocketProbe probe)
    : tier_(tier),
      store_(store),
      files_(files),
      worker_(worker),
      counters_(tier.read_counters(worker)),
      buffers_(buffer_limit(store), counters_, std::move(probe)) {}

void FlashReads::count_miss(uint64_t hash) {
  if (!tier_.evicted_keys().take(hash)) return;
  ++counters_.gets;
  ++counters_.misses;
}

FlashReads::Value FlashReads::value_for(const Call& call, store::Entry& entry) {
  if (!needs_value(call.request, entry.item())) return {};
  const ValueFetch* fetch = fetch_of(call);
  const bool is_overdue = fetch != nullptr && call.awaited->is_overdue;
  if (!is_overdue && (fetch == nullptr || !fetch->is_for(entry.item()))) return {.is_missing = true};
  ++counters_.gets;
  if (is_overdue && !fetch->is_done()) {
    ++counters_.timeouts;
    tier_.note_read(ETIMEDOUT, now_);
  }
  const bool is_late = is_overdue || fetch->was_skipped();
  if (const auto bytes = is_late ? std::nullopt : fetch->value_of(entry.item()))
    return {.fetch = fetch, .bytes = *bytes};
  ++counters_.misses;
  if (!is_late) entry.remove(store::Removal::kEvicted);
  return {.is_missing = is_late, .is_late = is_late};
}

uint64_t FlashReads::recache(uint64_t hash, store::Entry& entry, std::string_view value) {
  if (!tier_.should_recache(worker_, hash, value.size())) return 0;
  if (entry.bring_back(value) == store::Status::kOk) ++counters_.recached;
  return entry.effort() + value.size() / kKiB;
}

bool FlashReads::needs_value(const protocol::Request& request, const store::Item& stub) {
  using protocol::StoreMode;
  if (const auto* get = request.get_if<protocol::MetaGet>()) return get->sends_value_with(stub.cas);
  if (const auto* write = request.get_if<protocol::Store>())
    return write->mode == StoreMode::kAppend || write->mode == StoreMode::kPrepend;
  // A longer value is no number.
  if (request.is<protocol::Adjust>()) return stub.value_size() <= store::kLargestItemChunk;
  return request.is<protocol::Get>();
}

std::unique_ptr<Fetch> FlashReads::start(const protocol::Request& request, uint64_t hash) {
  std::optional<Wanted> wanted;
  if (const store::Entry entry = store_.open({request.key, hash}, to_seconds(now_));
      entry && entry->on_flash() && needs_value(request, entry.item())) {
    wanted = Wanted::of(entry.item());
  }
  return wanted ? fetch(*wanted, Urgency::kAhead, -1, 0) : nullptr;
}

// While reads are paused a fetch ends at once, so buffers that a stalled device holds keep no request
// waiting.
std::unique_ptr<Fetch> FlashReads::fetch(const Wanted& wanted, int fd, size_t unsent) {
  return fetch(wanted, tier_.may_read(now_) ? Urgency::kDue : Urgency::kExempt, fd, unsent);
}

std::unique_ptr<Fetch> FlashReads::fetch(const Wanted& wanted, Urgency urgency, int fd, size_t unsent) {
  auto read = std::make_shared<Read>(*this, wanted,
                                     ReadBuffers::Claim{flash::RegionLog::room_for_read(wanted.size),
                                                        wanted.is_copied, urgency, fd, unsent});
  return read->buffer ? std::make_unique<ValueFetch>(std::move(read)) : nullptr;
}

}  // namespace ringcache::service
