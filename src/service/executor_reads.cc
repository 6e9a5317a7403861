// The commands that read an item.
#include "service/executor.h"

namespace ringcache::service {
namespace {

using protocol::Facts;
using protocol::MetaGet;
using protocol::Request;
using store::Entry;
using store::OptimisticRead;
using store::ReadResult;
using store::Status;
using store::time_to_live;

static_assert(store::kLargestCopiedValue + protocol::kLongestReplyHead <= ReplyBuffer::kLongestWrite);
static_assert(store::kLargestCopiedValue == protocol::kLargestWholeValue);

bool can_send_value(const Entry& entry) {
  return entry->value_size() <= store::kLargestCopiedValue || entry->on_flash() || entry.may_pin();
}

char* write_chained_value(char* out, Entry& entry, ReplyBuffer& replies) {
  if (entry->value_size() <= store::kLargestCopiedValue) {
    entry.view().for_each_piece([&](std::string_view piece) { out = put(out, piece); });
    return out;
  }
  replies.advance_to(out);
  entry.view().for_each_piece([&](std::string_view piece) { replies.borrow(piece); });
  replies.keep([&] { return entry.pin(); });
  return out;
}

char* write_value(char* out, Entry& entry, ReplyBuffer& replies) {
  return entry->chained ? write_chained_value(out, entry, replies) : put(out, entry->inline_value());
}

char* write_hit(char* out, const Request& request, const OptimisticRead& read, const Facts& facts,
                bool with_value) {
  out = protocol::write_hit_head(out, request, facts, with_value);
  return protocol::write_hit_tail(with_value ? read.put_value(out) : out, request, with_value);
}

char* write_get_hit(char* out, const Request& request, const OptimisticRead& read) {
  if (request.dialect != protocol::Dialect::kText) [[unlikely]]
    return write_hit(out, request, read,
                     {.flags = read.flags(), .size = read.value_size(), .cas = read.cas()}, true);
  out = protocol::write_text_value_head(out, request, read.flags(), read.value_size(), read.cas());
  return protocol::write_text_value_tail(read.put_value(out), request);
}

}  // namespace

void Executor::answer_hit(const Call& call, Entry& entry, const Facts& facts, bool with_value,
                          const FlashValue& from_flash) {
  char* out = protocol::write_hit_head(call.replies.cursor(), call.request, facts, with_value);
  if (from_flash.fetch == nullptr) [[likely]] {
    if (with_value) out = write_value(out, entry, call.replies);
  } else if (from_flash.bytes.size() <= store::kLargestCopiedValue) {
    out = put(out, from_flash.bytes);
  } else {
    call.replies.advance_to(out);
    call.replies.keep([&] { return from_flash.fetch->pin(); });
    call.replies.borrow(from_flash.bytes);
  }
  call.replies.advance_to(protocol::write_hit_tail(out, call.request, with_value));
  if (from_flash.fetch != nullptr) recache(call, entry, from_flash);
}

template <typename WriteHit>
bool Executor::answer_optimistically(const Call& call, const WriteHit& write) {
  char* end = nullptr;
  store::Band band = 0;
  const ReadResult result =
      store_.read({call.request.key, call.hash}, call.hint, now_, [&](const OptimisticRead& read) {
        end = write(read);
        band = store::band_of_size(read.header().head_size());
      });
  if (result == ReadResult::kHit) {
    ++counters_.bands[band].get_hits;
  } else if (result == ReadResult::kMiss) {
    ++counters_.get_misses;
    insight_.on_miss(call.hash, now_, counters_);
    if (flash_ != nullptr) [[unlikely]]
      flash_->note_miss(call.hash);
    end = protocol::write_miss(call.replies.cursor(), call.request);
  } else {
    return false;
  }
  call.replies.advance_to(end);
  return true;
}

ReadResult Executor::get_hinted(const Request& request, uint64_t hash, const store::Hint& hint,
                                ReplyBuffer& replies) {
  char* end = nullptr;
  store::Band band = 0;
  const auto write = [&](const OptimisticRead& read) {
    band = store::band_of_size(read.header().head_size());
    end = write_get_hit(replies.cursor(), request, read);
  };
  const ReadResult result = OptimisticRead::run_hinted(hint, {request.key, hash}, now_, write);
  if (result == ReadResult::kHit) [[likely]] {
    ++counters_.bands[band].get_hits;
    replies.advance_to(end);
  }
  return result;
}

[[gnu::noinline, gnu::flatten]] bool Executor::get_optimistically(const Call& call) {
  return answer_optimistically(call, [&](const OptimisticRead& read) {
    return write_get_hit(call.replies.cursor(), call.request, read);
  });
}

[[gnu::flatten]] size_t Executor::run_plain_gets(const Batch& batch, size_t first, size_t end,
                                                 ReplyBuffer& replies) {
  if (predecessor_ != nullptr || observers_.active()) return first;
  end = std::min(end, first + until_sample_ - 1);
  size_t turn = first;
  for (; turn < end && !replies.full(); ++turn) {
    const protocol::Request& request = batch[turn].request;
    const uint64_t hash = batch.hash(turn);
    if (!request.is_plain_get() || store::is_sampled(hash, sizing_threshold_)) [[unlikely]]
      break;
    const ReadResult result = get_hinted(request, hash, batch.approach(turn), replies);
    if (result == ReadResult::kHit) [[likely]]
      continue;
    if (result == ReadResult::kNeedsEntry || !get_optimistically({request, hash, -1, replies})) break;
  }
  until_sample_ -= turn - first;
  return turn;
}

Executor::Result Executor::get(const Call& call) {
  return !observers_.active() && get_optimistically(call) ? Result::kDone
                                                          : get_through_entry(call, std::nullopt);
}

[[gnu::noinline]] Executor::Result Executor::get_through_entry(const Call& call,
                                                               std::optional<int64_t> new_exptime) {
  const bool touches = new_exptime.has_value();
  const bool with_value = call.request.is<protocol::Get>();
  Entry entry = open(call);
  FlashValue from_flash;
  if (entry && entry->on_flash()) {
    if (const auto result = take_from_flash(call, entry, from_flash)) return *result;
  }
  if (!entry) {
    entry.note_miss();
    if (touches && with_value) ++counters_.touching_misses;
    answer_miss(call, entry, touches ? counters_.touch_misses : counters_.get_misses);
    return Result::kDone;
  }
  if (with_value && !can_send_value(entry)) return Result::kRetry;
  if (touches) entry.set_expiry(server_time(*new_exptime));
  entry.note_hit();
  chains_met_ += entry->chained && !entry->on_flash() ? 1 : 0;
  observe::BandCounters& band = counters_.bands[band_of(entry.item())];
  ++(touches ? band.touch_hits : band.get_hits);
  if (touches && with_value) ++counters_.touching_hits;
  if (observers_.active()) observe(describe_event(observe::KeyEvent::Kind::kGet, call, entry), Status::kOk);
  answer_hit(call, entry, {.flags = entry->flags(), .size = entry->value_size(), .cas = entry->cas},
             with_value, from_flash);
  return Result::kDone;
}

[[gnu::flatten]] Executor::Result Executor::meta_get(const Call& call) {
  const auto& command = call.request.as<MetaGet>();
  const auto write = [&](const OptimisticRead& read) {
    const store::ItemBits item = read.header();
    const Facts facts{.flags = read.flags(),
                      .size = read.value_size(),
                      .cas = read.cas(),
                      .ttl_before = time_to_live(read.expiry(), read.now()),
                      .idle = read.now() - item.last_access(read.now()),
                      .fetched_before = item.fetched != 0,
                      .token_sent_before = item.token_sent != 0,
                      .binary_key = item.binary_key != 0};
    return write_hit(call.replies.cursor(), call.request, read, facts, command.sends_value_with(facts.cas));
  };
  const bool only_reads =
      !command.new_exptime && !command.create_exptime && command.recache_exptime == 0 && !command.no_bump;
  return only_reads && !observers_.active() && answer_optimistically(call, write)
             ? Result::kDone
             : meta_get_through_entry(call);
}

[[gnu::noinline]] Executor::Result Executor::meta_get_through_entry(const Call& call) {
  const auto& command = call.request.as<MetaGet>();
  Entry entry = open(call);
  FlashValue from_flash;
  if (entry && entry->on_flash()) {
    if (const auto result = take_from_flash(call, entry, from_flash)) return *result;
  }
  if (entry && command.sends_value_with(entry->cas) && !can_send_value(entry)) return Result::kRetry;
  const store::Fetched fetched = store::fetch(
      entry, {.new_expiry = server_time_if(command.new_exptime),
              .create_with_expiry = expiry_if_created(command),
              .recache_before = command.recache_exptime != 0 ? server_time(command.recache_exptime) : 0,
              .recache_sees_new_expiry = command.recache_after_touch,
              .counts_as_hit = !command.no_bump,
              .new_cas = command.new_cas,
              .binary_key = call.request.base64_key});
  if (fetched.status == Status::kBusy) return Result::kRetry;
  if (fetched.status != Status::kOk) {
    answer_miss(call, entry, counters_.get_misses);
    return Result::kDone;
  }
  chains_met_ += entry->chained && !entry->on_flash() ? 1 : 0;
  observe::BandCounters& band = counters_.bands[band_of(entry.item())];
  ++(command.new_exptime ? band.touch_hits : band.get_hits);
  if (command.new_exptime) ++counters_.touching_hits;
  if (fetched.created) {
    ++counters_.creating_misses;
    insight_.on_miss(call.hash, now_, counters_);
  }
  if (observers_.active()) observe(describe_event(observe::KeyEvent::Kind::kGet, call, entry), Status::kOk);
  const Facts facts{.flags = entry->flags(),
                    .size = entry->value_size(),
                    .cas = entry->cas,
                    .ttl_before = time_to_live(fetched.expiry, entry.now()),
                    .ttl_touched = ttl_asked(command.new_exptime),
                    .ttl_created = fetched.created ? ttl_asked(command.create_exptime) : -1,
                    .idle = fetched.idle_seconds,
                    .fetched_before = fetched.was_fetched,
                    .created = fetched.created,
                    .stale = entry->stale != 0,
                    .token_sent_before = fetched.token_was_sent,
                    .won = fetched.won,
                    .binary_key = entry->binary_key != 0};
  answer_hit(call, entry, facts, command.sends_value_with(entry->cas), from_flash);
  return Result::kDone;
}

Executor::Result Executor::inspect(const Call& call) {
  ++counters_.cmd_meta;
  const Entry entry = open(call);
  char* out = call.replies.cursor();
  if (!entry) {
    call.replies.advance_to(protocol::write_miss(out, call.request));
    return Result::kDone;
  }
  const store::Shape in_memory(entry->key_size, entry->value_size(), entry->has_flags);  // also for a stub
  const Facts facts{.size = static_cast<uint32_t>(in_memory.used_bytes),
                    .cas = entry->cas,
                    .ttl_before = time_to_live(entry->expiry, entry.now()),
                    .idle = entry.idle_seconds(),
                    .fetched_before = entry->fetched != 0,
                    .binary_key = entry->binary_key != 0};
  call.replies.advance_to(protocol::write_inspection(out, call.request, facts, band_of(entry.item())));
  return Result::kDone;
}

void Executor::answer_miss(const Call& call, const Entry& entry, Counter& misses) {
  ++misses;
  if (!call.request.is<protocol::Touch>()) insight_.on_miss(call.hash, now_, counters_);
  if (flash_ != nullptr) flash_->note_miss(call.hash);
  if (entry.miss() == store::Miss::kExpired) ++counters_.get_expired;
  if (entry.miss() == store::Miss::kFlushed) ++counters_.get_flushed;
  if (observers_.active())
    observe(describe_event(observe::KeyEvent::Kind::kGet, call, entry), Status::kNotFound);
  call.replies.advance_to(protocol::write_miss(call.replies.cursor(), call.request));
}

}  // namespace ringcache::service
