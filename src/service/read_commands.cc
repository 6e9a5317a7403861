// The commands that read an item.
#include "protocol/meta_reply.h"
#include "service/commands.h"

namespace ringcache::service {
namespace {

using observe::RequestOutcome;
using protocol::Facts;
using protocol::MetaGet;
using protocol::Request;
using store::Entry;
using store::OptimisticRead;
using store::ReadResult;
using store::Status;
using store::time_to_live;

static_assert(store::kLargestCopiedValue + protocol::kLongestReplyHead <= ReplyBuffer::kLongestWrite);
static_assert(codec::kLargestValue + codec::Decoder::kSlack + protocol::kLongestReplyHead <=
              ReplyBuffer::kLongestValueWrite);
static_assert(store::kLargestCopiedValue == protocol::kLargestWholeValue);

bool can_send_value(const Entry& entry) {
  return entry->value_size() <= store::kLargestCopiedValue || entry->on_flash() || entry->packed ||
         entry.may_pin();
}

// Ends the written part of the reply at `out`, and adds the value by reference, so that it is sent from the
// cache's memory without a copy.
template <typename TakePin>
char* borrow_value(char* out, const store::ItemView& item, const TakePin& take_pin, ReplyBuffer& replies) {
  replies.advance_to(out);
  item.for_each_piece([&](std::string_view piece) { replies.borrow(piece); });
  replies.keep(take_pin);
  return out;
}

char* write_chained_value(char* out, Entry& entry, ReplyBuffer& replies) {
  if (entry->value_size() <= store::kLargestCopiedValue) return entry.view().put_pieces(out);
  return borrow_value(out, entry.view(), [&] { return entry.pin(); }, replies);
}

char* write_value(char* out, Entry& entry, ReplyBuffer& replies) {
  return entry->chained ? write_chained_value(out, entry, replies) : put(out, entry->inline_value());
}

// A copy of what an OptimisticRead has seen of a packed item, with the same accessors. The value is unpacked
// straight into the reply, and only after the read has been confirmed.
class PackedRead {
 public:
  explicit PackedRead(store::Unpacker& unpacker) : copy_(unpacker) {}

  void take(const OptimisticRead& read) {
    seen_ = {read.header(), read.expiry(), read.cas()};
    flags_ = read.flags();
    now_ = read.now();
    copy_.end_at(read.put_pieces(copy_.room()));
  }
  bool has_unpacked() const { return has_unpacked_; }
  bool is_damaged() const { return is_damaged_; }

  Seconds now() const { return now_; }
  store::ItemBits header() const { return seen_; }
  Seconds expiry() const { return seen_.expiry; }
  uint64_t cas() const { return seen_.cas; }
  uint32_t flags() const { return flags_; }
  uint32_t value_size() const { return static_cast<uint32_t>(copy_.plain_size()); }
  char* put_value(char* out) {
    has_unpacked_ = true;
    is_damaged_ = !copy_.unpack_to(out);
    return out + value_size();
  }

 private:
  store::Unpacker::Copy copy_;
  store::Item seen_{};
  uint32_t flags_ = 0;
  Seconds now_ = 0;
  bool has_unpacked_ = false;
  bool is_damaged_ = false;
};

// Adapts an OptimisticRead of a plain value in blocks to the accessors of one in a single chunk.
template <typename PutValue>
struct ChainedRead : OptimisticRead {
  ChainedRead(const OptimisticRead& read, PutValue put) : OptimisticRead(read), put_value(put) {}

  uint32_t value_size() const { return chained_size(); }
  RequestOutcome outcome() const {
    return {.band = store::band_of_size(
                store::plain_size_of(header().key_size, value_size(), header().has_flags)),
            .size = value_size()};
  }

