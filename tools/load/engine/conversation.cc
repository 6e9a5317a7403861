#include "load/engine/conversation.h"

#include <fmt/core.h>

#include <bit>

#include "client/requests.h"
#include "load/workload/noise.h"
#include "protocol/request.h"

namespace ringcache::load {

using Kind = Reply::Kind;

// A set after a miss takes the slot that its get has just freed, so the ring needs no extra room for such
// sets.
Conversation::Conversation(Context& context, Tally& tally, std::string_view server)
    : context_(context),
      tally_(tally),
      server_(server),
      protocol_(context.workload.protocol),
      writer_(protocol_),
      awaited_(std::bit_ceil(size_t{context.workload.depth} * (context.workload.multiget + 1))),
      mask_(awaited_.size() - 1),
      key_stride_(context.dataset.longest_key()),
      keys_(awaited_.size() * key_stride_) {}

// Adds a step to the ring of awaited replies, and returns the step's key.
inline std::string_view Conversation::await(const Step& step, Nanos due, bool listed) {
  const size_t slot = tail_++ & mask_;
  char* key = &keys_[slot * key_stride_];
  const size_t size = context_.dataset.write_key(key, step.key);
  awaited_[slot] = {.step = step, .due = due, .key_size = static_cast<uint8_t>(size), .listed = listed};
  return {key, size};
}

void Conversation::ask(std::span<const Step> request, Nanos due) {
  const Step& first = request.front();
  if (first.op == Op::kSet) return write_set(first, due);
  ++in_flight_;
  if (first.op == Op::kDelete) return writer_.remove(await(first, due, false));
  if (request.size() == 1 && protocol_ != Protocol::kText) return writer_.lone_get(await(first, due, false));
  for (const Step& step : request) writer_.listed_get(await(step, due, true), &step == &first);
  writer_.end_list();
  awaited_[tail_++ & mask_] = {.due = due, .key_size = 0, .listed = true};
}

void Conversation::write_set(const Step& step, Nanos due) {
  ++in_flight_;
  const std::string_view key = await(step, due, false);
  const uint64_t random = context_.random.next();
  const int64_t expiry =
      client::expiry_for(step.ttl != Step::kByWorkload ? step.ttl : context_.workload.ttl.pick(random));
  if (const ValueFile& values = context_.dataset.values(); !values.empty()) {
    const size_t index = step.key % values.count();
    const std::string_view value = values.at(index);
    const uint32_t flags = context_.workload.verify ? ValueFile::flags_for(key, index) : 0;
    value.copy(writer_.set(key, flags, expiry, value.size()), value.size());
    return;
  }
  const size_t size = step.size != Step::kByWorkload ? step.size : context_.dataset.value_size(step.key);
  if (context_.workload.verify) {
    const Payload payload(key, size, static_cast<uint32_t>(random));
    payload.write(writer_.set(key, payload.flags(), expiry, size), size);
  } else {
    // Two runs with one seed draw the same numbers. Adding the time keeps their values different, so that a
    // server cannot compress one run's values with a dictionary from the other.
    write_noise(writer_.set(key, 0, expiry, size), size, random + static_cast<uint64_t>(context_.now));
  }
}

bool Conversation::receive(std::string_view bytes) {
  while (!bytes.empty()) {
    if (!(value_left_ > 0 ? read_value(bytes) : read_head(bytes))) return false;
  }
  return true;
}

inline bool Conversation::read_head(std::string_view& bytes) {
  // Only a head that arrives in pieces is copied, and then with no more than a head is likely to need.
  constexpr size_t kPiece = 64;
  const size_t held = partial_head_.size();
  const std::string_view fresh = held > 0 ? bytes.substr(0, kPiece) : bytes;
  const Reply reply =
      parse_reply(protocol_, held > 0 ? std::string_view(partial_head_.append(fresh)) : fresh);
  if (reply.kind == Kind::kIncomplete) {
    if (held == 0) partial_head_ = fresh;
    bytes.remove_prefix(fresh.size());
    return true;
  }
  if (!handle(reply)) return fail(tally_.failures.errors, "unexpected reply", reply.text);
  bytes.remove_prefix(reply.head_size - held);
  partial_head_.clear();
  return reply.kind != Kind::kValue || read_value(bytes);
}

// Counts a reply against the oldest request. Returns false if that request cannot have such a reply.
inline bool Conversation::handle(const Reply& reply) {
  if (head_ == tail_) return false;
  const Op op = oldest().step.op;
  switch (reply.kind) {
    case Kind::kValue: return begin_value(reply);
    case Kind::kRefused: refused(reply); return true;
    case Kind::kEnd:
      if (!oldest().listed) return false;
      while (oldest().is_get()) missed();
      break;
    case Kind::kNotFound:
      if (oldest().listed || op == Op::kSet) return false;
      if (op == Op::kGet) {
        missed();
        return true;
      }
      ++tally_.work.deletes;
      break;
    case Kind::kDone:
      if (op == Op::kGet) return false;
      ++(op == Op::kSet ? tally_.work.sets : tally_.work.deletes);
      break;
    default: return false;
  }
  pop();
  return true;
}

inline bool Conversation::begin_value(const Reply& reply) {
  // Hits come in the order asked, so the keys before this one were misses.
  size_t match = head_;
  while (at(match).listed && at(match).is_get() && key_at(match) != reply.text) ++match;
  if (!at(match).is_get()) return false;
  while (head_ != match) missed();
  value_size_ = reply.value_size;
  value_read_ = 0;
  value_left_ = value_size_ + (protocol_ == Protocol::kBinary ? 0 : 2);
  if (context_.workload.verify) value_wrong_ = !expect_value(reply.flags);
  return true;
}

// Works out the bytes that the value being read should have. Returns false if no correct value has its size
// and these flags.
bool Conversation::expect_value(uint32_t flags) {
  const ValueFile& values = context_.dataset.values();
  if (values.empty()) {
    payload_ = Payload(oldest_key(), value_size_, flags);
    return payload_.flags() == flags;
  }
  const std::optional<std::string_view> promised = values.promised_by(oldest_key(), flags);
  real_value_ = promised.value_or("");
  return promised && real_value_.size() == value_size_;
}

// Whether these are the next bytes of the value that `expect_value` has accepted.
bool Conversation::is_expected(std::string_view piece) const {
  if (context_.dataset.values().empty()) return payload_.matches(value_read_, piece);
  return real_value_.substr(value_read_).starts_with(piece);
}

inline bool Conversation::read_value(std::string_view& bytes) {
  const size_t data_size = std::min(bytes.size(), value_size_ - value_read_);
  if (context_.workload.verify && !value_wrong_) value_wrong_ = !is_expected(bytes.substr(0, data_size));
  value_read_ += data_size;
  size_t used = data_size;
  size_t left = value_left_ - data_size;
  for (; left > 0 && used < bytes.size(); --left) {
    if (bytes[used++] != (left == 2 ? '\r' : '\n')) {
      return fail(tally_.failures.errors, "a value does not have its declared size", oldest_key());
    }
  }
  value_left_ = left;
  bytes.remove_prefix(used);
  if (left > 0) return true;

  if (value_wrong_)
    fail(tally_.failures.wrong_values, "wrong value, or one written without --verify", oldest_key());
  ++tally_.work.hits;
  pop();
  return true;
}

void Conversation::refused(const Reply& reply) {
  fail(tally_.failures.errors, "request refused", reply.text);
  has_error_ = true;
  // In the text protocol an error ends the whole list of gets. In the other protocols it answers one key, and
  // the list's end mark is still to come.
  if (oldest().listed && protocol_ != Protocol::kText) return;
  while (!oldest().ends_request()) pop();
  pop();
}

// Counts the oldest key as a miss. After an error in the same request the key is not counted, since the error
// may have been its answer.
void Conversation::missed() {
  Step step = oldest().step;
  const bool counts = !has_error_;
  pop();
  if (!counts) return;
  ++tally_.work.misses;
  step.op = Op::kSet;
  if (context_.workload.set_on_miss) write_set(step, context_.now);
}

inline void Conversation::pop() {
  const Awaited& done = awaited_[head_++ & mask_];
  if (!done.ends_request()) return;
  --in_flight_;
  if (std::exchange(has_error_, false)) return;
  ++tally_.work.requests;
  record_latency(done.due);
}

inline void Conversation::record_latency(Nanos due) {
  if (context_.now >= context_.measure_from) tally_.latency.record(context_.now - due);
}

bool Conversation::fail(Counter& counter, std::string_view what, std::string_view detail) {
  ++counter;
  if (tally_.first_failure.empty()) {
    tally_.explain(server_, fmt::format("{}: {}", what, detail.substr(0, protocol::kLongestKey + 50)));
  }
  return false;
}

void Conversation::reset() {
  for (; head_ != tail_; ++head_) {
    if (oldest().ends_request()) record_latency(oldest().due);
  }
  in_flight_ = 0;
  has_error_ = false;
  value_left_ = 0;
  partial_head_.clear();
  output().clear();
}

}  // namespace ringcache::load