  PutValue put_value;
};

// Writes the hit of a plain `Kind` of request. A `Read` is an OptimisticRead, a PackedRead or a ChainedRead.
template <typename Kind, typename Read>
char* write_plain_hit(char* out, const Request& request, Read& read) {
  if constexpr (std::is_same_v<Kind, MetaGet>) {
    const store::ItemBits item = read.header();
    const Facts facts{.flags = read.flags(),
                      .size = read.value_size(),
                      .cas = read.cas(),
                      .ttl_before = time_to_live(read.expiry(), read.now()),
                      .idle = read.now() - item.last_access(read.now()),
                      .fetched_before = item.fetched != 0,
                      .token_sent_before = item.token_sent != 0,
                      .binary_key = item.binary_key != 0};
    const bool with_value = request.as<MetaGet>().sends_value_with(facts.cas);
    out = protocol::write_meta_hit_head(out, request, facts, with_value);
    return with_value ? put(read.put_value(out), "\r\n") : out;
  } else {
    if (request.dialect != protocol::Dialect::kText) [[unlikely]] {
      const Facts facts{.flags = read.flags(), .size = read.value_size(), .cas = read.cas()};
      return read.put_value(protocol::write_hit_head(out, request, facts, true));
    }
    out = protocol::write_text_value_head(out, request, read.flags(), read.value_size(), read.cas());
    return protocol::write_text_value_tail(read.put_value(out), request);
  }
}

// Returns the unpacked value if the item is packed and the reply is to have its value, and otherwise an empty
// view. A damaged value leaves `entry` empty.
std::string_view unpack_for_reply(const CacheView& cache, const Call& call, Entry& entry, bool with_value) {
  if (!with_value || !entry->packed) [[likely]]
    return {};
  cache.unpacker.note_hit(call.hash);
  return unpack(cache, entry);
}

// Writes the reply to a hit, with the value from the item, from flash or from `unpacked`. Returns the work of
// bringing a value back from flash into memory, as in Result::effort.
uint64_t answer_hit(const CacheView& cache, const Call& call, Entry& entry, const Facts& facts,
                    bool with_value, const FlashReads::Value& from_flash, std::string_view unpacked) {
  char* out = protocol::write_hit_head(call.replies.cursor(), call.request, facts, with_value);
  if (from_flash.fetch == nullptr) [[likely]] {
    if (with_value) out = entry->packed ? put(out, unpacked) : write_value(out, entry, call.replies);
  } else if (from_flash.bytes.size() <= store::kLargestCopiedValue) {
    out = put(out, from_flash.bytes);
  } else {
    call.replies.advance_to(out);
    call.replies.keep([&] { return from_flash.fetch->pin(); });
    call.replies.borrow(from_flash.bytes);
  }
  call.replies.advance_to(protocol::write_hit_tail(out, call.request, with_value));
  return from_flash.fetch != nullptr ? cache.flash->recache(call.hash, entry, from_flash.bytes) : 0;
}

RequestOutcome answer_miss(const CacheView& cache, const Call& call, store::Miss why) {
  if (cache.flash != nullptr) [[unlikely]]
    cache.flash->count_miss(call.hash);
  call.replies.advance_to(protocol::write_miss(call.replies.cursor(), call.request));
  return {.status = Status::kNotFound, .miss = why};
}

// Handles a read of a stub whose value is not at hand, by asking for a read of flash. If the value is late,
// the item stays and the request is answered without it. A plain read then misses. An `mg` with T or N gets
// an error, since a client that is told of no such key may rely on its being gone. The reply to a `gat` has
// no place for an error about one key, so it misses, and its item gets the new expiry time.
Attempt read_without_value(const CacheView& cache, const Call& call, Entry& entry,
                           const FlashReads::Value& from_flash) {
  if (!from_flash.is_late)
    return {.end = Attempt::End::kNeedsFlashRead, .wanted = FlashReads::Wanted::of(entry.item())};
  const auto* get = call.request.get_if<protocol::Get>();
  const auto* meta = call.request.get_if<MetaGet>();
  entry.note_use();
  if (get != nullptr && get->new_exptime) entry.set_expiry(cache.server_time(*get->new_exptime));
  const bool is_change = meta != nullptr && (meta->new_exptime || meta->create_exptime);
  return {.outcome = is_change ? give_up_with_error(call, Status::kTimedOut) : give_up_read(call)};
}

FlashReads::Value value_from_flash(const CacheView& cache, const Call& call, Entry& entry) {
  return entry && entry->on_flash() ? cache.flash->value_for(call, entry) : FlashReads::Value{};
}

// The part of `read_without_lock` for an item that is packed. For a damaged value it returns false, so that
// the request runs again through an Entry, which removes the item.
template <typename Kind, typename WriteHit>
[[gnu::noinline]] bool read_packed_without_lock(const CacheView& cache, const Call& call,
                                                observe::Recorder& recorder, WriteHit write) {
  RequestOutcome outcome;
  {
    PackedRead packed(cache.unpacker);
    const auto take = [&packed](const OptimisticRead& read) { packed.take(read); };
    if (cache.store.read_packed({call.request.key, call.hash}, cache.now, take) != ReadResult::kHit)
      return false;
    char* const end = write(packed);
    if (packed.is_damaged()) return false;
    call.replies.advance_to(end);
    outcome = {.has_unpacked = packed.has_unpacked(),
               .band = store::band_of_size(
                   store::plain_size_of(call.request.key.size(), packed.value_size(), packed.flags() != 0)),
               .size = packed.value_size()};
  }
  if (outcome.has_unpacked) cache.unpacker.note_hit(call.hash);
  recorder.record<Kind>(call.request, call.hash, call.fd, outcome);
  return true;
}

// The part of `read_without_lock` for a value in blocks. `found` is kChained for one that is copied into the
// reply, and kLarge for one that is pinned.
template <typename Kind, typename WriteHit>
[[gnu::noinline]] bool read_blocks_without_entry(const CacheView& cache, const Call& call,
                                                 observe::Recorder& recorder, WriteHit write,
                                                 ReadResult found) {
  char* end = nullptr;
  RequestOutcome outcome;
  const auto answer = [&](const OptimisticRead& read, const auto& put_value) {
    const ChainedRead chained(read, put_value);
    end = write(chained);
    outcome = chained.outcome();
  };
  const auto copy = [&](const OptimisticRead& read) {
    answer(read, [&](char* out) { return read.put_pieces(out); });
  };
  const auto send = [&](const OptimisticRead& read, const store::ItemView& item, const auto& take_pin) {
    answer(read, [&](char* out) { return borrow_value(out, item, take_pin, call.replies); });
  };
  const store::Key key{call.request.key, call.hash};
  const ReadResult result = found == ReadResult::kChained ? cache.store.read_chained(key, cache.now, copy)
                                                          : cache.store.read_large(key, cache.now, send);
  if (result != ReadResult::kHit) return false;
  call.replies.advance_to(end);
  ++cache.chains_met;
  recorder.record<Kind>(call.request, call.hash, call.fd, outcome);
  return true;
}

// Answers a plain read without opening an Entry, and records its outcome. For a hit it calls `write(read)`,
// which writes the reply and returns its end. Returns false, with nothing done, if the request needs an
// Entry.
template <typename Kind, typename WriteHit>
bool read_without_lock(const CacheView& cache, const Call& call, observe::Recorder& recorder,
                       const WriteHit& write) {
  struct {
    char* end;
    store::Band band;
    uint32_t size;
  } hit{};
  const ReadResult result = cache.store.read(
      {call.request.key, call.hash}, call.hint, cache.now, [&hit, write](const OptimisticRead& read) {
        hit = {write(read), store::band_of_size(read.header().head_size()), read.value_size()};
      });
  if (result == ReadResult::kHit) {
    call.replies.advance_to(hit.end);
    recorder.record<Kind>(call.request, call.hash, call.fd, {.band = hit.band, .size = hit.size});
    return true;
  }
  if (result == ReadResult::kPacked) return read_packed_without_lock<Kind>(cache, call, recorder, write);
  if (result == ReadResult::kChained || result == ReadResult::kLarge)
    return read_blocks_without_entry<Kind>(cache, call, recorder, write, result);
  if (result != ReadResult::kMiss) return false;
  answer_miss(cache, call, store::Miss::kAbsent);
  recorder.record<Kind>(call.request, call.hash, call.fd, {.status = Status::kNotFound});
  return true;
}

}  // namespace

template <typename Kind>
ReadResult get_hinted(const Request& request, uint64_t hash, const store::Hint& hint, Seconds now,
                      ReplyBuffer& replies, store::Band& band) {
  char* end = nullptr;
  const auto write = [&](const OptimisticRead& read) {
    band = store::band_of_size(read.header().head_size());
    end = write_plain_hit<Kind>(replies.cursor(), request, read);
  };
  const ReadResult result = OptimisticRead::run_hinted(hint, {request.key, hash}, now, write);
  if (result == ReadResult::kHit) [[likely]]
    replies.advance_to(end);
  return result;
}

template <typename Kind>
bool get_without_lock(const CacheView& cache, const Call& call, observe::Recorder& recorder) {
  return read_without_lock<Kind>(cache, call, recorder, [&](auto& read) {
    return write_plain_hit<Kind>(call.replies.cursor(), call.request, read);
  });
}

template ReadResult get_hinted<protocol::Get>(const Request&, uint64_t, const store::Hint&, Seconds,
                                              ReplyBuffer&, store::Band&);
template ReadResult get_hinted<MetaGet>(const Request&, uint64_t, const store::Hint&, Seconds, ReplyBuffer&,
                                        store::Band&);
template bool get_without_lock<protocol::Get>(const CacheView&, const Call&, observe::Recorder&);
template bool get_without_lock<MetaGet>(const CacheView&, const Call&, observe::Recorder&);

Attempt get_or_touch(const CacheView& cache, const Call& call) {
  const auto* get = call.request.get_if<protocol::Get>();
  const bool with_value = get != nullptr;
  Entry entry = cache.open(call);
  const FlashReads::Value from_flash = value_from_flash(cache, call, entry);
  if (from_flash.is_missing) return read_without_value(cache, call, entry, from_flash);
  const std::string_view unpacked = unpack_for_reply(cache, call, entry, entry && with_value);
  if (!entry) {
    entry.note_miss();
    return {.outcome = answer_miss(cache, call, entry.miss())};
  }
  if (with_value && !can_send_value(entry)) return {.end = Attempt::End::kNeedsMemory};
  if (const auto exptime = get ? get->new_exptime : call.request.as<protocol::Touch>().new_exptime)
    entry.set_expiry(cache.server_time(*exptime));
  entry.note_hit();
  const bool met_chain = entry->chained && !entry->on_flash();
  RequestOutcome outcome = outcome_of(entry, Status::kOk);
  outcome.has_unpacked = !unpacked.empty();
  const Facts facts{.flags = entry->flags(), .size = entry->value_size(), .cas = entry->cas};
  return {.met_chain = met_chain,
          .effort = answer_hit(cache, call, entry, facts, with_value, from_flash, unpacked),
          .outcome = outcome};
}

Attempt meta_get(const CacheView& cache, const Call& call) {
  const auto& command = call.request.as<MetaGet>();
  Entry entry = cache.open(call);
  const FlashReads::Value from_flash = value_from_flash(cache, call, entry);
  if (from_flash.is_missing) return read_without_value(cache, call, entry, from_flash);
  const std::string_view unpacked =
      unpack_for_reply(cache, call, entry, entry && command.sends_value_with(entry->cas));
  if (entry && command.sends_value_with(entry->cas) && !can_send_value(entry))
    return {.end = Attempt::End::kNeedsMemory};
  const store::Fetched fetched = store::fetch(
      entry, {.new_expiry = cache.server_time_if(command.new_exptime),
              .create_with_expiry = cache.expiry_if_created(command),
              .recache_before = command.recache_exptime != 0 ? cache.server_time(command.recache_exptime) : 0,
              .recache_sees_new_expiry = command.recache_after_touch,
              .counts_as_hit = !command.no_bump,
              .new_cas = command.new_cas,
              .binary_key = call.request.base64_key});
  if (fetched.status == Status::kBusy) return {.end = Attempt::End::kNeedsMemory};
  if (fetched.status != Status::kOk) return {.outcome = answer_miss(cache, call, entry.miss())};
  const bool met_chain = entry->chained && !entry->on_flash();
  RequestOutcome outcome = outcome_of(entry, Status::kOk);
  outcome.created = fetched.created;
  outcome.has_unpacked = !unpacked.empty();
  const Facts facts{.flags = entry->flags(),
                    .size = entry->value_size(),
                    .cas = entry->cas,
                    .ttl_before = time_to_live(fetched.expiry, entry.now()),
                    .ttl_touched = cache.ttl_asked(command.new_exptime),
                    .ttl_created = fetched.created ? cache.ttl_asked(command.create_exptime) : -1,
                    .idle = fetched.idle_seconds,
                    .fetched_before = fetched.was_fetched,
                    .created = fetched.created,
                    .stale = entry->stale != 0,
                    .token_sent_before = fetched.token_was_sent,
                    .won = fetched.won,
                    .binary_key = entry->binary_key != 0};
  return {.met_chain = met_chain,
          .effort = answer_hit(cache, call, entry, facts, command.sends_value_with(entry->cas), from_flash,
                               unpacked),
          .outcome = outcome};
}

Attempt inspect(const CacheView& cache, const Call& call) {
  const Entry entry = cache.open(call);
  char* out = call.replies.cursor();
  if (!entry) {
    call.replies.advance_to(protocol::write_miss(out, call.request));
    return {.outcome = outcome_of(entry, Status::kNotFound)};
  }
  const Facts facts{.size = static_cast<uint32_t>(plain_shape_of(entry.item()).used_bytes),
                    .cas = entry->cas,
                    .ttl_before = time_to_live(entry->expiry, entry.now()),
                    .idle = entry.idle_seconds(),
                    .fetched_before = entry->fetched != 0,
                    .binary_key = entry->binary_key != 0};
  call.replies.advance_to(protocol::write_inspection(out, call.request, facts, band_of(entry.item())));
  return {.outcome = outcome_of(entry, Status::kOk)};
}

RequestOutcome give_up_read(const Call& call) {
  call.replies.advance_to(protocol::write_miss(call.replies.cursor(), call.request));
  return {.status = Status::kNotFound, .is_given_up = true};
}

}  // namespace ringcache::service
